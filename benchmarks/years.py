"""Long archives: time, memory and size of one, seven and ten years, and what a poll costs with them."""

import statistics
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.harness import SHADEBALL, show, station, timed
from benchmarks.weather import UTC_OFFSET, YEAR, minutes, write_csv
from shadeball.daemon.archive import Archive
from shadeball.daemon.config import Config, load
from shadeball.daemon.pipeline.intake.collected import add_collected
from shadeball.daemon.pipeline.results.reader import Results
from shadeball.daemon.pipeline.results.refresh import refresh
from shadeball.daemon.service.monitor import record_poll
from shadeball.daemon.service.poller import Poll
from shadeball.drivers.pakbus import Address, Batch, Logger
from shadeball.drivers.source import DeviceHealth
from shadeball.simulators import CR800, serve_tcp
from support.loggers import recording_of
from support.station import Folder

DAY = 1440


def years(scratch: Path) -> None:
    decade = minutes(10 * YEAR)
    folders = {}
    for count in (1, 7, 10):
        write_csv(decade[: count * YEAR], scratch / "history.csv")
        folder = folders[count] = station(scratch / f"{count} years")
        run = timed(SHADEBALL, "import", scratch / "history.csv", folder=folder.path)
        status, stats = (timed(SHADEBALL, name, folder=folder.path).seconds for name in ("status", "stats"))
        size = (folder.data / "archive.sqlite").stat().st_size / 1e6
        show(
            f"Import {count} years of minutes, 17 models",
            f"{run.seconds:.1f} s, {run.megabytes:.0f} MB; archive {size:.0f} MB; "
            f"status {status:.2f} s, stats {stats:.2f} s",
        )
    write_csv(decade[7 * YEAR - DAY : 7 * YEAR], scratch / "history.csv")
    young = station(scratch / "one day")
    young.run("import", scratch / "history.csv")
    _polls(young, folders[7], CR800(recording_of(decade[7 * YEAR :][:DAY], 60, UTC_OFFSET), speed=0))


def _polls(young: Folder, old: Folder, logger: CR800) -> None:
    """A day of polls, each given to both archives in turn."""
    with ExitStack() as resources:
        server = resources.enter_context(serve_tcp(logger))
        driver = resources.enter_context(closing(Logger(Address(server.url), threading.Event())))
        archives = {folder: resources.enter_context(Archive(folder.data)) for folder in (young, old)}
        configs = {folder: load(folder.config) for folder in archives}  # once, as the daemon does
        costs, cursor = {young: [], old: []}, None
        while logger.advance():
            (batch,) = driver.records_after("Solar", cursor)
            cursor = batch.cursor
            for folder, archive in archives.items():
                costs[folder].append(_poll(configs[folder], archive, batch))
    for part, name in enumerate(
        ("One poll's CPU, from the reply to the commit", "  with models and statistics")
    ):
        day, seven = (1000 * statistics.mean(cost[part] for cost in costs[folder]) for folder in (young, old))
        show(name, f"{day:.1f} ms with a day, {seven:.1f} ms with seven years: {seven / day:.2f} times")


def _poll(config: Config, archive: Archive, batch: Batch) -> tuple[float, float]:
    own = config.station(None)
    store = archive.store(own.name)
    start = time.thread_time()
    add_collected(own, store, batch)
    committed = time.thread_time()
    record_poll(
        config, own, store, Poll(time.time(), 1, True, None, None, 0.0, 12.5, 60, DeviceHealth()), False
    )
    refresh(Results(own, store))
    return committed - start, time.thread_time() - start
