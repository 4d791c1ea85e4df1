"""Waits that double while something keeps failing."""

from dataclasses import dataclass

ALARM_AFTER = 3
"""Failures in a row before they are an alarm: a dropped connection wakes nobody."""


@dataclass
class Backoff:
    first: float
    longest: float
    failures: int = 0

    @property
    def delay(self) -> float:
        return float(min(self.first * 2 ** min(self.failures - 1, 30), self.longest))

    def fail(self) -> float:
        self.failures += 1
        return self.delay

    def reset(self) -> None:
        self.failures = 0
