"""What each row says for or against each sensor fault. Most rows say nothing about most faults."""

import math
from dataclasses import dataclass

import numpy as np

from shadeball.models.arrays import Array, IntArray, Mask
from shadeball.models.quality.persistence import latest
from shadeball.models.sun import Site

# Under this many W/m2 the thermal offsets of two pyranometers swamp the ratio of their readings.
FAINT = 20.0


@dataclass(frozen=True)
class Evidence:
    """Rows that show a fault's symptom, and rows that rule the fault out."""

    bad: Mask
    good: Mask


@dataclass(frozen=True)
class Light:
    """Readings beside the light at the top of the atmosphere. NaN stands where a reading cannot be used."""

    ghi: Array
    dhi: Array
    ghi_extra: Array
    mu: Array


def ball_off_sun(light: Light, site: Site) -> Evidence:
    """No shadow on the diffuse sensor, under more light than cloud can pass while it hides the sun."""
    ghi, dhi = light.ghi, light.dhi
    # Light that bounces between snow and cloud makes a polar overcast as bright as a hazy sun.
    brightest_overcast = (0.70 if site.climate == "E" else 0.53) + 0.08 * light.mu
    sunny = (light.mu > 0.1) & (ghi > brightest_overcast * light.ghi_extra) & (ghi < 1.3 * light.ghi_extra)
    unshaded = (dhi > 0.93 * ghi) & (dhi < 1.15 * ghi)
    # A dead sensor also reads less than the global one, but proves nothing about the ball.
    shaded = (ghi > 50) & (dhi < 0.8 * ghi) & (dhi > 0.5 * _clean_air(light.mu, site))
    return Evidence(sunny & unshaded, shaded)


def dhi_low(light: Light, site: Site) -> Evidence:
    """Less diffuse light than clean air scatters, or a strong beam under a sky too dark to have one."""
    ghi, dhi = light.ghi, light.dhi
    judged = (ghi > FAINT) & (light.mu > 0.05)
    clean = _clean_air(light.mu, site)
    too_little = (dhi < 0.45 * clean) | (ghi < 0.2 * light.ghi_extra)
    bad = judged & too_little & (dhi < 0.4 * ghi)
    ample = (dhi > 0.8 * ghi) | ((dhi > 0.6 * clean) & (ghi > 0.45 * light.ghi_extra))
    return Evidence(bad, judged & ample)


def _clean_air(mu: Array, site: Site) -> Array:
    """W/m2 of diffuse light from air alone, within about a fifth: it thins with the pressure."""
    return 60 * math.exp(-site.altitude / 8400) * mu**0.4


def ghi_low(light: Light) -> Evidence:
    """Darker than the darkest storm, with the sun ten degrees up: dead, cut off or covered."""
    up = light.mu > 0.17
    alive = (light.ghi > 0.03 * light.ghi_extra) & (light.ghi > 10) & (light.mu > 0)
    return Evidence(up & (light.ghi < 0.005 * light.ghi_extra), alive)


def dhi_above_ghi(light: Light) -> Evidence:
    """A part greater than the whole. Unlike BSRN's ratio, this holds when the global reading is buried."""
    ghi, dhi = light.ghi, light.dhi
    up = light.mu > 0
    return Evidence(up & (dhi > FAINT) & (dhi > 1.15 * ghi + 8), up & (ghi > FAINT) & (dhi < 1.1 * ghi))


def at_night(reading: Array, zenith: Array, interval: IntArray) -> Evidence:
    """Light with the sun below civil twilight for the whole interval."""
    dark = zenith > 96 + interval / 480  # the sun moves at most one degree in 240 s
    return Evidence(dark & (reading > 10), dark & (reading < 7))


def missing(reading: Array, mu: Array, has_reported: bool) -> Evidence:
    """No reading in daylight, from a sensor that has given one before."""
    present = ~np.isnan(reading)
    expected = np.logical_or.accumulate(present) | has_reported
    return Evidence(expected & ~present & (mu > 0), present)


@dataclass(frozen=True)
class Repeat:
    """A channel's latest value, for how long it has come back unchanged, and its finest recent step."""

    value: float = math.nan
    seconds: int = 0
    rows: int = 0
    step: float = math.inf


def stuck(reading: Array, interval: IntArray, before: Repeat) -> tuple[Evidence, Repeat]:
    """The same number for longer than the steadiest sky could stay within one step of the logger."""
    present = ~np.isnan(reading)
    bad, good = np.zeros_like(present), np.zeros_like(present)
    values = reading[present]
    if not len(values):
        return Evidence(bad, good), before
    change = np.abs(values - np.concatenate(([before.value], values[:-1])))
    same = change == 0
    steps = np.where(change > 0, change, np.inf)
    total = np.cumsum(interval[present] * same) + before.seconds
    seconds = total - np.maximum.accumulate(total * ~same)
    lit = values > 5  # zeros and offsets may well repeat all night
    good[present] = lit & ~same
    changed, index = latest(~same), np.arange(len(values))
    rows = np.where(changed < 0, index + 1 + before.rows, index - changed)
    suspect = lit & (seconds >= 1800) & (rows >= 3)
    if suspect.any():
        # FP2 keeps four digits or fewer, so its step grows with the value. No logger is coarser than 2 W/m2.
        step = np.maximum(np.minimum.accumulate(steps).clip(max=min(before.step, 2.0)), values / 800)
        # The steadiest light, a clear sky's diffuse around noon, drifts by more than 0.5 % an hour.
        bad[present] = suspect & (0.005 * values * seconds / 3600 >= step)
    finest = float(steps.min())
    after = Repeat(
        float(values[-1]), int(seconds[-1]), int(rows[-1]), finest if finest < math.inf else before.step
    )
    return Evidence(bad, good), after
