"""`shadeball.models` as docs/library.md offers it."""

import doctest
import inspect
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from shadeball import models
from support.shared import ROOT
from support.skies import LYNGBY, seconds

MANUAL = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
TIMES = pd.date_range("2016-06-01 10:00", periods=4, freq="5min", tz="UTC")
OF_KT = [name for name, model in models.MODELS.items() if model.inputs == "kt"]


def test_the_manual_s_examples_print_what_it_says():
    examples = "\n".join(re.findall("```pycon\n(.*?)```", MANUAL, re.DOTALL))
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(examples, {}, "library", None, 0)
    )
    assert result.failed == 0 and result.attempted > 15


def test_every_public_name_is_in_the_manual_and_has_a_docstring():
    assert [name for name in models.__all__ if not re.search(rf"`{name}\b", MANUAL)] == []
    offered = [getattr(models, name) for name in models.__all__]
    assert [item for item in filter(callable, offered) if not item.__doc__] == []


def test_the_library_loads_nothing_but_numpy():
    code = "import sys, shadeball.models; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True)
    assert not {"pandas", "scipy", "pvlib", "shadeball.daemon", "shadeball.drivers"} & set(
        loaded.stdout.split()
    )


@pytest.mark.parametrize("name", OF_KT)
def test_a_model_takes_numbers_lists_grids_and_columns_and_leaves_them_alone(name):
    model = getattr(models, name)
    kt = np.array([0.1, 0.5, 0.9, np.nan])
    expected = [float(model(value)) for value in kt]
    for given in (
        kt,
        kt.tolist(),
        kt.reshape(2, 2),
        pd.Series(kt, [9, 7, 5, 3]),
        pd.Series(kt, dtype="Float64"),
    ):
        found = model(given)
        assert type(found) is np.ndarray and found.shape == np.shape(given)
        np.testing.assert_allclose(found.ravel(), expected)
    assert np.isnan(expected).tolist() == [False, False, False, True] and kt[1] == 0.5


def test_a_missing_input_gives_a_missing_fraction():
    inputs = {"kt": 0.5, "zenith": 40, "solar_time": 11, "kt_clear": 0.7, "ghi_clear": 700}
    inputs |= dict.fromkeys(["kt_hour", "kt_day", "persistence", "kd_hour"], 0.5)
    names = ("reindl", "disc", "brl", "engerer2", "yang4", "starke", "paulescu")
    for model in (getattr(models, name) for name in names):
        given = {key: inputs[key] for key in inspect.signature(model).parameters if key in inputs}
        for key, value in given.items():
            kd = model(**given | {key: pd.Series([value, None])})
            assert 0 < kd[0] < 1 and np.isnan(kd[1]), (model, key)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        TIMES.tz_convert("Europe/Istanbul"),
        pd.Series(TIMES.tz_convert("America/Denver")),
        TIMES.tz_localize(None).to_numpy(),
        list(TIMES.tz_convert("Europe/Istanbul").to_pydatetime()),
        pd.Series(TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")),
        [time.isoformat() for time in TIMES.tz_convert("Asia/Kolkata")],
        seconds("2016-06-01 10:00") + 300 * np.arange(4),
    ],
)
def test_times_come_in_any_usual_form(times):
    sky = models.make_sky(times, [500] * 4, LYNGBY)
    assert sky.end.tolist() == [1464775200, 1464775500, 1464775800, 1464776100]
    assert sky.interval.tolist() == [300] * 4


@pytest.mark.parametrize(
    ("times", "ghi", "interval", "words"),
    [
        (TIMES, [1, 2], None, "4 times and 2 values"),
        (TIMES[[0, 2, 1, 3]], [1] * 4, None, "row 3 is not later"),
        (TIMES.insert(1, pd.NaT), [1] * 5, None, "row 2 is missing"),
        (TIMES.as_unit("ns").asi8, [1] * 4, None, "row 1 is missing, or not between"),
        (TIMES[:1], [1], None, "Give the interval"),
        (TIMES, [1] * 4, 0, "interval is 0 s"),
        (TIMES, [1] * 4, 600, "longer than the 300 s"),
        (pd.date_range("2016-06-01", periods=3), [1] * 3, None, "interval is 86400 s"),
    ],
)
def test_an_impossible_series_is_refused(times, ghi, interval, words):
    with pytest.raises(ValueError, match=words):
        models.make_sky(times, ghi, LYNGBY, interval)


def test_an_unknown_model_is_answered_with_the_known_ones():
    with pytest.raises(ValueError, match=r'no model "Erbs".*erbs, de_miguel'):
        models.estimate_diffuse(models.make_sky(TIMES, [1] * 4, LYNGBY), "Erbs")


@pytest.mark.parametrize("month", [0, 13])
def test_a_month_that_does_not_exist_has_no_noon(month):
    with pytest.raises(ValueError, match="1 to 12"):
        models.fitted_noon(models.monthly_quadratics(40, 0), month, 1)


def test_an_impossible_altitude_is_refused():
    with pytest.raises(ValueError, match="altitude is -2000"):
        models.hottel(0.5, -2000)
