"""Whole commands against the peer: collecting, importing, and starting up."""

import json
import math
import sys
from pathlib import Path

import numpy as np

from benchmarks import collect
from benchmarks.harness import RUNS, SHADEBALL, median_seconds, show, station, timed
from benchmarks.weather import SITE, YEAR, minutes, write_csv
from support.loggers import simulated
from support.station import FIVE_MODELS

RECORDS = 100_000


def collecting(scratch: Path) -> None:
    race = collect.loopback(RECORDS)
    show("Collect 100,000 records: stock CR1000.get_data", f"{race.stock:,.0f} records/s")
    show("  our driver", f"{race.ours:,.0f} records/s, {race.ratio:.1f} times")
    frame = minutes(RECORDS)
    write_csv(frame, scratch / "records.csv")
    cases = {
        "17 models, nightly files": {"exports": True},
        "17 models": {},
        "five models": {"models": FIVE_MODELS},
    }
    with simulated(station(scratch), "records.csv", "--listen", "127.0.0.1:0", "--preload") as url:
        for name, keys in cases.items():
            folders = [station(scratch / f"{name} {run}", logger={"url": url}, **keys) for run in range(RUNS)]
            rate = RECORDS / median_seconds(
                [timed(SHADEBALL, "run", "--once", folder=f.path) for f in folders]
            )
            np.testing.assert_allclose(
                [float(row["ghi"]) for row in folders[0].export()], frame.ghi, atol=1e-3
            )
            show(f"  run --once, {name}", f"{rate:,.0f} records/s, {rate / race.stock:.1f} times")


def line(_: Path) -> None:
    show("Catch up five days at 9600 baud", f"{collect.line_share():.1%} of the line is record data")


def importing(scratch: Path) -> None:
    write_csv(minutes(YEAR), year := scratch / "year.csv")
    script = [sys.executable, Path(__file__).with_name("peer.py"), year, SITE["latitude"], SITE["longitude"]]
    peers = [timed(*script) for _ in range(RUNS)]
    show("Import a year: pandas and pvlib", f"{median_seconds(peers):.2f} s, {peers[0].megabytes:.0f} MB")
    for name, keys in {"five models": {"models": FIVE_MODELS}, "17 models": {}}.items():
        folders = [station(scratch / f"{name} {run}", **keys) for run in range(RUNS)]
        runs = [timed(SHADEBALL, "import", year, folder=folder.path) for folder in folders]
        seconds, ranking = median_seconds(runs), folders[0].json("stats")
        # pvlib's sun is a little stronger than 1367 (1 + 0.033 cos) in some months, and it flags no rows.
        for model, rmse in json.loads(peers[0].output).items():
            assert model not in ranking or math.isclose(ranking[model]["rmse"], rmse, rel_tol=0.02), model
        ratio = seconds / median_seconds(peers)
        show(
            f"  ours, {name}, stored", f"{seconds:.2f} s, {runs[0].megabytes:.0f} MB, {ratio:.2f} of its time"
        )


def starting(_: Path) -> None:
    peer = median_seconds([timed(sys.executable, "-c", "import pvlib") for _ in range(9)])
    ours = median_seconds([timed(SHADEBALL, "--help") for _ in range(9)])
    show("shadeball --help, against importing pvlib", f"{ours:.3f} s, {peer:.2f} s: {ours / peer:.2f} of it")
