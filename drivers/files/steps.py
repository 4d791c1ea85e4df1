"""The interval of a file's rows, from their times. Gaps do not stretch it, but it may change."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shadeball.drivers.files.shapes import Integers, Mask
from shadeball.drivers.records import SECOND, Records

_MINUTE, _HOUR, _DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
_JITTER = 2 * SECOND
_SURE_RUN = 12
_SHORT_RUN = 4


class Steps:
    """Sorts batches and cuts them where the step changes. A batch too short to show one keeps the last."""

    def __init__(self, interval: float | None) -> None:
        self._given = interval
        self._last = 0

    def split(self, records: Records) -> Iterator[Records]:
        if (np.diff(records.times) < 0).any():
            records = records.take(np.argsort(records.times, kind="stable"))
        if self._given or not len(records):
            yield replace(records, interval=self._given or 0.0)
            return
        firsts = np.flatnonzero(np.diff(records.times, prepend=records.times[0] - 1))
        steps = _steps(np.diff(records.times[firsts]), self._last)
        self._last = int(steps[-1])
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        for step, rows in zip(steps[starts], pairwise([*firsts[starts], len(records)]), strict=True):
            yield replace(records.take(slice(*rows)), interval=int(step) / SECOND)


def _steps(gaps: Integers, before: int) -> Integers:
    """The step of each time, given the gaps between them."""
    if not len(gaps):
        return np.array([before])
    minutes = (gaps + _MINUTE // 2) // _MINUTE * _MINUTE
    gaps = np.where((minutes > 0) & (np.abs(gaps - minutes) <= _JITTER), minutes, gaps)
    shown = np.concatenate([[False], _in_runs(gaps)])
    if not shown.any():
        return np.full(len(shown), _without_runs(gaps, before))
    # A time outside the runs keeps the step before it, unless it opens the next run or is too close for that.
    gaps, places = np.concatenate([[_DAY], gaps]), np.arange(len(shown))
    earlier = np.maximum.accumulate(np.where(shown, places, 0))
    later = np.minimum.accumulate(np.where(shown, places, len(shown))[::-1])[::-1]
    moves_on = (earlier == 0) | (later == places + 1) | (gaps < gaps[earlier])
    return gaps[np.where(moves_on & (later < len(shown)), later, earlier)]


def _in_runs(gaps: Integers) -> Mask:
    """The gaps in a run of equal ones that is too long to come from rows missing by chance."""
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    lengths, steps = np.diff(starts, append=len(gaps)), gaps[starts]
    counted = lengths >= _SURE_RUN
    short = lengths >= _SHORT_RUN
    if 2 * lengths[short].sum() > len(gaps):
        multiple = steps / _commonest(gaps)[0]
        counted |= short & ~np.isin(multiple, (2, 3, 4))
    return np.repeat(counted & (steps <= _DAY), lengths)


def _without_runs(gaps: Integers, before: int) -> int:
    if before and not (gaps % before).any():
        return before
    least, (commonest, count) = int(gaps.min()), _commonest(gaps)
    if not (gaps % least).any() and (least <= _HOUR or least == _DAY or (count > 1 and least < _DAY)):
        return least
    return commonest if count > 1 and 2 * count >= len(gaps) and commonest <= _DAY else 0


def _commonest(gaps: Integers) -> tuple[int, int]:
    values, counts = np.unique(gaps, return_counts=True)
    return int(values[counts.argmax()]), int(counts.max())
