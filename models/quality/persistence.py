"""From evidence row by row to conditions that last, with a start and an end and no flapping."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shadeball.models.arrays import IntArray, Mask

NEVER = -(2**62)
"""In place of a time, where there is none."""


@dataclass(frozen=True)
class Episode:
    """An alarm. Times are UTC seconds; (kind, start) identifies it; `end` is None while it is open."""

    kind: str
    start: int
    end: int | None
    message: str


@dataclass(frozen=True)
class Patience:
    """Seconds that it takes to change the verdict on a condition."""

    opens: int
    """Of symptoms, to open the alarm."""
    releases: int
    """Of unbroken health, to trust the readings again and to forget symptoms that opened no alarm."""
    closes: int
    """By the clock since that health began, to close the alarm."""
    forgets: int = 3600
    """Without any evidence, to forget symptoms that opened no alarm."""


class Latch(NamedTuple):
    """Where a condition stands after the last row that said anything about it."""

    opened: int = NEVER
    last_evidence: int = NEVER
    bad_since: int = NEVER
    bad_seconds: int = 0
    good_since: int = NEVER
    good_seconds: int = 0

    @property
    def at_rest(self) -> bool:
        """No alarm is open and no symptom is counted, so rows without a symptom would change nothing."""
        return self.opened == NEVER and not self.bad_seconds


class Course(NamedTuple):
    """How a condition went over some rows."""

    held: Mask
    """The alarm is open, and health has not been shown since the last symptom."""
    spans: tuple[tuple[int, int | None], ...]
    latch: Latch


def latest(where: Mask) -> IntArray:
    """For each row, the index of the last row up to it that is marked; -1 before the first."""
    return np.maximum.accumulate(np.where(where, np.arange(len(where)), -1))


def follow(
    latch: Latch, patience: Patience, end: IntArray, interval: IntArray, bad: Mask, good: Mask
) -> Course:
    """Carry a condition through rows that show its symptom (`bad`), rule it out (`good`) or do neither.

    Rows that do neither change nothing, so a tracker that failed stays failed through cloud and night.
    """
    evidence = bad | good
    held_before = latch.opened != NEVER and latch.good_seconds < patience.releases
    if not evidence.any():
        spans = () if latch.opened == NEVER else ((latch.opened, None),)
        return Course(np.full(len(end), held_before), spans, latch)

    end, interval, bad = end[evidence], interval[evidence], bad[evidence]
    start = end - interval
    good_seconds, good_since = _streak(~bad, bad, start, interval, latch.good_seconds, latch.good_since)
    released = good_seconds >= patience.releases
    lapsed = start - np.concatenate(([latch.last_evidence], end[:-1])) > patience.forgets
    bad_seconds, bad_since = _streak(
        bad, released | lapsed, start, interval, latch.bad_seconds, latch.bad_since
    )

    opens, closes = bad_seconds >= patience.opens, released & (end - good_since >= patience.closes)
    verdict = latest(opens | closes)
    is_open = np.concatenate(
        ([latch.opened != NEVER], np.where(verdict < 0, latch.opened != NEVER, opens[verdict]))
    )
    opened = latch.opened
    episodes: list[tuple[int, int | None]] = []
    for change in np.flatnonzero(is_open[1:] != is_open[:-1]):
        if opened == NEVER:
            opened = int(bad_since[change])
        else:
            episodes.append((opened, int(good_since[change])))
            opened = NEVER
    if opened != NEVER:
        episodes.append((opened, None))

    held = np.concatenate(([held_before], is_open[1:] & ~released))[np.cumsum(evidence)]
    after = (end, bad_since, bad_seconds, good_since, good_seconds)
    return Course(held, tuple(episodes), Latch(opened, *(int(column[-1]) for column in after)))


def _streak(
    counts: Mask, restarts: Mask, start: IntArray, interval: IntArray, seconds_before: int, since_before: int
) -> tuple[IntArray, IntArray]:
    """Seconds of the rows that count since the last restart, and when the first of those rows began."""
    own = interval * counts
    total = np.cumsum(own) + seconds_before
    seconds = total - np.maximum.accumulate((total - own) * restarts)
    since = np.maximum.accumulate(np.where(counts & (seconds == own), start, since_before))
    return seconds, since
