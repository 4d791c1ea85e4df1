"""Under an overcast there is no beam, so both pyranometers must read the same."""

import math
from typing import NamedTuple

import numpy as np

from shadeball.models.arrays import Array, IntArray, Mask, median
from shadeball.models.quality.alarms import HOUR, MINUTE, exclusion
from shadeball.models.quality.flags import Flag
from shadeball.models.quality.light import Light, usual_fraction
from shadeball.models.quality.persistence import NO_TIME, Evidence
from shadeball.models.quality.watch import Watch

KIND = "sensors_disagree"

_THICK_CLOUD = 0.33  # of a cloudless sky's light
_HALF = 0.6  # a ratio under this shows in any cloud, and its end in any sky
# The least diffuse fraction under cloud that passes such a share: the brighter, the more beam it may hold.
_LEAST_FRACTION = (0.2, _THICK_CLOUD, 0.45, 0.55, 0.551), (0.85, 0.57, 0.44, 0.33, 0.0)


class Agreement(NamedTuple):
    """ratio: diffuse over global in the overcast rows that last disagreed.

    agreed: the last time at which the sensors did agree, or else the first at which both were seen.
    unflagged_from, unflagged_to: the fault's time before it was recognised.
    """

    ratio: float = math.nan
    agreed: int = NO_TIME
    unflagged_from: int = NO_TIME
    unflagged_to: int = NO_TIME


def check(light: Light, past: Agreement, watch: Watch) -> Agreement:
    """`light` holds the excluded rows too, so that the alarm survives the exclusion that it asks for."""
    sun, kc, before = light.sun, light.kc, watch.conditions[KIND]
    kd = np.where((light.ghi > 30) & (sun.mu > 0.12), light.kd, np.nan)
    if past.agreed == NO_TIME and np.isfinite(kd).any():
        past = past._replace(agreed=int(sun.end[0] - sun.interval[0]))
    # Far less than the least is a dead sensor, which `dhi_low` names.
    low = (kd > 0.15) & (light.dhi < np.interp(kc, *_LEAST_FRACTION) * light.ghi - 2)
    # Thin cloud points only to a sensor near half its gain, which never reads as much as this.
    above_half = kd > _HALF + 0.08
    if np.count_nonzero(low):
        low &= (kc < _THICK_CLOUD) | ~np.logical_or.accumulate(above_half)
        low &= (kc < 0.25) | (sun.mu > 0.3)  # haze dims a low sun as much, and so does a clock that is out
    high = (kd > 1.12) & (kd < 4) & (kc < 0.5) & (light.dhi > 1.12 * light.ghi + 3)
    wrong, equal = low | high, np.abs(kd - 0.99) < 0.09
    if before.at_rest and not np.count_nonzero(wrong):
        return _agreed_at(past, sun.end[equal])

    ratio = math.nan if before.at_rest else past.ratio
    overcast = wrong & (kc < _THICK_CLOUD) & (np.abs(light.step) < 0.08)
    # A little beam brings a diffuse sensor that reads high down to the global reading.
    good = equal & ((kc < _THICK_CLOUD) | ~(np.logical_or.accumulate(high) | (ratio > 1)))
    if before.is_open:
        good = (good | _far_above(light, kd, ratio)) & (light.ghi > 50)
    elif not ratio > _HALF:
        good |= above_half & ~np.logical_or.accumulate(high | (overcast & (kd > _HALF)))
    good &= ~wrong

    def weight() -> Array:
        # Thinner cloud may let some beam through, and snow may lie on the global dome: both take three days.
        doubtful = high | (low & ~(overcast & (kd > 0.3)))
        first_of_the_day = np.cumsum(sun.interval * doubtful) - sun.interval < 15 * MINUTE
        return np.where(doubtful & ~first_of_the_day, 1 / 256, 1.0)

    held = watch.held(KIND, Evidence(wrong, lambda: good, weight, may_open=watch.counted))
    after = watch.conditions[KIND]
    if after.at_rest and not watch.spans(KIND):
        return _agreed_at(past, sun.end[good & equal])
    watch.mark(held & watch.counted & sun.up & np.isfinite(light.dhi), Flag.SENSORS_DISAGREE)
    if sun.interval[overcast].sum() >= HOUR:
        past = past._replace(ratio=median(kd[overcast]))
    elif np.count_nonzero(wrong):  # a few rows may hold some beam, which can only lower the ratio
        past = past._replace(ratio=float(np.fmax(kd[wrong].max(), ratio)))
    if after.is_open and after.opened != before.opened:
        since = _agreed_at(past, sun.end[good & equal & (sun.end <= after.opened)]).agreed
        row = int(np.argmax(held & (sun.end > after.opened)))
        until = int(sun.end[row] - sun.interval[row]) if watch.counted[max(row - 1, 0)] else since
        past = past._replace(unflagged_from=since, unflagged_to=until)
        watch.spoiled(since)
    return _agreed_at(past, sun.end[good & (equal | before.is_open) & ~held])


def explain(state: Agreement, watch: Watch) -> None:
    first, second = ("dhi", "ghi") if state.ratio < 1 else ("ghi", "dhi")
    for start, _ in watch.spans(KIND):
        paste = exclusion(KIND, state.unflagged_from, state.unflagged_to, unless_mended=True)
        message = (
            f"Under an overcast the diffuse sensor reads {state.ratio:.2f} times the global one, and both "
            "should read the same. Look for dirt or snow on the dome of the one that reads less, then check "
            f"station.{first}.sensitivity and station.{second}.sensitivity."
        )
        watch.say(KIND, message + paste * (start >= state.unflagged_from), start)


def _agreed_at(past: Agreement, times: IntArray) -> Agreement:
    return past._replace(agreed=int(times[-1])) if len(times) else past


def _far_above(light: Light, kd: Array, ratio: float) -> Mask | bool:
    """A dry season may bring no overcast, but any sky shows that a sensor is no longer at half its gain."""
    if not ratio < _HALF:
        return False
    usual, _ = usual_fraction(light.kc, light.broken, light.sun.mu)
    clear = (light.kc > 0.9) & (light.broken < 0.3) & (light.sun.mu > 0.3)
    return np.asarray((kd < 1.08) & (kd > np.where(clear, 2.2 * ratio * usual, ratio + 0.25)))
