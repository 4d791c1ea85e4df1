"""Which columns hold a row's time, and the times that they make together."""

from dataclasses import dataclass, replace

import numpy as np

from shadeball.drivers.files.dates import (
    DAY,
    FIRST_YEAR,
    LAST_YEAR,
    Stamps,
    days_since_1970,
    parse_stamps,
    time_of_day,
)
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.grid import Grid
from shadeball.drivers.files.header import is_time_name
from shadeball.drivers.files.names import bare, find_column
from shadeball.drivers.files.numbers import plain_numbers, whole_numbers
from shadeball.drivers.files.shapes import Cells, Integers, Mask, text_of
from shadeball.drivers.records import SECOND

_SAMPLE_ROWS = 200
_MAIN_NAMES = ("timestamp", "tmstamp", "time", "datetime", "date_time", "date")
_PART_NAMES = {
    "year": ("year", "yil", "year_rtm"),
    "month": ("month", "ay"),
    "day": ("day", "gun"),
    "day_of_year": ("day_of_year", "doy", "jday", "julian_day", "day_rtm"),
    "hhmm": ("hhmm", "hour_minute", "hour_minute_rtm"),
    "hour": ("hour", "hr", "hh", "saat"),
    "minute": ("minute", "minutes", "min", "mins", "dakika"),
    "seconds": ("seconds", "second", "sec", "saniye", "seconds_rtm"),
}
_HALF_DAYS = (b"AM", b"PM")
_CLOCK_PARTS = ("hhmm", "hour", "minute", "seconds")


@dataclass(frozen=True)
class TimeColumns:
    """places: of `date` (perhaps with a time), `clock`, `half_day` and the parts in `_PART_NAMES`, as needed.

    numeric: the date is written as a number.
    """

    places: dict[str, int]
    numeric: bool = False

    def text(self, grid: Grid, row: int) -> str:
        return " ".join(text_of(grid.cell(row, column)) for column in self.places.values()).strip()

    def read(self, grid: Grid, order: str) -> Stamps:
        """Rows that are not `dated` have no time."""
        stamps = self._as_written(grid, order)
        if "half_day" in self.places:
            half = _half_days(grid, self.places["half_day"])
            stamps.dated &= np.isin(half, _HALF_DAYS) & (stamps.clock < DAY * 13 // 24)
            stamps.clock = stamps.clock % (DAY // 2) + (half == b"PM") * (DAY // 2)
        return stamps

    def _as_written(self, grid: Grid, order: str) -> Stamps:
        if "date" in self.places:
            stamps = parse_stamps(grid.column(self.places["date"]), order, self.numeric)
        else:
            stamps = Stamps.empty(len(grid))
            stamps.day, stamps.dated = self._day_from_parts(grid)
        if "clock" in self.places:
            clock = _read_clock(grid, self.places["clock"])
            stamps.clock, stamps.timed, stamps.utc = clock.clock, clock.timed, clock.utc
        elif "hhmm" in self.places or "hour" in self.places:
            stamps.clock, stamps.timed = self._clock_from_parts(grid)
        else:
            return stamps
        stamps.dated &= stamps.timed
        return stamps

    def _part(self, grid: Grid, name: str, low: int, high: int) -> tuple[Integers, Mask]:
        if name not in self.places:
            return np.zeros(len(grid), dtype=np.int64), np.ones(len(grid), dtype=bool)
        return whole_numbers(grid.column(self.places[name]), low, high)

    def _day_from_parts(self, grid: Grid) -> tuple[Integers, Mask]:
        year, valid = self._part(grid, "year", FIRST_YEAR, LAST_YEAR)
        if "month" in self.places:
            (month, good_month), (day, good_day) = (
                self._part(grid, "month", 1, 12),
                self._part(grid, "day", 1, 31),
            )
            days, exists = days_since_1970(year, month, day)
            return days, valid & good_month & good_day & exists
        day, good_day = self._part(grid, "day_of_year", 1, 366)
        ones = np.ones_like(year)
        days = days_since_1970(year, ones, ones)[0] + day - 1
        return days, valid & good_day & (days <= days_since_1970(year, 12 * ones, 31 * ones)[0])

    def _clock_from_parts(self, grid: Grid) -> tuple[Integers, Mask]:
        parts = [self._part(grid, name, 0, 2400) for name in _CLOCK_PARTS]
        hhmm, hour, minute, seconds = (values for values, _ in parts)
        clock, valid = time_of_day(hhmm // 100 + hour, hhmm % 100 + minute, seconds)
        return clock, np.logical_and.reduce([valid, *(good for _, good in parts)])


def find_time_columns(grid: Grid, given: str | None) -> TimeColumns:
    """By the option, or else by what the cells hold; where several would do, by their names."""
    sample = grid.take(slice(None, None, len(grid) // _SAMPLE_ROWS + 1))
    found = _date_and_clock(sample, given)
    after = max(found.places.values()) + 1
    if after < len(grid.header.names) and 2 * np.isin(_half_days(sample, after), _HALF_DAYS).sum() > len(
        sample
    ):
        return replace(found, places=found.places | {"half_day": after})
    return found


def _half_days(grid: Grid, column: int) -> Cells:
    """AM and PM have a column of their own where a spreadsheet has split the times at their spaces."""
    return np.strings.upper(np.strings.strip(grid.column(column), b'" '))


def _date_and_clock(sample: Grid, given: str | None) -> TimeColumns:
    names = sample.header.names
    parts = {
        part: place
        for part, spellings in _PART_NAMES.items()
        for place, name in enumerate(names)
        if bare(name) in spellings
    }
    if given:
        return _given_columns(sample, given, parts)
    if sample.header.from_logger and bare(names[0]) in _MAIN_NAMES[:2]:
        return TimeColumns({"date": 0}, _kind(sample, 0, numeric=False) is None)
    for numeric in (False, True):
        places = [place for place, name in enumerate(names) if not numeric or is_time_name(name)]
        kinds = {place: _kind(sample, place, numeric) for place in places}
        stamps, dates = ([place for place in places if kinds[place] == kind] for kind in ("stamp", "date"))
        if stamps or dates:
            date = _only(names, stamps, dates)
            clock = _clock_places(sample, parts, date) if date in dates else {}
            return TimeColumns({"date": date, **clock}, numeric)
    for needed in (("year", "month", "day"), ("year", "day_of_year")):
        if all(part in parts for part in needed):
            return TimeColumns({part: parts[part] for part in needed} | _clock_places(sample, parts, None))
    if named := [place for place, name in enumerate(names) if is_time_name(name)]:
        value = quoted(text_of(sample.cell(0, named[0])))
        raise FileError(
            f"line {sample.lines[0]}: {value} in column {quoted(names[named[0]])} is not a date and time. "
            "Write it like 2016-06-01 10:00, or name another column with --time."
        )
    raise FileError(
        f"has no column of dates and times, nor year, day_of_year and hhmm. It has: {_listed(names)}. "
        "Name one with --time."
    )


def _given_columns(sample: Grid, given: str, parts: dict[str, int]) -> TimeColumns:
    names, places = sample.header.names, []
    for wanted in [given] if find_column(names, given) else given.split(","):
        name = find_column(names, wanted)
        if name is None:
            raise FileError(f"has no column {quoted(wanted)}. It has: {_listed(names)}. Check --time.")
        places.append(names.index(name))
    chosen = {part: place for part, place in parts.items() if place in places}
    if "year" in chosen and ("day_of_year" in chosen or {"month", "day"} <= chosen.keys()):
        rest = [place for place in places if place not in chosen.values()]
        return TimeColumns(chosen | (_clock_in(sample, rest[0]) if rest else {}))
    if len(places) == 2 and _kind(sample, places[0], numeric=False) == "clock":
        places.reverse()
    numeric = _kind(sample, places[0], numeric=False) is None
    if len(places) == 2 and (not chosen or _kind(sample, places[1], numeric=False) == "clock"):
        return TimeColumns({"date": places[0], **_clock_in(sample, places[1])}, numeric)
    clock = {part: place for part, place in chosen.items() if part in _CLOCK_PARTS}
    if len(clock) != len(places) - 1:
        raise FileError(f"cannot be read with --time {quoted(given)}. Give one column, or DATE,TIME.")
    return TimeColumns({"date": places[0], **clock}, numeric)


def _kind(sample: Grid, column: int, numeric: bool) -> str | None:
    """What the column holds: "stamp" (a date and a time), "date", "clock", or None for anything else."""
    cells = sample.column(column)
    filled = np.count_nonzero(np.strings.strip(cells, b'" '))
    stamps = parse_stamps(cells, "dmy", numeric)
    dated = stamps.dated | stamps.either_order
    if dated.any() and 2 * dated.sum() >= filled:
        return "stamp" if stamps.clock[dated].any() or stamps.utc.any() else "date"
    return "clock" if stamps.timed.any() and 2 * stamps.timed.sum() >= filled else None


def _clock_places(sample: Grid, parts: dict[str, int], date: int | None) -> dict[str, int]:
    names = sample.header.names
    others = [place for place in range(len(names)) if place != date]
    if clocks := [place for place in others if _kind(sample, place, numeric=False) == "clock"]:
        return {"clock": _only(names, clocks)}
    for chosen in (("hhmm", "seconds"), ("hour", "minute", "seconds")):
        if chosen[0] in parts:
            return {part: parts[part] for part in chosen if part in parts}
    return next((_clock_in(sample, place) for place in others if bare(names[place]) == "time"), {})


def _clock_in(sample: Grid, column: int) -> dict[str, int]:
    """Numbers past 24 in a column of times can only be hhmm."""
    values, whole = whole_numbers(sample.column(column), 0, 2400)
    return {"hhmm" if (values[whole] > 24).any() else "clock": column}


def _read_clock(grid: Grid, column: int) -> Stamps:
    """As 10:00, or as a spreadsheet's share of a day."""
    cells = grid.column(column)
    stamps = parse_stamps(cells, "dmy")
    if not stamps.timed.any():
        share = plain_numbers(cells).values
        if not ((share > 1) & (share <= 2400)).any():  # those are hours, of which 1 is not a day
            stamps.timed = (share >= 0) & (share <= 1)
            stamps.clock = np.rint(np.where(stamps.timed, share, 0) * DAY / SECOND).astype(np.int64) * SECOND
    return stamps


def _only(names: tuple[str, ...], *candidates: list[int]) -> int:
    """The one column that a name singles out, the earlier lists going first; or else the only one."""
    tests = (lambda name: bare(name) in _MAIN_NAMES, is_time_name, bool)
    choices = ([place for place in places if fits(names[place])] for fits in tests for places in candidates)
    choice = next(filter(None, choices))
    if len(choice) > 1:
        listed = _listed(tuple(names[place] for place in choice))
        raise FileError(f"has times in the columns {listed}. Name the right one with --time.")
    return choice[0]


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(quoted, names[:40])) + (", ..." if len(names) > 40 else "")
