"""The calibration watch: each day's overcast ratio and night offsets, and a notice when the ratio moves."""

import math
from typing import NamedTuple

import numpy as np

from shadeball.models.arrays import Array, median, run_starts
from shadeball.models.quality.alarms import DAY, HOUR, utc
from shadeball.models.quality.light import Light, Sunlight
from shadeball.models.quality.persistence import NO_TIME
from shadeball.models.quality.watch import Watch

KIND = "calibration_step"

_RECENT, _EARLIER, _FEWEST_EARLIER = 7, 30, 10  # overcast days
_KEPT = _RECENT + _EARLIER
# By the seconds of a record, since a long mean can hide a glimpse of the sun.
_LEAST_STEP = (300, 600, 3600), (0.01, 0.015, 0.02)
_SHOWN_FOR = 30 * DAY


class Ratios(NamedTuple):
    """The overcast ratios of the last days that had one since the last step, and their times; then NaN.

    scatter: from day to day, as a running mean over `days`.
    first, first_time: the level that the ratio had at first, against which a slow drift shows.
    before, after: the levels that the notice names. It was `raised` at that time.
    """

    values: Array = np.full(_KEPT, np.nan)
    times: Array = np.full(_KEPT, np.nan)
    scatter: float = 0.0
    days: int = 0
    first: float = math.nan
    first_time: int = NO_TIME
    before: float = math.nan
    after: float = math.nan
    raised: int = NO_TIME
    drifted: bool = False


def overcast_ratio(light: Light) -> float:
    """The median of diffuse over global in ten-minute means without a beam, if they fill an hour."""
    sun = light.sun
    overcast = (light.kt < 0.25) & (sun.zenith < 80) & np.isfinite(light.dhi) & (sun.interval <= HOUR)
    if sun.interval[overcast].sum() < HOUR:
        return math.nan
    starts = run_starts((sun.end - 1) // 600)
    seconds = sun.interval * overcast
    ghi, dhi = (np.add.reduceat(np.where(overcast, v, 0) * seconds, starts) for v in (light.ghi, light.dhi))
    seconds = np.add.reduceat(seconds, starts)
    whole = np.logical_and.reduceat(overcast, starts) & (seconds >= 500)
    whole &= (ghi > 50 * seconds) & (dhi > 0.8 * ghi) & (dhi < 1.2 * ghi)
    return median(dhi[whole] / ghi[whole]) if seconds[whole].sum() >= HOUR else math.nan


def night_offset(sun: Sunlight, reading: Array) -> float:
    """W/m2: the mean with the sun over ten degrees below the horizon, if the day has half an hour of that."""
    dark = (sun.depth_of_night > 10) & np.isfinite(reading)
    seconds = sun.interval[dark]
    total = int(seconds.sum())
    return float((reading[dark] * seconds).sum()) / total if total >= HOUR / 2 else math.nan


def check(ratio: float, past: Ratios, watch: Watch) -> Ratios:
    """Take a finished day's overcast `ratio`, which may be NaN."""
    now = int(watch.end[-1])
    if watch.conditions[KIND].is_open and now >= past.raised + _SHOWN_FOR:
        watch.close(KIND, now)
    if math.isnan(ratio):
        return past
    known = np.isfinite(past.values)
    values = np.append(past.values[known], ratio)[-_KEPT:]
    times = np.append(past.times[known], watch.end[0] - watch.interval[0])[-_KEPT:]
    if len(values) > 1:
        # The standard deviation is 0.89 of the mean change from day to day, which a step hardly moves.
        change, days = 0.89 * min(abs(ratio / values[-2] - 1), 0.03), min(past.days + 1, 2 * _EARLIER)
        past = past._replace(scatter=past.scatter + (change - past.scatter) / days, days=days)
    if watch.conditions[KIND].is_open:  # the ratio may still be on its way
        past = past._replace(after=max(past.after, median(values), key=lambda v: abs(v - past.before)))
    elif len(values) >= _RECENT + _FEWEST_EARLIER:
        limit = max(float(np.interp(watch.interval[-1], *_LEAST_STEP)), 2.5 * past.scatter)
        past, since = _compared(past, values, times, limit)
        if since:
            watch.open(KIND, int(times[since]))
            past, values, times = past._replace(raised=now), values[since:], times[since:]
    room = np.full(_KEPT - len(values), np.nan)
    return past._replace(values=np.concatenate((values, room)), times=np.concatenate((times, room)))


def explain(state: Ratios, watch: Watch) -> None:
    for start, _ in watch.spans(KIND)[-1:]:
        how = "drifted" if state.drifted else "changed"
        date = utc((state.first_time if state.drifted else start) + DAY // 2)[:10]
        watch.say(
            KIND,
            f"Under an overcast the ratio of diffuse to global has {how} by "
            f"{100 * (state.after / state.before - 1):+.1f} % since about {date}, "
            f"from {state.before:.3f} to {state.after:.3f}. One pyranometer was moved, soiled, exchanged or "
            "has aged; the ratio cannot say which. Nothing is flagged or corrected. Clean and level both, "
            "and enter a new sensitivity with its date if there is one.",
        )


def _compared(past: Ratios, values: Array, times: Array, limit: float) -> tuple[Ratios, int | None]:
    """Where the recent days have left the earlier level, the two levels and the first such day."""
    earlier, recent = median(values[:-_RECENT]), median(values[-_RECENT:])
    if math.isnan(past.first):
        past = past._replace(first=earlier, first_time=int(times[0]))
    # How much nearer each day is to the new level than to the old. A spell of odd weather is no step.
    nearer = np.abs(values - earlier) - np.abs(values - recent)
    if abs(recent / earlier - 1) > limit and np.count_nonzero(nearer[-_RECENT:] > 0) >= _RECENT - 1:
        since = len(values) - 1 - int(np.argmax(np.cumsum(nearer[::-1])[: 2 * _RECENT]))
        return past._replace(first=math.nan, before=earlier, after=recent, drifted=False), since
    if min(abs(earlier / past.first - 1), abs(recent / past.first - 1)) > 2 * limit:
        drift = past._replace(first=math.nan, before=past.first, after=recent, drifted=True)
        return drift, len(values) - _RECENT
    return past, None
