"""Days that are read ahead, or checked on a second core, are bit for bit what each gives by itself."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from shadeball.daemon.archive import Archive
from shadeball.daemon.archive.blocks import Binding, Block
from shadeball.daemon.config import load
from shadeball.daemon.pipeline.derive.modelled import Modelled
from shadeball.daemon.pipeline.intake.collected import add_collected
from shadeball.daemon.pipeline.intake.imported import add_imported
from shadeball.daemon.pipeline.results.opening import take_charge
from shadeball.daemon.pipeline.results.reader import Results
from shadeball.daemon.pipeline.results.refresh import refresh, refresh_one
from shadeball.drivers.records import NO_NUMBER, Records
from shadeball.drivers.source import Batch
from shadeball.models import Model
from support.archives import block_of, everything, sample, station_of
from support.history import millivolts
from support.loggers import GOLDEN_OFFSET
from support.station import GOLDEN, Folder

DAY = 288
MODELS = ["erbs", "starke", "yang4", "adaptive"]
EXCLUSION = '[[station.exclude]]\nfrom = 2019-02-08T10:00:00\nto = 2019-02-09T12:20:00\nreason = "work"\n'
TWO_CORES = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)


def weeks():
    """Twenty-five days, less the second, with a dead diffuse sensor on the ninth."""
    frame = pd.concat([sample().shift(5 * n, "D") for n in range(5)]).drop(sample().index[DAY : 2 * DAY])
    frame.iloc[2000:2300, 1] = 0.0
    return frame


def plain(station, store):
    add_imported(station, store, block_of(weeks(), 300))


def a_beam_for_three_days(station, store):
    frame = weeks()
    middle = frame[10 * DAY : 13 * DAY]
    columns = {"ghi": middle.ghi.to_numpy(), "dni": 2 * (middle.ghi - middle.dhi).to_numpy()}
    records = Records(
        middle.index.as_unit("ns").asi8, np.full(len(middle), NO_NUMBER), 300, columns, utc=True
    )
    bindings = tuple(Binding(name, name, "W/m2", True) for name in columns)
    add_imported(station, store, Block.pack(records, live=False, bindings=bindings))
    add_imported(station, store, block_of(frame.drop(middle.index), 300))


def no_stated_step(station, store):
    frame = weeks()
    add_imported(station, store, block_of(frame[frame.index.hour.isin(range(15, 23))], 0))


def the_logger_over_an_import(station, store):
    plain(station, store)
    own = weeks()[5 * DAY + 140 : 6 * DAY + 140]
    stamps = own.index.as_unit("ns").asi8 + GOLDEN_OFFSET * 10**9
    columns = {name: 1.01 * values.to_numpy() for name, values in millivolts(own).items()}
    add_collected(station, store, Batch(Records(stamps, np.arange(len(own)), 300, columns), "here"))


def computed(folder, station, fill, frugal):
    with Archive(folder, create=True) as archive:
        store = take_charge(archive, station).store
        fill(station, store)
        results = Results(station, store, frugal)
        while refresh_one(results):
            pass
        return everything(archive, station, frugal), store.alarms.between(), store.days.between()


@pytest.fixture
def modelled_spans(monkeypatch):
    """The days that each modelling spanned."""
    spans, model = [], Modelled.of

    def noted(station, readings):
        spans.append((readings.end[-1] - readings.end[0]) / 86400)
        return model(station, readings)

    monkeypatch.setattr(Modelled, "of", noted)
    return spans


@pytest.mark.parametrize(
    ("fill", "keys", "reads_ahead"),
    [
        (plain, {"more": EXCLUSION}, True),
        (plain, {"site": GOLDEN | {"utc_offset": "+05:30"}}, True),
        (a_beam_for_three_days, {}, True),
        (the_logger_over_an_import, {}, True),
        (no_stated_step, {}, False),
    ],
)
def test_reading_ahead_changes_no_bit(tmp_path, modelled_spans, fill, keys, reads_ahead):
    station = station_of(models=MODELS, **keys)
    alone = computed(tmp_path / "alone", station, fill, frugal=True)
    assert max(modelled_spans) < 2
    assert computed(tmp_path / "ahead", station, fill, frugal=False) == alone
    assert (max(modelled_spans) > 5) == reads_ahead


def test_a_model_that_looks_back_as_far_as_it_can_gets_no_more_rows_in_a_long_run(tmp_path):
    greedy = Model("greedy", lambda sky: np.arange(len(sky.end)) / 5000, "made up", "all rows", "any")
    station = replace(station_of(), models=(greedy,))
    assert computed(tmp_path / "a", station, plain, False) == computed(tmp_path / "b", station, plain, True)


def test_records_that_come_after_their_day_was_read_ahead_are_used(tmp_path, modelled_spans):
    station, frame = station_of(models=["erbs"]), weeks()
    late = frame[5 * DAY + 130 : 5 * DAY + 150]
    with Archive(tmp_path, create=True) as archive:
        results = take_charge(archive, station)
        add_imported(station, results.store, block_of(frame.drop(late.index), 300))
        for _ in range(4):
            refresh_one(results)
        assert max(modelled_spans) > 5
        add_imported(station, results.store, block_of(late, 300))
        refresh(results)
        hours = results.hours().series
    hourly = frame.ghi.resample("h", closed="right", label="right").mean().dropna()
    np.testing.assert_allclose(hours["ghi"][np.isfinite(hours["ghi"])], hourly)


# The command, with a note of each day that the first process checks itself, and a second one that may die.
COUNTING = """
import os, sys
from shadeball.daemon.cli import main
from shadeball.daemon.pipeline.derive import day

first, check, calls = os.getpid(), day.assess, []

def assess(*arguments):
    calls.append(1)
    if os.getpid() != first and len(calls) == int(sys.argv[1]):
        os._exit(1)
    return check(*arguments)

day.assess = assess
assert main(["import", "../weeks.csv"]) == 0
print(len(calls))
"""


@TWO_CORES
@pytest.mark.parametrize(("dies_at", "checked_by_the_first"), [(0, 1), (13, 15)])
def test_a_second_core_changes_no_bit_even_if_it_dies(tmp_path, dies_at, checked_by_the_first):
    """Of the 24 days the last is not finished, and the second core's first job spans ten with one empty."""
    weeks().to_csv(tmp_path / "weeks.csv")
    folder = Folder(tmp_path / "two").configure(EXCLUSION, models=MODELS)
    command = [sys.executable, "-P", "-c", COUNTING, str(dies_at)]
    said = subprocess.run(command, cwd=folder.path, capture_output=True, text=True, check=True, timeout=200)
    assert int(said.stdout.split()[-1]) == checked_by_the_first
    station = load(folder.config).stations[0]
    with Archive(folder.data) as archive:
        on_two = everything(archive, station), archive.store(station.name).alarms.between()
    assert on_two == computed(tmp_path / "one", station, plain, frugal=True)[:2]
    assert "dhi_low" in {alarm.kind for alarm in on_two[1]}
