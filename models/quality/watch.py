"""Carries every condition through one day, and gathers the rows' flags and the alarms."""

from collections.abc import Mapping

import numpy as np

from shadeball.models.arrays import IntArray, Mask
from shadeball.models.quality.alarms import DAY, DELAYS, MESSAGES
from shadeball.models.quality.flags import Flag, mark
from shadeball.models.quality.persistence import NO_TIME, Condition, Episode, Evidence, follow, passes_over

LONGEST_UNLEARNT = 45 * DAY
"""By then the adaptive model has forgotten most of a lesson by itself."""


class Watch:
    def __init__(
        self, conditions: Mapping[str, Condition], end: IntArray, interval: IntArray, excluded: Mask
    ) -> None:
        self.conditions = dict(conditions)
        self.end, self.interval, self.counted = end, interval, ~excluded
        self.flags = np.zeros(len(end), np.int64)
        self.spoiled_since: int | None = None
        self._ends: dict[tuple[str, int], int | None] = {
            (kind, at.opened): None for kind, at in conditions.items() if at.is_open
        }
        self._messages: dict[tuple[str, int], str] = {}

    @property
    def has_alarms(self) -> bool:
        return bool(self._ends)

    def mark(self, rows: Mask, flag: Flag) -> None:
        mark(self.flags, rows, flag)

    def has(self, flags: Flag) -> Mask:
        return np.asarray(self.flags & int(flags) != 0)

    def rows(self, kind: str, evidence: Evidence) -> Mask:
        """The rows that show the symptom, and those after it that have not shown health."""
        return evidence.bad | self.held(kind, evidence)

    def held(self, kind: str, evidence: Evidence) -> Mask:
        """The rows at which the alarm is open and health has not been shown."""
        if self.conditions[kind].at_rest:
            if not np.count_nonzero(evidence.bad):
                return evidence.bad
            if passes_over(DELAYS[kind], self.interval, evidence):
                return np.zeros(len(self.end), bool)
        return self._follow(kind, self.end, self.interval, evidence)

    def day(self, kind: str, verdict: bool | None) -> None:
        """Take the day as one piece of evidence."""
        if verdict or not self.conditions[kind].at_rest:
            evidence = Evidence(np.array([verdict is True]), lambda: np.array([verdict is False]))
            self._follow(kind, self.end[-1:], np.array([DAY]), evidence)

    def open(self, kind: str, start: int) -> None:
        """For a check that weighs its evidence, and chooses its rows, by itself: the alarm holds none."""
        self.conditions[kind] = self.conditions[kind]._replace(opened=start, good_seconds=DAY)
        self._ends[kind, start] = None

    def close(self, kind: str, end: int) -> None:
        self._ends[kind, self.conditions[kind].opened] = end
        self.conditions[kind] = Condition(NO_TIME)

    def spans(self, kind: str) -> list[tuple[int, int | None]]:
        """The start and end of each alarm of this kind that was open in the day, oldest first."""
        return [(start, end) for (its, start), end in self._ends.items() if its == kind]

    def say(self, kind: str, message: str, start: int | None = None) -> None:
        """What the alarm of this kind from `start` says, or else all of them, in place of the usual."""
        for begun, _ in self.spans(kind):
            if start in (None, begun):
                self._messages[kind, begun] = message

    def spoiled(self, since: int) -> None:
        """A fault has been recognised, whose rows since then have passed for sound."""
        since = max(since, int(self.end[0]) - LONGEST_UNLEARNT)
        self.spoiled_since = since if self.spoiled_since is None else min(since, self.spoiled_since)

    def episodes(self) -> tuple[Episode, ...]:
        return tuple(
            Episode(kind, start, self._ends[kind, start], self._messages.get((kind, start)) or MESSAGES[kind])
            for kind, start in sorted(self._ends, key=lambda key: key[::-1])
        )

    def _follow(self, kind: str, end: IntArray, interval: IntArray, evidence: Evidence) -> Mask:
        held, spans, self.conditions[kind] = follow(
            self.conditions[kind], DELAYS[kind], end, interval, evidence
        )
        self._ends |= {(kind, start): stop for start, stop in spans}
        return held
