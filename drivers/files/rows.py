"""Records out of a table's rows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadeball.drivers.files.date_order import ORDERS, Example, Sample, settle_order
from shadeball.drivers.files.dates import Stamps, parse_stamps
from shadeball.drivers.files.document import Document
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.grid import Grid, Unreadable
from shadeball.drivers.files.header import Header, unnamed
from shadeball.drivers.files.names import bare, find_column, folded
from shadeball.drivers.files.numbers import is_missing, plain_numbers, whole_numbers
from shadeball.drivers.files.options import Chunk
from shadeball.drivers.files.shapes import Cells, Mask, text_of, texts
from shadeball.drivers.files.time_columns import TimeColumns, find_time_columns
from shadeball.drivers.records import NO_NUMBER, Records

_ZONE_NAMES = ("tz", "zone", "timezone", "time_zone", "utc_offset")
_RECORD_NAMES = ("record", "recnbr")


class RowReader:
    def __init__(self, document: Document) -> None:
        self._document, self._options = document, document.options
        self._time_columns: dict[Header, TimeColumns] = {}
        self._order: str | None = None

    def chunks(self) -> Iterator[Chunk]:
        """In the file's order, with no interval yet."""
        warned = 0
        for grid, unreadable, progress in self._document.grids():
            for records in self._records(grid, unreadable):
                warnings = tuple(self._document.warnings)[warned:]
                yield Chunk(records, tuple(sorted(unreadable)), progress, warnings)
                unreadable, warned = [], warned + len(warnings)

    def _records(self, grid: Grid, unreadable: Unreadable) -> list[Records]:
        """At least one batch. Adds to `unreadable`."""
        time = self._time_of(grid)
        if time is None:
            return [Records(grid.lines[:0], grid.lines[:0], 0.0, {})]
        names = grid.header.names
        needed = {
            names.index(name) for wanted in self._options.numeric if (name := find_column(names, wanted))
        }
        needed -= set(time.places.values())
        grid = self._without_cuts(grid, needed | set(time.places.values()), unreadable)
        stamps = self._stamps(grid, time)
        for row in np.flatnonzero(~stamps.dated).tolist():
            if not grid.is_blank(row):
                text = time.text(grid, row)
                why = f"{quoted(text)} is not a date and time" if text else "it has no time"
                unreadable.append((int(grid.lines[row]), why))
        times, utc = stamps.times, stamps.utc
        if not stamps.dated.all():
            grid, times, utc = grid.take(stamps.dated), times[stamps.dated], utc[stamps.dated]
        sound, readings = self._readings(grid, needed, unreadable)
        if not sound.all():
            grid, times, utc = grid.take(sound), times[sound], utc[sound]
            readings = {place: values[sound] for place, values in readings.items()}
        numbers, columns = self._columns(grid, time, readings)
        units = {
            name: unit
            for name, unit in zip(names, grid.header.units, strict=True)
            if unit and name in columns
        }
        if utc.any() and not utc.all():
            return [
                Records(times, numbers, 0.0, columns, units, zoned).take(utc == zoned)
                for zoned in (False, True)
            ]
        return [Records(times, numbers, 0.0, columns, units, bool(utc.any()))]

    def _time_of(self, grid: Grid) -> TimeColumns | None:
        """None while there is no row to tell by."""
        if grid.header not in self._time_columns:
            if all(map(grid.is_blank, range(len(grid)))):
                return None
            self._time_columns[grid.header] = find_time_columns(grid, self._options.time)
        return self._time_columns[grid.header]

    def _without_cuts(self, grid: Grid, needed: set[int], unreadable: Unreadable) -> Grid:
        """Where a last value may be cut short, the row goes if it needs that value, and else the value."""
        last, kept = len(grid.header.names) - 1, np.ones(len(grid), dtype=bool)
        for row in np.flatnonzero(grid.unended).tolist():
            if grid.is_blank(row):
                continue
            line, value = int(grid.lines[row]), quoted(text_of(grid.cell(row, last)))
            if grid.ends_whole(row):
                self._document.warn(f"line {line} has no line end. Its last value, {value}, looks whole.")
            elif last in needed or not self._options.numeric:
                kept[row] = False
                unreadable.append((line, f"no line end, so {value} may be cut short. If not, end the line"))
            else:
                grid.edges[row, -1] = grid.edges[row, -2] + 1
                self._document.warn(f"line {line} has no line end, so its last value, {value}, is left out.")
        return grid if kept.all() else grid.take(kept)

    def _stamps(self, grid: Grid, time: TimeColumns) -> Stamps:
        stamps = time.read(grid, self._order or "dmy")
        if self._order is None and stamps.either_order.any():
            self._order = settle_order(self._samples(), self._options.date_order, self._document.warn)
            stamps = time.read(grid, self._order)
        if not grid.header.from_logger:
            self._check_times(stamps, time, grid.header.names)
        return stamps

    def _check_times(self, stamps: Stamps, time: TimeColumns, names: tuple[str, ...]) -> None:
        warn, name = self._document.warn, names[next(iter(time.places.values()))]
        zoned = "utc" in folded(name) or any(bare(other) in _ZONE_NAMES for other in names)
        if zoned and (stamps.dated & ~stamps.utc).any():
            warn(f"{quoted(name)} states no offset, so it is on the logger's clock, or on --utc-offset.")
        if "start" in folded(name) or "begin" in folded(name):
            warn(f"without --label start, {quoted(name)} is taken as the end of each interval.")
        days = stamps.day[stamps.dated]
        if "hour" in time.places and "minute" not in time.places:
            hours = stamps.times[stamps.dated]
            if 2 * np.count_nonzero(hours[1:] == hours[:-1]) >= max(len(hours), 1):
                raise FileError('has several rows an hour, but no column "minute". Give it that name.')
        if len(days) > 1 and not stamps.clock[stamps.dated].any():
            if 3 * len(np.unique(days)) <= len(days):
                raise FileError(
                    f"has many rows a day, but no time of day in {quoted(name)}. Give --time DATE,TIME."
                )
            warn("each row is stamped 00:00. Without --label start, that is the end of the day before.")

    def _samples(self) -> Iterator[Sample]:
        for grid, _, _ in self._document.grids():
            if time := self._time_of(grid):
                yield {order: time.read(grid, order) for order in ORDERS}, partial(_example, grid, time)

    def _readings(
        self, grid: Grid, needed: set[int], unreadable: Unreadable
    ) -> tuple[Mask, dict[int, NDArray[Any]]]:
        """The rows with no text in the columns that must be numbers, and those columns."""
        sound, readings = np.ones(len(grid), dtype=bool), {}
        for place in sorted(needed):
            numbers = self._document.numbers(grid, place)
            for row in np.flatnonzero(numbers.junk & sound).tolist():
                why = (
                    f"{quoted(text_of(grid.cell(row, place)))} in {grid.header.names[place]} is not a number"
                )
                unreadable.append((int(grid.lines[row]), why))
            sound &= ~numbers.junk
            readings[place] = numbers.values
        return sound, readings

    def _columns(
        self, grid: Grid, time: TimeColumns, readings: dict[int, NDArray[Any]]
    ) -> tuple[NDArray[np.int64], dict[str, NDArray[Any]]]:
        """The record numbers, and the fields."""
        record_numbers, columns = np.full(len(grid), NO_NUMBER, dtype=np.int64), {}
        for place, name in enumerate(grid.header.names):
            if place in time.places.values() or (place == 0 and grid.header.array_id is not None):
                continue
            if place in readings:
                columns[name] = readings[place]
            elif bare(name) in _RECORD_NAMES:
                record_numbers = whole_numbers(grid.column(place), NO_NUMBER, 2**53)[0]
            elif name != unnamed(place + 1) or np.strings.strip(grid.column(place), b'" ').any():
                columns[name] = self._field(grid, place)
        return record_numbers, columns

    def _field(self, grid: Grid, place: int) -> NDArray[Any]:
        try:
            numbers = self._document.numbers(grid, place)
        except FileError:
            if plain_numbers(grid.column(place)).junk.any():
                return texts(grid.column(place))  # no decimal mark has to be settled for a column of text
            raise
        return _times_or_texts(grid.column(place)) if numbers.junk.any() else numbers.values


def _example(grid: Grid, time: TimeColumns, row: int) -> Example:
    return int(grid.lines[row]), time.text(grid, row)


def _times_or_texts(cells: Cells) -> NDArray[Any]:
    """Times where the column has them as a logger writes them, such as the time of a maximum."""
    stamps = parse_stamps(cells, "dmy")
    plain = stamps.dated & stamps.timed & ~stamps.either_order & ~stamps.utc
    if plain.any() and all(map(is_missing, np.unique(cells[~plain]).tolist())):
        return np.where(plain, stamps.times.view("datetime64[ns]"), np.datetime64("NaT"))
    return texts(cells)
