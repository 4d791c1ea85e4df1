"""The logger's clock and memory, and each of its faults as a client sees it."""

import threading
from datetime import timedelta

import numpy as np
import pytest

from shadeball.simulators import CR800, Recording
from support.bare_client import connected, minute, nanoseconds, ramp


class Stopwatch:
    now = 0.0

    def __call__(self):
        return self.now


def field_names(client):
    return [field["FieldName"].decode() for field in client.tables()[1]["Fields"]]


def test_records_are_stored_as_their_times_come_round_and_then_the_clock_stops_racing():
    watch = Stopwatch()
    logger = CR800(ramp([0, 1, 2, 9]), speed=60, monotonic=watch)  # starts a minute before the first record
    seen = []
    for watch.now in (0.5, 1.0, 3.5, 9.5, 70.0):
        seen.append((logger.count, logger.clock))
    assert seen == [(n, nanoseconds(minute(m))) for n, m in [(0, -0.5), (1, 0), (3, 2.5), (3, 8.5), (4, 10)]]


@pytest.mark.parametrize("interval", [60, 0])
def test_at_speed_zero_only_advance_stores(interval):
    watch = Stopwatch()
    logger = CR800(ramp(10, interval), speed=0, preload=3, monotonic=watch)
    watch.now = 1e6
    assert (logger.count, logger.clock) == (3, nanoseconds(minute(2)))
    assert [logger.advance(5), logger.advance(5), logger.advance(5)] == [5, 2, 0]


def test_a_recording_whose_stamps_step_back_is_played_in_its_own_order():
    watch = Stopwatch()
    logger = CR800(ramp([0, 1, 2, 1, 2, 3]), speed=60, monotonic=watch)
    watch.now = 4.5
    assert (logger.count, logger.clock) == (4, nanoseconds(minute(1.5)))


def test_a_planned_fault_strikes_at_its_record_however_late_the_logger_is_asked():
    watch = Stopwatch()
    logger = CR800(ramp(10), speed=60, monotonic=watch)
    logger.at(7, logger.reload_program)
    logger.at(4, logger.reload_program)
    watch.now = 100
    assert [part.columns["Global"].tolist() for part in logger.ever_stored()] == [
        [0, 1, 2, 3],
        [4, 5, 6],
        [7, 8, 9],
    ]


def test_threads_that_store_at_once_lose_and_double_nothing():
    logger = CR800(ramp(800), speed=0, data_type="FP2")
    threads = [threading.Thread(target=lambda: [logger.advance() for _ in range(200)]) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert logger.held().columns["Diffuse"].tolist() == [n / 2 for n in range(800)]


def test_overwritten_records_cannot_be_collected_but_are_remembered():
    with connected(preload=20, ring_size=15) as client:
        assert client.logger.held().numbers.tolist() == client.collect(3).numbers == list(range(5, 20))
        client.logger.overwrite_ring(keep=2)
        client.logger.advance()
        assert client.logger.held().numbers.tolist() == client.collect(4, 10).numbers == [18, 19, 20]
        assert client.logger.ever_stored()[0].numbers.tolist() == list(range(21))


def test_numbers_can_be_made_to_wrap():
    with connected(preload=1) as client:
        client.logger.wrap_numbers(after=1)
        client.logger.advance(3)
        assert client.collect(3).numbers == [2**31 - 2, 2**31 - 1, 0, 1]


@pytest.mark.parametrize(
    ("fault", "serial"), [(CR800.reload_program, b"12345"), (CR800.swap_logger, b"67890")]
)
def test_a_reload_or_another_logger_restarts_the_numbers_under_the_same_signature(fault, serial):
    with connected(preload=20) as client:
        signature, before = client.tables()[1]["Signature"], client.statistics()
        fault(client.logger)
        client.logger.advance(2)
        found, after = client.collect(3), client.statistics()
        assert client.tables()[1]["Signature"] == signature
    assert (found.numbers, found.times) == ([0, 1], [minute(20), minute(21)])
    assert (after["SerialNbr"], after["ProgSig"]) == (serial, before["ProgSig"])
    assert after["CompTime"][0] - before["CompTime"][0] == 20 * 60


@pytest.mark.parametrize(
    ("change", "names"),
    [
        (lambda cr: cr.add_field("Wind"), "Wind Global Diffuse Batt_V_Min PTemp_C_Avg"),
        (lambda cr: cr.remove_field("Diffuse"), "Global Batt_V_Min PTemp_C_Avg"),
        (lambda cr: cr.reorder_fields(), "PTemp_C_Avg Batt_V_Min Diffuse Global"),
    ],
)
def test_a_changed_table_refuses_the_old_signature(change, names):
    with connected(preload=20) as client:
        stale = client.collect_command(3)
        change(client.logger)
        client.logger.advance()
        assert client.ask(stale)[10:] == b"\x07"
        assert field_names(client) == names.split()
        found = client.collect(3)
    assert (found.numbers, found.values[0]["Global"]) == ([0], 20)


@pytest.mark.parametrize(
    ("seconds", "minutes", "values"),
    [(300, [5, 10], [3, 8]), (30, [0.5, 1], [1, 1]), (0, [1, 2], [1, 2])],  # the mean of 1..5 is 3
)
def test_the_interval_changes(seconds, minutes, values):
    with connected(preload=1) as client:
        client.logger.change_interval(seconds)
        client.logger.advance(2)
        found = client.collect(3)
        assert client.tables()[1]["Header"]["TblInterval"] == (seconds, 0)
        assert client.clock() == minute(minutes[-1])
    assert found.times == [minute(n) for n in minutes]
    assert [record["Global"] for record in found.values] == values


@pytest.mark.parametrize(("seconds", "later"), [(3600, [63, 64]), (-120, [1, 2]), (7, [3, 4])])
def test_a_clock_step_moves_later_stamps_by_whole_intervals(seconds, later):
    with connected(preload=3) as client:
        client.logger.step_clock(seconds)
        assert client.clock() == minute(2) + timedelta(seconds=seconds)
        client.logger.advance(2)
        found = client.collect(3)
    assert (found.numbers, found.times) == ([0, 1, 2, 3, 4], [minute(n) for n in [0, 1, 2, *later]])


def test_after_a_small_step_back_no_record_is_stamped_ahead_of_the_clock():
    watch = Stopwatch()
    logger = CR800(ramp(), preload=1, monotonic=watch)
    logger.step_clock(-20)
    watch.now = 79
    assert logger.count == 1
    watch.now = 80
    assert logger.held().times[-1] == logger.clock == nanoseconds(minute(1))


def test_a_time_that_came_twice_selects_both_records():
    with connected(preload=3) as client:
        client.clock(-120)
        client.logger.advance(3)
        assert client.collect(7, minute(1), minute(2)).numbers == [1, 3]


def test_a_clock_offset_leaves_the_stamps():
    with connected(preload=1) as client:
        client.logger.offset_clock(600)
        client.logger.advance()
        assert (client.clock(), client.collect(3).times) == (minute(11), [minute(0), minute(1)])


def test_a_low_battery_and_nan_last_for_their_records():
    with connected(preload=1) as client:
        client.logger.low_battery(10.5, records=2)
        client.logger.store_nan()
        client.logger.advance(3)
        records = client.collect(3).values
    assert [record["Batt_V_Min"] == 10.5 for record in records] == [False, True, True, False]
    np.testing.assert_equal([record["Global"] for record in records], [0, np.nan, 2, 3])
    np.testing.assert_equal([record["Diffuse"] for record in records], [0, np.nan, 1, 1.5])


def test_a_recordings_own_battery_is_served_and_left_unedited():
    recording = ramp(2, BattV_Avg=np.array([12.25, 12.5]))
    with connected(recording, preload=1) as client:
        client.logger.low_battery(9.0)
        client.logger.advance()
        assert field_names(client) == ["BattV_Avg", "PTemp_C_Avg"]
        assert [record["BattV_Avg"] for record in client.collect(3).values] == [12.25, 9.0]
    assert recording.columns["BattV_Avg"].tolist() == [12.25, 12.5]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: CR800(ramp(0)), "no records"),
        (lambda: CR800(ramp(), "status"), "cannot be called"),
        (lambda: CR800(ramp(), data_type="FP4"), "IEEE4 or FP2"),
        (lambda: CR800(ramp(), ring_size=0), "ring_size is 0"),
        (lambda: CR800(ramp(), speed=np.nan), "speed is nan"),
        (lambda: CR800(ramp(), first_record=2**31), "first_record"),
        (lambda: CR800(ramp()).remove_field("Wind"), "It has: Global, Diffuse"),
        (lambda: CR800(ramp()).change_interval(90), "neither a multiple nor a divisor"),
        (lambda: ramp(3, Short=np.zeros(2)), "for each time"),
        (lambda: Recording(np.array([nanoseconds("2100-01-01")]), {}), "1922 to 2057"),
    ],
)
def test_what_no_logger_could_do_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
