"""The RMSE of the models on real years, against figures that a separate implementation measured."""

import runpy

import pytest

from shadeball.models import Site
from support.shared import ROOT, shared
from support.skies import LYNGBY

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "published.py"))

RMSE = {  # W/m2: DTU 2016-17 by the minute, SRRL at 15 minutes, DTU's hourly means
    "erbs": (51.4, 62.6, 36.8),
    "orgill_hollands": (51.0, 61.6, 37.0),
    "disc": (47.7, 63.4, 36.2),
    "engerer2": (45.3, 60.3, 36.7),
    "brl": (53.7, 62.3, 34.6),
    "starke": (39.4, 59.8, 39.3),
    "paulescu": (38.5, 56.9, 38.9),
    "yang4": (37.7, 64.7, 41.8),
}


def assert_within_three_per_cent(table, site, column):
    errors = BENCHMARK["errors"](table, site)
    expected = {name: figures[column] for name, figures in RMSE.items()}
    assert {name: errors[name]["rmse"] for name in RMSE} == pytest.approx(expected, rel=0.03)


def test_two_danish_years_by_the_minute_and_by_the_hour():
    table = BENCHMARK["read"]([shared(f"irradiance/dtu_{year}_1min.csv.gz") for year in (2016, 2017)], LYNGBY)
    assert_within_three_per_cent(table, LYNGBY, 0)
    assert_within_three_per_cent(BENCHMARK["hourly_means"](table), LYNGBY, 2)


def test_a_year_in_colorado():
    golden = Site(39.742, -105.179, 1829, "B")
    table = BENCHMARK["read"]([shared("irradiance/srrl_2019-11_2020-11_15min.csv.gz")], golden)
    assert_within_three_per_cent(table, golden, 1)
