"""Whether 01/02/2024 has the day or the month first, from all the dates of a file."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from shadeball.drivers.files.dates import Stamps
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.lines import Warn
from shadeball.drivers.files.shapes import Mask
from shadeball.drivers.records import SECOND

ORDERS = {"dmy": "day", "mdy": "month"}

_RUNS_ON = 3 * 3600 * SECOND
_ASK = "Give --date-order dmy or --date-order mdy."

Example = tuple[int, str]
"""A line's number and its date."""

Sample = tuple[dict[str, Stamps], Callable[[int], Example]]
"""Rows as read in each order, and the way to quote one."""


@dataclass
class _Evidence:
    """only: a date that exists in that order alone. runs_on: the orders in which rows cross a midnight."""

    only: dict[str, Example] = field(default_factory=dict)
    runs_on: set[str] = field(default_factory=set)
    doubtful: Example | None = None

    def add(self, stamps: dict[str, Stamps], example: Callable[[int], Example]) -> None:
        def first(rows: Mask) -> Example | None:
            return example(int(rows.argmax())) if rows.any() else None

        dmy, mdy = stamps["dmy"], stamps["mdy"]
        both = dmy.dated & mdy.dated
        self.doubtful = self.doubtful or first(both & (dmy.day != mdy.day))
        for order, read in stamps.items():
            if found := first(read.dated & ~both):
                self.only.setdefault(order, found)
            rows = np.flatnonzero(both & read.either_order)
            rows = rows[np.argsort(read.times[rows])]
            if ((np.diff(read.day[rows]) != 0) & (np.diff(read.times[rows]) <= _RUNS_ON)).any():
                self.runs_on.add(order)


def settle_order(samples: Iterable[Sample], given: str | None, warn: Warn) -> str:
    evidence = _Evidence()
    for stamps, example in samples:
        evidence.add(stamps, example)
    only = evidence.only
    if given:
        if only and given not in only:
            line, date = next(iter(only.values()))
            raise FileError(f"line {line}: {quoted(date)} does not fit --date-order {given}.")
        return given
    line, date = evidence.doubtful or next(iter(only.values()), (0, ""))
    if re.match(r"\d\d-\d\d-\d\d(?!\d)", date):
        raise FileError(f"line {line}: {quoted(date)} may start with the day, the month or the year. {_ASK}")
    if len(only) > 1:
        raise FileError(
            f"line {only['dmy'][0]}: {quoted(only['dmy'][1])} is day-first, but {quoted(only['mdy'][1])} "
            f"in line {only['mdy'][0]} is month-first. Split the file, or choose with --date-order."
        )
    if only or not evidence.doubtful:
        return next(iter(only), "dmy")
    if len(evidence.runs_on) == 1:
        order, why = evidence.runs_on.pop(), "only then do its rows run on over midnight"
    elif re.match(r"\d+\.", date):
        order, why = "dmy", "it is written with points"
    else:
        raise FileError(f"line {line}: {quoted(date)} may have the day or the month first. {_ASK}")
    warn(
        f"{quoted(date)} was read with the {ORDERS[order]} first, because {why}. --date-order overrules this."
    )
    return order
