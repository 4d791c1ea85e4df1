import time
from datetime import UTC, datetime

import numpy as np
import pytest
import time_machine

from shadeball.daemon.config import load
from shadeball.daemon.service.clocks import HostClock, wait_before_setting
from shadeball.daemon.service.daemon import Daemon
from shadeball.simulators import serve_tcp
from support.daemons import configured, once, open_alarms
from support.influxd import wait_until
from support.loggers import GOLDEN_OFFSET, archived, sample_logger, stored_by

MID_INTERVAL = datetime(2027, 3, 1, 12, 2, 30, tzinfo=UTC)
SETTING = {"set_clock": True, "trust_host_clock": True}


def logger_ahead_by(seconds):
    logger = sample_logger(preload=5)
    logger.offset_clock(time.time() + GOLDEN_OFFSET + seconds - logger.clock / 1e9)
    return logger


@pytest.mark.parametrize(("error", "alarms"), [(4, set()), (-40, {"clock"})])
def test_the_clock_error_is_recorded_and_its_alarm_fails_nothing(folder, error, alarms):
    with time_machine.travel(MID_INTERVAL, tick=False), serve_tcp(logger := logger_ahead_by(error)) as server:
        assert once(configured(folder, server)) == []
    assert folder.status()["clock_error_seconds"] == pytest.approx(error, abs=1)
    assert open_alarms(folder) - {"stale"} == alarms
    assert (len(archived(folder.data)), logger.clock_adjustments) == (5, [])


@pytest.mark.parametrize(
    ("now", "error", "adjustments"),
    [(MID_INTERVAL, 40, [-40]), (MID_INTERVAL, 3, []), (MID_INTERVAL.replace(year=2020), 40, [])],
    ids=["past the tolerance", "within it", "host in the past"],
)
def test_the_clock_is_set_only_past_the_tolerance_and_from_a_sound_host(folder, now, error, adjustments):
    with time_machine.travel(now), serve_tcp(logger := logger_ahead_by(error)) as server:
        once(configured(folder, server, **SETTING))
    assert logger.clock_adjustments == pytest.approx(adjustments, abs=3)


def test_an_adjustment_whose_reply_is_lost_is_not_sent_again(folder):
    with time_machine.travel(MID_INTERVAL), serve_tcp(logger := logger_ahead_by(60)) as server:
        server.faults.script("lost", on="set_clock")
        once(configured(folder, server, clock_tolerance_seconds=30, **SETTING))
        once(folder)
        assert server.faults.counts["lost"] == 1
    assert logger.clock_adjustments == pytest.approx([-60], abs=10)


@pytest.mark.parametrize("error", [-25, -7, 7, 25, 3607])
def test_the_clock_is_never_set_near_the_end_of_an_interval(error):
    waits = {second: wait_before_setting(second, error, 60) for second in range(60)}
    moments = np.array([second + wait for second, wait in waits.items() if wait is not None])
    assert len(moments) > 40
    assert all(((clock % 60 >= 10) & (clock % 60 <= 50)).all() for clock in (moments, moments - error))


def test_a_host_that_has_just_jumped_is_not_trusted():
    now = {"wall": 2e9, "monotonic": 0}
    clock = HostClock(lambda: now["wall"], lambda: now["monotonic"])
    assert clock.distrust(True) is None
    now["wall"] += 3600
    assert clock.step() == 3600 and "jumped" in clock.distrust(True)
    now |= {name: value + 600 for name, value in now.items()}
    assert clock.distrust(True) is None


def test_polling_goes_on_when_the_host_boots_in_1970_and_jumps_both_ways(folder):
    logger = sample_logger()
    with serve_tcp(logger) as server, time_machine.travel(100) as host:
        config = load(configured(folder, server).config)
        with Daemon(config, config.stations) as daemon:
            for year in (1970, 2027, 2090, 1999):
                host.move_to(datetime(year, 1, 2, tzinfo=UTC))
                for _ in range(2):
                    logger.advance(10)
                    wait_until(lambda: daemon.tick() or archived(folder.data) == stored_by(logger.held()))
    assert len(folder.export()) == 80


def test_after_a_step_back_both_records_are_kept_and_one_is_counted_until_corrected(folder):
    logger = sample_logger(preload=144)
    logger.step_clock(-3600)
    logger.advance(24)
    with serve_tcp(logger) as server:
        assert "clock went back" in configured(folder, server).run("run", "--once").stderr
    rows = [row for row in folder.export() if row["time"] == "2019-02-01T18:05:00Z"]
    assert [(row["record"], row["scored"], row["flags"]) for row in rows] == [
        ("132", "1", ""),
        ("144", "0", "repeated"),
    ]
    counted = folder.json("stats")["erbs"]["n"]

    fix = "from = 2019-02-01T11:00:00\nto = 2019-02-01T13:00:00\nseconds = 3600\nfirst_record = 144\n"
    folder.configure("[[station.time_correction]]\n" + fix, models=["erbs"])
    assert [row["record"] for row in folder.export()] == list(map(str, range(168)))
    assert folder.json("stats")["erbs"]["n"] == counted + 12
