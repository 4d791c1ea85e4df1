"""The science computed without shadeball: pvlib's SPA, the papers' equations, and pandas."""

import numpy as np
import pandas as pd
import pvlib


def read_recording(path):
    frame = pd.read_csv(path)
    return frame.set_index(pd.to_datetime(frame.iloc[:, 0], utc=True).rename("time"))[["ghi", "dhi"]]


def geometry(ends, seconds, site):
    """`zenith` at the middle of each interval, and `ghi_extra` as the mean of five instants in it."""

    def zenith(before_end):
        times = ends - pd.Timedelta(seconds=seconds * before_end)
        position = pvlib.solarposition.spa_python(
            times, site["latitude"], site["longitude"], site["altitude"]
        )
        return position["zenith"].to_numpy()

    zeniths = np.array([zenith(share) for share in (0.1, 0.3, 0.5, 0.7, 0.9)])
    day = (ends + pd.Timedelta(hours=site["longitude"] / 15)).day_of_year.to_numpy()
    normal = 1367 * (1 + 0.033 * np.cos(2 * np.pi * day / 365))
    extra = normal * np.maximum(np.cos(np.radians(zeniths)), 0).mean(axis=0)
    return pd.DataFrame({"zenith": zeniths[2], "ghi_extra": extra}, index=ends)


def statistics(measured, modelled):
    measured, modelled = np.asarray(measured, float), np.asarray(modelled, float)
    error, bright = modelled - measured, measured >= 10
    rmse = np.sqrt(np.mean(error**2))
    found = {"n": len(error), "mbe": error.mean(), "mae": np.abs(error).mean(), "rmse": rmse}
    found["nrmse"] = 100 * rmse / measured.mean()
    if bright.any():
        relative = 100 * error[bright] / measured[bright]
        found |= {"mpe": relative.mean(), "mape": np.abs(relative).mean()}
    if np.ptp(measured):
        found["r2"] = 1 - np.sum(error**2) / np.sum((measured - measured.mean()) ** 2)
    return found


def fractions(kt):
    """The five models of Beyazit et al. (2017), typed from the paper with its misprints corrected."""
    erbs = 0.9511 - 0.1604 * kt + 4.388 * kt**2 - 16.638 * kt**3 + 12.336 * kt**4
    miguel = 0.724 + 2.738 * kt - 8.32 * kt**2 + 4.967 * kt**3
    poly = 0.0743 - 19.343 * kt + 206.91 * kt**2 - 719.72 * kt**3 + 1053.4 * kt**4 - 562.69 * kt**5

    def three(low, high, first, middle, last):
        return np.where(kt <= low, first, np.where(kt <= high, middle, last))

    return {
        "liu_jordan": np.clip(0.384 - 0.416 * kt, 0, 1),
        "erbs": three(0.22, 0.80, 1 - 0.09 * kt, erbs, 0.165),
        "de_miguel": three(0.21, 0.76, 0.995 - 0.081 * kt, miguel, 0.18),
        "ulgen_hepbasli_linear": three(0.32, 0.62, 0.68, 1.0609 - 1.21 * kt, 0.30),
        "ulgen_hepbasli_poly": three(0.32, 0.62, 0.68, poly, 0.30),
    }
