"""Bakirci (2009) for Erzurum, and the station's two clear-day series."""

import numpy as np
import pandas as pd
import pytest

from shadeball import models
from shadeball.models import Site
from support.papers import extra_and_length, paper
from support.skies import cloudy

ERZURUM = {"latitude": 39.55, "altitude": 1869, "solar_constant": 1353}
IMAX = paper("erzurum_imax")
QUADRATICS = paper("erzurum_monthly_fits")[["c0", "c1", "c2"]].to_numpy()


def test_the_printed_quadratics_give_the_365_noon_values():
    assert len(IMAX) == 365
    np.testing.assert_allclose(
        models.fitted_noon(QUADRATICS, IMAX.month, IMAX.day), IMAX.value, atol=0.0501, rtol=0
    )


def test_hottel_gives_the_365_noon_values():
    np.testing.assert_allclose(
        models.noon_irradiance(np.arange(1, 366), **ERZURUM), IMAX.value, atol=0.6, rtol=0
    )


def test_quadratics_fitted_to_hottel_give_the_printed_ones():
    ours = models.fitted_noon(models.monthly_quadratics(**ERZURUM), IMAX.month, IMAX.day)
    np.testing.assert_allclose(ours, models.fitted_noon(QUADRATICS, IMAX.month, IMAX.day), atol=0.04, rtol=0)


def test_the_sine_gives_the_51_hourly_values():
    hourly = paper("erzurum_hourly")
    dates = pd.to_datetime(hourly.date).dt
    noon = models.fitted_noon(QUADRATICS, dates.month, dates.day)
    found = models.bakirci(hourly.solar_hour, models.day_length(hourly.day_of_year_used, 39.55), noon)
    assert len(hourly) == 51
    np.testing.assert_allclose(found, hourly.calculated_w_m2, atol=0.5, rtol=0)


def test_the_sky_clears_with_height_up_to_2500_m_and_stays_so_above():
    clearness = [float(models.hottel(0.8, metres)) for metres in (-400, 0, 1000, 2500, 2501, 8000)]
    assert clearness[:4] == sorted(set(clearness)) and clearness[3] == clearness[5]


def test_ghi_clear_is_hottel_s_at_sea_level():
    sky = cloudy(Site(37, 39, 0), days=1, gaps=False)
    up = sky.sun.zenith < 90
    beam = 0.97 * 0.12814 + 0.99 * 0.7568875 * np.exp(-1.02 * 0.387225 / sky.sun.cos_zenith[up])
    np.testing.assert_allclose(models.ghi_clear(sky)[up], sky.sun.ghi_extra[up] * (0.271 + 0.706 * beam))
    assert not models.ghi_clear(sky)[~up].any()


def test_ghi_bakirci_is_the_paper_s_curve_on_the_station_s_clock():
    sky = cloudy(Site(39.55, 41.27, 1869), "2009-05-21", days=1, gaps=False)
    b = 2 * np.pi * (141 - 81) / 365
    minutes = 9.87 * np.sin(2 * b) - 7.53 * np.cos(b) - 1.5 * np.sin(b) + 4 * 41.27
    solar_hour = ((sky.end - 30) % 86400 + 60 * minutes) / 3600
    length = extra_and_length(141, 39.55)[1]
    noon = IMAX.value[140] * 1367 / 1353
    expected = noon * np.sin(np.pi * np.clip((solar_hour - 12) / length + 0.5, 0, 1))
    np.testing.assert_allclose(models.ghi_bakirci(sky), expected, atol=3)


@pytest.mark.parametrize(
    ("site", "day"),
    [(Site(55.8, 12.5), "2016-01-10"), (Site(-33, 151), "2016-02-29"), (Site(78.9, 7), "2016-06-21")],
)
def test_an_hour_of_ghi_bakirci_is_the_mean_of_its_minutes(site, day):
    minutes, hours = (models.ghi_bakirci(cloudy(site, day, 1, step, gaps=False)) for step in (60, 3600))
    assert hours.max() > 100
    np.testing.assert_allclose(hours, minutes.reshape(24, 60).mean(axis=1), atol=0.2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("latitude", [-90, -70, 0, 67, 80, 90])
def test_both_series_are_finite_all_year_and_0_at_night(latitude):
    sky = cloudy(Site(latitude, 0, 2800), "2020-01-01", 366, 3600, gaps=False)
    for values in (models.ghi_clear(sky), models.ghi_bakirci(sky)):
        assert values.min() == 0 and 300 < values.max() < 1300
        assert not values[sky.sun.zenith >= 90].any()
