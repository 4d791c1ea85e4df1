"""`make soak`: a simulated year with spoiled replies, real kills and real InfluxDB restarts. Linux only.

The kills fall in the first half of the year. One process then runs the second half, to show any leak.
"""

import argparse
import random
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.collect import SPOILERS
from benchmarks.harness import show, station
from benchmarks.weather import UTC_OFFSET, minutes
from shadeball.simulators import CR800, Faults, serve_tcp
from support.influxd import Influxd, wait_until
from support.loggers import archived, recording_of, stored_by
from support.station import Folder, toml_table

_SAMPLES = 10
_RESTART_EVERY = 20


def soak(scratch: Path, days: int, kills: int) -> None:
    chance, total = random.Random(1), days * 1440
    recording = recording_of(minutes(total), 60, UTC_OFFSET)
    logger = CR800(recording, speed=0, first_record=2**31 - total // 3)
    faults = Faults(1, late_seconds=1, **dict.fromkeys(SPOILERS, 0.1 / len(SPOILERS)))
    with serve_tcp(logger, faults=faults) as server, Influxd(scratch / "influxd") as influxd:
        more = toml_table("[influxdb]", {"url": influxd.url}) + "[web]\nlisten = ':0'\n"
        folder = station(
            scratch / "soak", more, exports=True, logger={"url": server.url, "poll_seconds": 0.1}
        )
        restarts = 0
        for kill in range(kills):
            logger.advance(total // 2 // kills)
            connections = server.connections
            with folder.started() as daemon:
                if kill % 10:  # the others fall anywhere, start-up included
                    wait_until(lambda n=connections, d=daemon: server.connections > n or d.poll() is not None)
                assert daemon.poll() is None, folder.log[-3000:]
                time.sleep(chance.uniform(0, 0.7))
                if kill % _RESTART_EVERY == 5:
                    restarts += _restart(influxd)
                daemon.kill()
        with folder.started() as daemon:
            process = psutil.Process(daemon.pid)
            for sample in range(_SAMPLES):
                while logger.count < total / 2 * (1 + (sample + 1) / _SAMPLES) and logger.advance(60):
                    time.sleep(0.05)
                restarts += _restart(influxd)
                wait_until(lambda: _settled(folder, logger.count), 600)
                use = f"{process.memory_info().rss / 1e6:.1f} MB, {process.num_threads()} threads"
                show(f"day {logger.count // 1440}", f"{use}, {process.num_fds()} file descriptors")
        folder.run("run", "--once")
        assert archived(folder.data) == stored_by(logger.held()) and folder.status()["gaps"] == []
        (row,) = influxd.query("SELECT count(record), sum(record) FROM irradiance")
        assert (row["count"], row["sum"]) == (total, logger.held().numbers.sum()), row
        assert (influxd.count("raw", "Global_mV_Avg"), influxd.count("daily", "records")) == (total, days)
        assert len(list(folder.data.rglob("*_report.html"))) == days
    with serve_tcp(CR800(recording, speed=0, preload=True)) as server:
        clean = station(scratch / "clean", logger={"url": server.url})
        clean.run("run", "--once")
    assert folder.json("stats") == clean.json("stats")
    show("spoiled replies, kills, InfluxDB restarts", f"{faults.counts.total():,}, {kills}, {restarts}")
    show("each once in the archive and in InfluxDB", f"{total:,} records; statistics as in a clean run")


def _restart(influxd: Influxd) -> int:
    influxd.stop()
    influxd.start()
    return 1


def _settled(folder: Folder, records: int) -> bool:
    status = folder.status()
    return (status["records"], status["backlog"]) == (records, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--kills", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="shadeball-") as scratch:
        soak(Path(scratch), options.days, options.kills)


if __name__ == "__main__":
    main()
