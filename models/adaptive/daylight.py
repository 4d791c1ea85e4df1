"""A sky cut into solar days, each set against a standard cloudless atmosphere.

`adaptive` looks no further back than the first light of a row's own solar day, so days are independent.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from shadeball.models.arrays import Array, IntArray, Mask
from shadeball.models.sky import Sky

MINUTE = 60
LOWEST_SUN = 89.0  # degrees of zenith; beyond it the sensor's offset is as large as the signal
_TURBIDITY = 3.0  # Linke's
_SCALE_HEIGHT = 8434.0  # m
_DIM = 5.0  # W/m2, added to both sides of a ratio so that an offset cannot blow it up


@dataclass(frozen=True)
class Position:
    """Where the sun stands."""

    mu: Array  # cosine of the zenith
    ghi_extra: Array
    solar_time: Array


@dataclass(frozen=True)
class Blocks:
    """A day's rows, those of one clock minute taken together: every finer step has a minute's past."""

    of_row: IntArray
    first_row: IntArray
    end: IntArray
    seconds: Array
    interval: IntArray  # of the rows

    @classmethod
    def of(cls, end: IntArray, interval: IntArray) -> "Blocks":
        minute = (end - 1) // MINUTE
        opens = np.ones(len(minute), dtype=bool)
        opens[1:] = minute[1:] != minute[:-1]
        first = np.flatnonzero(opens)
        seconds = np.add.reduceat(interval, first).astype(np.float64)
        return cls(opens.cumsum() - 1, first, (minute[first] + 1) * MINUTE, seconds, interval)

    def mean(self, values: Array) -> Array:
        if len(self.end) == len(values):
            return values
        # Taken about the first row, so that a row on its own keeps its value to the last bit.
        first = values[self.first_row]
        beyond = (values - first[self.of_row]) * self.interval
        return first + np.add.reduceat(beyond, self.first_row) / self.seconds


@dataclass(frozen=True)
class Daylight:
    """The rows of one solar day that have the sun up and a reading."""

    end: IntArray
    interval: IntArray
    ghi: Array
    mu: Array
    afternoon: Array  # sine of the hour angle
    clear: Array  # GHI under the standard atmosphere
    clear_kd: Array  # and its diffuse fraction
    kc: Array  # ghi / clear

    @classmethod
    def of(cls, end: IntArray, interval: IntArray, ghi: Array, sun: Position, altitude: float) -> "Daylight":
        beam, diffuse = standard_sky(sun.mu, altitude)
        clear = sun.ghi_extra * (beam + diffuse)
        ghi = ghi.clip(0.0, 2000.0)
        afternoon = np.sin((sun.solar_time - 12.0) * (np.pi / 12.0))
        kc = np.minimum((ghi + _DIM) / (clear + _DIM), 2.0)
        return cls(end, interval, ghi, sun.mu, afternoon, clear, diffuse / (beam + diffuse), kc)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of(self.end, self.interval)

    @cached_property
    def cloudless(self) -> Array:
        """From 0 to 1 for each block: how bright it is and how smooth its last 15 minutes were."""
        blocks = self.blocks
        kc, mu = blocks.mean(self.kc), blocks.mean(self.mu)
        step = kc - lagged(kc)
        unrest = np.abs(step - lagged(step)) + 0.5 * np.abs(step)
        unrest[:2] = 0.05  # nothing is known to be smooth before its third value
        total = np.concatenate(([0.0], unrest.cumsum()))
        start = np.searchsorted(blocks.end, blocks.end - 15 * MINUTE, side="right")
        roughness = (total[1:] - total[start]) / (np.arange(1, len(kc) + 1) - start)
        tolerated = 0.0035 * np.maximum(blocks.seconds / MINUTE, 1.0) ** 0.5 * (1.0 + 0.1 / mu)
        bright = ((kc - 0.5 - 0.4 * np.minimum(mu, 0.55)) / 0.18).clip(0.0, 1.0)
        return np.asarray(bright * bright / (1.0 + np.square(np.square(roughness / tolerated))))


def standard_sky(mu: Array, altitude: float) -> tuple[Array, Array]:
    """Beam and diffuse on the horizontal, as shares of the extraterrestrial (Kasten 1980; Dumortier 1995)."""
    pressure = np.exp(-altitude / _SCALE_HEIGHT)
    mass = pressure / (mu + 0.025 * np.exp(-11.0 * mu))
    beam = np.exp(-_TURBIDITY * mass / (9.4 + 0.9 * mass))
    diffuse = 0.0065 / mu + (0.0646 * _TURBIDITY - 0.045) + (0.014 - 0.0327 * _TURBIDITY) * mu
    return beam, diffuse * (0.4 + 0.6 * pressure)


def solar_days(sky: Sky, wanted: Mask) -> Iterator[tuple[IntArray, Daylight]]:
    """The `wanted` rows of each solar day, with their positions in `sky`."""
    sun = sky.sun
    lit = np.flatnonzero(wanted & sky.lit & (sun.zenith < LOWEST_SUN))
    if not len(lit):
        return
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(sun.solar_day[lit])) + 1), len(lit)]):
        rows = lit[start:stop]
        place = Position(sun.cos_zenith[rows], sun.ghi_extra[rows], sun.solar_time[rows])
        yield rows, Daylight.of(sky.end[rows], sky.interval[rows], sky.ghi[rows], place, sky.site.altitude)


def lagged(values: Array) -> Array:
    """Each value's predecessor; the first stands for its own."""
    return np.concatenate((values[:1], values[:-1]))
