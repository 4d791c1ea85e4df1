"""Seeded weather for the tests of the models."""

import numpy as np
import pandas as pd

from shadeball.models import MODELS, Site, Sky

LYNGBY = Site(55.79064, 12.52505, 50)
PUBLISHED = [name for name in MODELS if name != "adaptive"]


def seconds(text):
    return int(pd.Timestamp(text).timestamp())


def cloudy(site=LYNGBY, start="2016-06-01", days=2, step=60, gaps=True):
    """Slow swings of kt with fast ones on top, a night offset and, with `gaps`, lost rows and readings."""
    random = np.random.default_rng(5)
    end = seconds(start) + step * np.arange(1, int(days * 86400 / step) + 1)
    if gaps:
        end = end[(random.random(len(end)) > 0.03) & (end % 50000 > 4000)]
    interval = np.full(len(end), step)
    kt = 0.5 + 0.35 * np.sin(end / 2500) + random.uniform(-0.14, 0.14, len(end))
    ghi = kt * Sky(site, end, interval, kt).sun.ghi_extra - 0.5
    return Sky(site, end, interval, np.where(gaps & (random.random(len(end)) < 0.02), np.nan, ghi))


def part(sky, rows):
    return Sky(sky.site, sky.end[rows], sky.interval[rows], sky.ghi[rows])
