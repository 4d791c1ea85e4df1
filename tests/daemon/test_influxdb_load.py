"""What the daemon costs InfluxDB. Memory, disk and query time themselves are in benchmarks/influxd.py."""

import gzip
import json
import socket

import numpy as np
import pandas as pd
import pytest

from shadeball.daemon.archive import Archive
from shadeball.daemon.archive.health import Health
from shadeball.daemon.influx import pacing
from shadeball.daemon.influx.lines import encode, series_key
from shadeball.daemon.pipeline.intake.imported import add_imported
from shadeball.daemon.pipeline.results.refresh import refresh
from support.archives import block_of, sample
from support.delivery import MIDNIGHTS, ROWS, aimed, filled, running
from support.endpoint import Endpoint
from support.in_process import QuickFolder
from support.influxd import Influxd, wait_until

WEEKS = 12


@pytest.fixture
def folder(tmp_path):
    return QuickFolder(tmp_path / "station")


@pytest.fixture
def small_limits(monkeypatch):
    """A day of the sample takes about 100 kB of cache, a tenth of a real one."""
    limits = {"_PART_BYTES": 1, "_FULL_CACHE": 400_000, "_NOT_WORTH_FLUSHING": 20_000}
    for name, value in (limits | {"_FLUSH_ABOVE": 120_000, "_WAIT_ABOVE": 700_000}).items():
        monkeypatch.setattr(pacing, name, value)


def a_day_each_week(weeks=range(WEEKS)):
    return pd.concat([sample()[:288].shift(7 * week, "D") for week in weeks])


def add(daemon, frame):
    add_imported(daemon.results.station, daemon.results.store, block_of(frame, 300))
    refresh(daemon.results)


def cached(server):
    statistics = json.loads(server.request("/debug/vars"))
    return sum(one["values"]["memBytes"] for name, one in statistics.items() if name.startswith("tsm1_cache"))


def test_the_database_that_the_daemon_creates_has_shards_of_a_year(folder, influxd):
    filled(folder, influxd.url).run("run", "--once")
    (policy,) = influxd.query("SHOW RETENTION POLICIES")
    assert (policy["name"], policy["duration"], policy["shardGroupDuration"]) == (
        "autogen",
        "0s",
        "8736h0m0s",
    )


def test_the_shards_that_a_backlog_has_left_are_flushed_and_no_point_changes(folder, tmp_path, small_limits):
    with Influxd(tmp_path / "small", data="cache-snapshot-memory-size = 400000") as server:
        server.query("CREATE DATABASE solar")
        with running(aimed(folder, server.url)) as daemon:
            add(daemon, frame := a_day_each_week(range(9)))
            assert daemon.deliver() == {}
        # The last flush is not waited for. By itself the server would keep its caches for ten minutes.
        wait_until(lambda: cached(server) < 750_000 and len(list(server.folder.rglob("*.tsm"))) >= 2)
        stored = pd.DataFrame(server.query("SELECT zenith, ghi FROM irradiance"))
    np.testing.assert_allclose(stored.ghi, frame.ghi, atol=1e-6)


def test_a_server_that_does_not_tell_of_its_caches_gets_the_backlog_in_parts(folder, influxd, small_limits):
    influxd.query("CREATE DATABASE solar")
    hidden = Endpoint(
        lambda request: (404, {}, b"") if "/debug" in request.path else None, behind=influxd.url
    )
    with hidden as proxy:
        with running(aimed(folder, proxy.url)) as daemon:
            add(daemon, a_day_each_week())
            assert "doctor" in daemon.deliver()["backlog"]
        days = influxd.count("daily", "records")
        assert 2 < days < WEEKS and cached(influxd) < 900_000
        with running(folder) as daemon:  # a restart does not shorten the pause
            add(daemon, a_day_each_week([WEEKS]))
            daemon.deliver(600)
            assert influxd.count("daily", "records") == days + 1  # but the newest day goes
            assert (
                influxd.query("SELECT last(zenith) FROM irradiance")[0]["time"]
                > MIDNIGHTS[0] + WEEKS * 604800
            )
            pauses = next(count for count in range(1, WEEKS) if not daemon.deliver(660))
    assert pauses <= 3 and influxd.count("daily", "records") == WEEKS + 1


def test_a_loggers_backlog_is_paced_although_each_of_its_days_is_the_newest(folder, influxd, small_limits):
    influxd.query("CREATE DATABASE solar")
    hidden = Endpoint(
        lambda request: (404, {}, b"") if "/debug" in request.path else None, behind=influxd.url
    )
    with hidden as proxy, running(aimed(folder, proxy.url)) as daemon:
        for week in range(20):
            add(daemon, a_day_each_week([week]))
            daemon.deliver(5)
    assert 7 <= influxd.count("daily", "records") <= 14


@pytest.mark.parametrize(("seconds", "spacing"), [(0, 300), (600, 600), (700, 720), (5000, 7200)])
def test_sets_of_errors_keep_their_distance_and_are_those_of_stats(folder, influxd, seconds, spacing):
    with running(aimed(folder, influxd.url, statistics_seconds=seconds)) as daemon:
        add(daemon, sample()[:420])
        daemon.deliver()
        for record in range(420, 447):  # 11:05 to 13:15
            add(daemon, sample()[record : record + 1])
            daemon.deliver()
    rows = influxd.query("SELECT n, rmse FROM model_error GROUP BY *")
    times = np.unique([row["time"] for row in rows])
    assert np.diff(times).min() >= seconds
    assert (
        list(np.diff(times)[-1:]) == [spacing] and 0 <= sample().index[446].timestamp() - times[-1] < spacing
    )
    newest = [row for row in rows if row["time"] == times[-1]]
    assert len(newest) == 10
    until = pd.Timestamp(times[-1], unit="s", tz="UTC").isoformat()
    for row in newest:
        stats = folder.json("stats", "--window", row["window"], "--step", row["step"], "--to", until)["erbs"]
        assert (row["n"], row["rmse"]) == pytest.approx((stats["n"], stats["rmse"]), abs=1e-5)


@pytest.mark.parametrize(("host", "compressed"), [("127.0.0.1", False), ("influxdb.test", True)])
def test_requests_to_another_computer_are_compressed(folder, influxd, monkeypatch, host, compressed):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest: resolve("127.0.0.1", *rest))
    with Endpoint(lambda _: None, behind=influxd.url) as proxy:
        filled(folder, proxy.url.replace("127.0.0.1", host)).run("run", "--once")
    last = proxy.writes[-1]
    assert ("Content-Encoding" in last.headers) == compressed
    assert not compressed or len(gzip.decompress(last.body)) > 3 * len(last.body)
    assert influxd.count("irradiance", "zenith") == ROWS


def test_whole_numbers_and_text_that_looks_like_them_reach_the_server_as_they_are(influxd):
    fields = {
        "count": np.array([10, -(2**53)]),
        "maybe": np.array([np.nan, 300.0]),
        "flag": np.array([True, False]),
        "single": np.array([5.12, 20], np.float32),
        "text": np.array(["1.0i", "2.0"]),
    }
    lines = encode(series_key("kinds", station="v1.0i"), np.array([100, 1_500_000_000]), fields, ["maybe"])
    assert lines.decode().splitlines() == [
        'kinds,station=v1.0i count=10i,flag=1i,single=5.12,text="1.0i" 100',
        'kinds,station=v1.0i count=-9007199254740992i,maybe=300i,flag=0i,single=20.0,text="2.0" 1500000000',
    ]
    influxd.query("CREATE DATABASE solar")
    influxd.request("/write", lines, db="solar", precision="s")
    assert [row["count"] for row in influxd.query("SELECT * FROM kinds")] == [10, -(2**53)]


def test_a_growing_day_has_a_backlog_only_while_records_wait(folder, influxd):
    with running(aimed(folder, influxd.url)) as daemon:
        outbox = daemon.results.store.outbox
        for start, stop in ((0, 100), (100, 101), (101, 290)):
            add(daemon, sample()[start:stop])
            assert outbox.backlog() == stop - start and outbox.oldest_unsent() is not None
            daemon.deliver()
            assert (outbox.backlog(), outbox.oldest_unsent()) == (0, None)
            assert influxd.count("irradiance", "zenith") == stop


@pytest.mark.parametrize(("stopped", "sent_again"), [(True, 0), (False, 9)])
def test_only_after_a_kill_are_a_few_polls_sent_again(folder, influxd, stopped, sent_again):
    """The first poll is noted as sent, and then every fifteenth: the 31st is the last of 40."""
    with running(aimed(folder, influxd.url)) as daemon:
        for number in range(40):
            daemon.results.store.health.add(Health(1.8e9 + number, None, 0, 0, 12, 0, 0, 100, ""))
            daemon.deliver()
        assert influxd.count("health", "backlog") == 40
        if stopped:
            daemon.output.close()
        with Archive(folder.data) as anew:
            assert 40 - anew.store("golden").outbox.health_sent() == sent_again
