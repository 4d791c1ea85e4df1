"""Made-up minutes for a made-up station, so that the benchmarks need no data set."""

import numpy as np
import pandas as pd

SITE = {"latitude": 37.17, "longitude": 39.0, "altitude": 520, "utc_offset": "+03:00"}
UTC_OFFSET = 3 * 3600
YEAR = 525_600


def minutes(count: int, first: str = "2015-12-31T21:01Z") -> pd.DataFrame:
    """ghi and dhi in W/m2: a clear sky, under clouds that come and go, with a thermopile's night offset."""
    ends = pd.date_range(first, periods=count, freq="min", name="time")
    random = np.random.default_rng(1)
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + ends.day_of_year.to_numpy()) / 365)
    hour_angle = np.radians(15 * (ends.hour + ends.minute / 60).to_numpy() + SITE["longitude"] - 180)
    latitude = np.radians(SITE["latitude"])
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(
        hour_angle
    )
    height = height.clip(0)

    def drift(period: int) -> np.ndarray:
        return np.interp(
            np.arange(count) / period, np.arange(knots := count // period + 2), random.normal(size=knots)
        )

    cloud = 1 / (1 + np.exp(-3 * (drift(900) + 0.6 * drift(7) - 0.4)))
    dhi = height**0.8 * (100 + 190 * cloud) * (1 + 0.1 * drift(30))
    ghi = dhi + 930 * height**1.25 * (1 - cloud)
    offsets = random.normal(-1.5, 0.2, (2, count))
    return pd.DataFrame({"ghi": ghi + offsets[0], "dhi": dhi + offsets[1]}, index=ends).round(2)


def write_csv(frame: pd.DataFrame, path: object) -> None:
    stamps = np.datetime_as_string(frame.index.tz_localize(None).to_numpy(), "s", "UTC")
    frame.set_axis(pd.Index(stamps, name="time")).to_csv(path)
