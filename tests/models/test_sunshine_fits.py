import numpy as np
import pandas as pd
import pytest

from shadeball.models import Sunshine, TooLittleData, compare_sunshine, fit_angstrom, fit_meanlin
from support.papers import extra_and_length, made_up_days

LATITUDE = 37.07
FITTED = ["angstrom_prescott", "angstrom_prescott_quadratic", "angstrom_prescott_cubic", "meanlin"]


def rows_of(days, latitude=LATITUDE):
    return Sunshine.daily(days.date, days.sunshine_h, latitude, days.measured_mj_m2)


def noisy(first, last):
    return made_up_days(first, last, LATITUDE, noise=0.08)


@pytest.mark.parametrize("line", [(0.171, 0.467), (0.15, 0.8, -0.25), (0.16, 0.87, -0.61, 0.34)])
def test_angstrom_prescott_recovers_the_curve_that_made_the_days(line):
    rows = rows_of(made_up_days("2000-01-01", "2000-12-31", LATITUDE, line))
    assert fit_angstrom(rows, len(line) - 1).coefficients == pytest.approx(line)


def test_a_fitted_curve_stays_between_0_and_h0_outside_its_data():
    days = made_up_days("2000-01-01", "2000-12-31", LATITUDE, (-0.2, 1.5))
    rows = rows_of(days.assign(measured_mj_m2=np.nan))
    middling = (rows.fraction > 0.3) & (rows.fraction < 0.6)
    assert fit_angstrom(rows_of(days[middling])).clearness([0, 0.5, 1]) == pytest.approx([0, 0.55, 1])


def test_meanlin_follows_the_four_steps_of_guclu_and_sen():
    days = noisy("2000-01-01", "2004-12-31")
    days.loc[::11, "measured_mj_m2"] = np.nan
    leap_day = (days.date.dt.month == 2) & (days.date.dt.day == 29)
    days["i"] = days.date.dt.day_of_year - (days.date.dt.is_leap_year & (days.date.dt.day_of_year >= 60))
    days["h0"], days["s0"] = extra_and_length(days.i, LATITUDE)
    earlier = days.date < "2004"
    training = days[earlier & ~leap_day].dropna()
    means = training.groupby("i")[["sunshine_h", "measured_mj_m2"]].mean()
    x = (days.sunshine_h - days.i.map(means.sunshine_h)) / days.s0
    y = (days.measured_mj_m2 - days.i.map(means.measured_mj_m2)) / days.h0
    b, a = np.polyfit(x[training.index], y[training.index], 1)
    expected = days.i.map(means.measured_mj_m2) + days.h0 * (a + b * x)

    model = fit_meanlin(rows_of(days[earlier]))
    assert model.coefficients == pytest.approx((0, b), abs=1e-12)
    np.testing.assert_allclose(model.estimate(rows_of(days)), expected)


def test_meanlin_bridges_a_season_that_was_never_measured():
    days = made_up_days("2001-01-01", "2003-12-31", LATITUDE)
    model = fit_meanlin(rows_of(days[(days.date < "2003") & days.date.dt.month.between(3, 10)]))
    np.testing.assert_allclose(model.estimate(rows_of(days)), days.measured_mj_m2)


@pytest.mark.parametrize(
    ("fit", "days", "words"),
    [
        (fit_meanlin, noisy("2001-01-01", "2001-12-31"), "two years or more to fit on, and has 0"),
        (fit_angstrom, noisy("2001-01-01", "2001-01-05"), "needs 30 days .* has 5"),
        (fit_angstrom, noisy("2001-01-01", "2001-12-31").assign(sunshine_h=0), "hardly varies"),
    ],
)
def test_too_little_data_is_said(fit, days, words):
    with pytest.raises(TooLittleData, match=words):
        fit(rows_of(days))


def test_eleven_years_are_split_as_in_the_paper_and_all_models_are_scored_on_the_same_rows():
    comparison = compare_sunshine(rows_of(noisy("2000-01-01", "2010-12-31").sample(frac=1, random_state=0)))
    assert comparison.scored_from == 2007 and list(comparison.fitted) == FITTED
    assert len(comparison.held_out) == 35 and {row["n"] for row in comparison.held_out.values()} == {1461}
    assert len(comparison.scores) == 31 and {row["n"] for row in comparison.scores.values()} == {4018}


def test_the_scored_years_teach_the_fitted_models_nothing():
    days = noisy("2000-01-01", "2002-12-31")
    dimmed = days.assign(measured_mj_m2=days.measured_mj_m2 * np.where(days.date < "2002", 1, 0.5))
    plain, spoiled = compare_sunshine(rows_of(days)), compare_sunshine(rows_of(dimmed))
    for name in FITTED:
        np.testing.assert_array_equal(plain.estimates[name], spoiled.estimates[name])
        assert spoiled.held_out[name]["mpe"] > 90


def test_two_years_are_enough_for_angstrom_prescott_and_not_for_meanlin():
    comparison = compare_sunshine(rows_of(noisy("2001-01-01", "2002-12-31")))
    assert (list(comparison.fitted), list(comparison.unfitted)) == (FITTED[:3], ["meanlin"])


@pytest.mark.parametrize(
    ("last", "year", "words"),
    [
        ("2001-12-31", None, "30 in a later year to score on, and has 365, in 2001"),
        ("2002-01-03", None, "has 368, in 2001 to 2002"),
        ("2003-12-31", 2004, "from 2004 on to score, and has 0"),
        ("2003-12-31", 2001, "to fit on, and has 0"),
    ],
)
def test_without_earlier_and_later_years_nothing_is_fitted(last, year, words):
    comparison = compare_sunshine(rows_of(noisy("2001-01-01", last)), year)
    assert (comparison.fitted, comparison.held_out, comparison.scored_from) == ({}, {}, None)
    assert list(comparison.unfitted) == FITTED and all(words in why for why in comparison.unfitted.values())


def test_monthly_means_of_several_years_are_fitted_too():
    months = noisy("2001-01-01", "2006-12-31").resample("MS", on="date").mean()
    index = pd.DatetimeIndex(months.index)
    rows = Sunshine.monthly(index.month, months.sunshine_h, LATITUDE, months.measured_mj_m2, index.year)
    comparison = compare_sunshine(rows)
    assert comparison.scored_from == 2005 and list(comparison.fitted) == FITTED
    assert comparison.held_out["angstrom_prescott"]["mape"] < 3


@pytest.mark.filterwarnings("error")
def test_polar_nights_do_not_spoil_a_fit():
    days = made_up_days("2001-01-01", "2003-12-31", 78.9)
    days.loc[days.measured_mj_m2 < 0.05, "measured_mj_m2"] = 0.1  # twilight
    comparison = compare_sunshine(rows_of(days, 78.9))
    assert comparison.fitted["angstrom_prescott"].coefficients == pytest.approx((0.2, 0.5))
    assert comparison.held_out["meanlin"]["rmse"] < 0.1
