"""The tables of the papers, and their geometry typed again without shadeball."""

import numpy as np
import pandas as pd

from support.shared import ROOT

PAPERS = ROOT / "tests" / "data" / "papers"
KOCAELI = 40.46
ERRORS = {"mbe": "mbe", "mabe": "mabe", "rmse": "rmse", "mpe": "mpe_pct", "mape": "mape_pct"}
"""Our name for each column of kocaeli_model_errors."""


def paper(name):
    return pd.read_csv(PAPERS / f"{name}.csv")


def extra_and_length(day, latitude):
    """H0 in MJ/m2 and N in hours."""
    north, declination = np.radians(latitude), np.radians(23.45 * np.sin(2 * np.pi * (284 + day) / 365))
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))
    shape = np.cos(north) * np.cos(declination) * np.sin(sunset) + sunset * np.sin(north) * np.sin(
        declination
    )
    return 86400 * 1367 * (
        1 + 0.033 * np.cos(2 * np.pi * day / 365)
    ) / np.pi * shape / 1e6, 24 * sunset / np.pi


def made_up_days(first, last, latitude, line=(0.2, 0.5), noise=0.0):
    """Random sunshine, with radiation that follows H / H0 = `line`, a polynomial in the sunshine fraction."""
    dates = pd.date_range(first, last)
    random = np.random.default_rng(1)
    extra, length = extra_and_length(dates.day_of_year.to_numpy(), latitude)
    fraction = random.uniform(0, 0.95, len(dates))
    clearness = np.polyval(line[::-1], fraction) + random.uniform(-noise, noise, len(dates))
    return pd.DataFrame({"date": dates, "sunshine_h": fraction * length, "measured_mj_m2": clearness * extra})
