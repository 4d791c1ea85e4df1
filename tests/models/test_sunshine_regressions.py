"""Arslanoglu (2016) for Kocaeli, and what a sunshine record accepts."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from shadeball.models import REGRESSIONS, ImpossibleRow, Sunshine, sunshine_errors
from support.papers import ERRORS, KOCAELI, paper

MONTHS = paper("kocaeli_monthly")
ROWS = Sunshine.monthly(MONTHS.month, MONTHS.sunshine_h, KOCAELI, MONTHS.measured_mj_m2)
AS_PRINTED = dataclasses.replace(
    ROWS, extra=MONTHS.h0_mj_m2.to_numpy(), length=MONTHS.day_length_h.to_numpy()
)
NUMBERED = {model.number: model for model in REGRESSIONS.values()}


def test_there_are_the_thirty_of_the_paper_and_bahel_s_usual_form_without_a_number():
    assert [model.number for model in REGRESSIONS.values()] == [*range(1, 31), None]
    for row in paper("sunshine_coefficients").itertuples():
        assert (*NUMBERED[row.number].coefficients, 0, 0)[:4] == (row.a, row.b, row.c, row.d)
    usual = paper("sunshine_variants").set_index("number").loc[21]
    assert REGRESSIONS["bahel_1987"].coefficients == (usual.a, usual.b, usual.c, usual.d)


@pytest.mark.parametrize(("rows", "megajoules", "points"), [(AS_PRINTED, 0.01, 0.11), (ROWS, 0.04, 0.2)])
def test_all_thirty_rows_of_the_paper_s_errors(rows, megajoules, points):
    printed = paper("kocaeli_model_errors").set_index("number")
    assert len(printed) == 30
    for number, expected in printed.iterrows():
        found = sunshine_errors(NUMBERED[number].estimate(rows), rows.measured)
        for name, column in ERRORS.items():
            tolerance = points if column.endswith("pct") else megajoules
            assert found[name] == pytest.approx(expected[column], abs=tolerance), (number, name)


def test_the_paper_s_geometry_and_its_monthly_estimates_by_lewis():
    assert ROWS.day.tolist() == MONTHS.day_of_year.tolist()
    assert ROWS.extra == pytest.approx(MONTHS.h0_mj_m2, abs=0.04)
    assert ROWS.length == pytest.approx(MONTHS.day_length_h, abs=0.05)
    assert NUMBERED[23].estimate(AS_PRINTED) == pytest.approx(MONTHS.lewis_mj_m2, abs=0.02)


def test_the_unphysical_forms_are_marked_with_what_is_wrong():
    marked = {number: model.unphysical for number, model in NUMBERED.items() if model.unphysical}
    assert set(marked) == {12, 16, 17, 21, 22, 23, 25, 29}
    assert marked[21] == "exceeds H0 at x = 0.86 to 1.00"
    assert marked[22] == "negative at x = 0.00 to 0.06"
    assert marked[23] == "falls with more sunshine at x = 0.00 to 0.32 and 0.77 to 1.00"


def test_errors_skip_missing_rows_and_percentages_a_measurement_of_0():
    found = sunshine_errors([11, 16, 1, np.nan, 5], [10, 20, 0, 7, np.nan])
    assert found == pytest.approx({"n": 3, "mbe": -2 / 3, "mabe": 2, "rmse": 6**0.5, "mpe": -5, "mape": 15})


@pytest.mark.parametrize(
    ("hours", "measured", "words"),
    [
        (10.0, 5, "sunshine of 10 h is longer than the day, which lasts 9.4"),
        (np.inf, 5, "sunshine of inf h is longer"),
        (-1, 5, "sunshine of -1 h is negative"),
        (3, 120, "120 MJ/m2 is more than the 14"),
        (3, -99, "-99 MJ/m2 is negative"),
    ],
)
def test_an_impossible_value_is_refused_with_its_row(hours, measured, words):
    with pytest.raises(ImpossibleRow, match=f"^row 2: .*{words}"):
        Sunshine.daily(["2016-06-01", "2016-01-17"], [12, hours], KOCAELI, [25, measured])
    with pytest.raises(ImpossibleRow, match=f"^row 2: .*{words}"):
        Sunshine.monthly([6, 1], [12, hours], KOCAELI, [25, measured])
    lenient = Sunshine.daily(["2016-06-01", "2016-01-17"], [12, hours], KOCAELI, [25, measured], strict=False)
    assert lenient.paired.tolist() == [True, False]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Sunshine.monthly([1, 13], [2, 2], 40), "row 2: month is 13"),
        (lambda: Sunshine.monthly([1.5], [2], 40), "row 1: month is 1.5"),
        (lambda: Sunshine.monthly([1], [2], 40, years=[np.nan]), "row 1: year is nan"),
        (lambda: Sunshine.monthly([1], [2], 400), "latitude is 400"),
        (lambda: Sunshine.monthly([1, 2], [2], 40), "2 rows, 1 values of sunshine"),
        (
            lambda: Sunshine.daily(pd.to_datetime(["2016-01-01", None]), [2, 2], 40),
            "row 2: the date is missing",
        ),
        (lambda: Sunshine.daily([17, 47], [2, 2], 40), "dates are numbers"),
    ],
)
def test_other_impossible_input_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_refraction_may_make_the_sunshine_a_few_minutes_longer_than_the_geometric_day():
    rows = Sunshine.daily(["2016-01-17"], [9.55], KOCAELI)
    assert rows.length[0] < 9.55 and rows.fraction[0] == 1


@pytest.mark.filterwarnings("error")
def test_polar_night_gives_0_and_polar_day_lasts_24_hours():
    rows = Sunshine.daily(["2016-12-21", "2016-06-21"], [0, 24], 78.9)
    assert rows.length.tolist() == [0, 24]
    assert REGRESSIONS["page_1961"].estimate(rows) == pytest.approx([0, 0.71 * rows.extra[1]])
    february = Sunshine.monthly([2], [0.3], 78.9, [0.2])  # its mean day is dark, its last week is not
    assert february.length[0] == 0 and february.paired[0]


def test_a_date_with_a_zone_stays_on_its_own_day():
    local = pd.Series(pd.date_range("2017-01-01", periods=2, tz="Asia/Tokyo"))
    rows = Sunshine.daily(local, [1, 1], 35)
    assert (rows.year.tolist(), rows.day.tolist()) == ([2017, 2017], [1, 2])
