"""The running daemon: its memory, idle CPU and writes to disk, with one station and with fifty."""

import sys
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.harness import show, station, timed
from benchmarks.weather import SITE, UTC_OFFSET, minutes
from shadeball.daemon.archive import Archive
from shadeball.simulators import CR800, serve_tcp
from support.influxd import Influxd, free_port, wait_until
from support.loggers import recording_of
from support.station import Folder, station_toml, toml_table

DAY = 1440
_CATCH_UP = 70 * DAY
_STATIONS = 50


def resident(scratch: Path) -> None:
    peer = timed(sys.executable, "-c", "import pycampbellcr1000, pandas, pvlib, influxdb_client, apscheduler")
    show("Resident memory: the peer's imports", f"{peer.megabytes:.0f} MB")
    logger = CR800(recording_of(minutes(_CATCH_UP + DAY), 60, UTC_OFFSET), speed=0, preload=_CATCH_UP)
    with serve_tcp(logger) as server, Influxd(scratch / "influxd") as influxd:
        port = free_port()
        more = toml_table("[influxdb]", {"url": influxd.url}) + toml_table("[web]", {"listen": f":{port}"})
        folder = station(scratch / "one", more, exports=True, logger={"url": server.url, "poll_seconds": 0.2})
        with folder.started() as daemon:
            process = psutil.Process(daemon.pid)
            wait_until(lambda: len(list(folder.data.rglob("*_report.html"))) == 70, 600)
            wait_until(lambda: _delivered(folder, ["golden"]) == _CATCH_UP, 600)
            for _ in range(20):
                for route in (
                    "",
                    "metrics",
                    "api/status",
                    "api/day",
                    "api/ranking",
                    "api/sky",
                    "api/export.csv",
                ):
                    urllib.request.urlopen(f"http://127.0.0.1:{port}/{route}", timeout=60).read()
            show("  the daemon, after 70 days' catch-up, exports and page", _memory(process))
            written, polls = process.io_counters().write_bytes, server.connections
            while logger.advance():
                wait_until(lambda: _delivered(folder, ["golden"]) == logger.count)
            each = (process.io_counters().write_bytes - written) / (server.connections - polls)
            show("  after a day of polls", _memory(process))
            show("Written to disk by a day of polls", f"{each * DAY / 1e6:.0f} MB")
        with station(folder.path, more, exports=True, logger={"url": server.url}).started() as daemon:
            time.sleep(5)
            show(
                "CPU while no record comes, polling each minute",
                f"{psutil.Process(daemon.pid).cpu_percent(60)} %",
            )


def fifty(scratch: Path) -> None:
    recording = recording_of(minutes(3 * DAY), 60, UTC_OFFSET)
    with ExitStack() as resources:
        influxd = resources.enter_context(Influxd(scratch / "influxd"))
        loggers = {f"s{n}": CR800(recording, speed=0, preload=DAY + 720) for n in range(_STATIONS)}
        links = {
            name: {"url": resources.enter_context(serve_tcp(logger)).url} for name, logger in loggers.items()
        }
        folder = Folder(scratch / "fifty")
        tables = [station_toml(name, SITE, link | {"poll_seconds": 10}) for name, link in links.items()]
        folder.config.write_text(
            "".join(tables) + toml_table("[influxdb]", {"url": influxd.url}) + "[web]\nlisten = ':0'"
        )
        start = time.monotonic()
        process = psutil.Process(resources.enter_context(folder.started()).pid)

        def caught_up() -> bool:
            return "running" in folder.log and _delivered(folder, loggers) == sum(
                x.count for x in loggers.values()
            )

        wait_until(caught_up, 600)
        show("50 stations: catch up a day and a half each", f"{time.monotonic() - start:.0f} s")
        time.sleep(20)  # for the nightly files
        cpu, points, rounds = sum(process.cpu_times()[:2]), _points(influxd), 6
        for _ in range(rounds):
            for logger in loggers.values():
                logger.advance()
            wait_until(caught_up)
        each = (sum(process.cpu_times()[:2]) - cpu) / rounds
        show("  a noon poll of all, into InfluxDB", f"{each:.2f} s of CPU; {_memory(process)}")
        show("  points a station and poll", f"{(_points(influxd) - points) / rounds / _STATIONS:.0f}")
        show("  series", str(len(influxd.query("SHOW SERIES"))))


def _points(influxd: Influxd) -> int:
    fields = {
        "raw": "Batt_V_Min",
        "irradiance": "zenith",
        "hourly": "zenith",
        "model_error": "n",
        "health": "backlog",
    }
    return sum(influxd.count(measurement, field) for measurement, field in fields.items())


def _delivered(folder: Folder, names: object) -> int:
    with Archive(folder.data) as archive, archive.database.reading():
        stores = [archive.store(name) for name in names]
        return sum(store.days.record_count() - store.outbox.backlog() for store in stores)


def _memory(process: psutil.Process) -> str:
    status = dict(line.split(":") for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    now, peak = (int(status[name].split()[0]) * 1024 / 1e6 for name in ("VmRSS", "VmHWM"))
    return f"{now:.0f} MB, peak {peak:.0f} MB"
