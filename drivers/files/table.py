"""Small tables that need no time column, such as a year of sunshine hours."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shadeball.drivers.files import limits
from shadeball.drivers.files.date_order import ORDERS, settle_order
from shadeball.drivers.files.dates import month_number, parse_stamps
from shadeball.drivers.files.document import Document, open_document
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.grid import Grid
from shadeball.drivers.files.names import find_column, folded
from shadeball.drivers.files.numbers import Floats, whole_numbers
from shadeball.drivers.files.options import ReadOptions
from shadeball.drivers.files.sentinels import without_sentinels
from shadeball.drivers.files.shapes import Cells, Integers, Mask, text_of, texts
from shadeball.drivers.files.source import Source, named_errors, opened

_SUMMARIES = {"total", "totals", "sum", "mean", "average", "annual", "year", "toplam", "ortalama", "yillik"}


class Table:
    """Columns are asked for by name, as `find` matches it. A cell that will not do is a FileError.

    units: by name, where the header gives one.
    lines: each row's line in the file.
    """

    def __init__(self, path: Path, document: Document, grids: list[Grid]) -> None:
        header = grids[0].header
        self.names = list(header.names)
        self.units = {name: unit for name, unit in zip(header.names, header.units, strict=True) if unit}
        self.lines: Integers = np.concatenate([grid.lines for grid in grids])
        self._path, self._document, self._grids = path, document, grids

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def warnings(self) -> list[str]:
        """What was assumed so far."""
        return list(self._document.warnings)

    def find(self, name: str) -> str | None:
        return find_column(self.names, name)

    def text(self, name: str) -> list[str]:
        place = self._place(name)
        return [text for grid in self._grids for text in texts(grid.column(place)).tolist()]

    def numbers(self, name: str) -> Floats:
        """NaN for an empty cell, for NA and the like, and for -9999."""
        place = self._place(name)
        with named_errors(self._path):
            parts = [self._document.numbers(grid, place) for grid in self._grids]
        values = np.concatenate([part.values for part in parts])
        self._refuse(np.concatenate([part.junk for part in parts]) | np.isinf(values), name, "a number")
        return without_sentinels(values, "", "")

    def dates(self, name: str) -> NDArray[np.datetime64]:
        cells, shown = self._cells(name), self.text(name)
        stamps = {order: parse_stamps(cells, order, numeric=True) for order in ORDERS}
        with named_errors(self._path):
            sample = stamps, lambda row: (int(self.lines[row]), shown[row])
            order = settle_order([sample], self._document.options.date_order, self._document.warn)
        self._refuse(~stamps[order].dated, name, "a date")
        return stamps[order].day.astype("datetime64[D]")

    def months(self, name: str) -> Integers:
        """From 1 to 12, out of numbers or of English or Turkish names."""
        months = whole_numbers(self._cells(name), 0, 12)[0]
        months += np.array([month_number(text) for text in self.text(name)], dtype=np.int64)
        self._refuse(months == 0, name, "a month: 1 to 12, or its name")
        return months

    def _place(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            raise FileError(f'{self._path} has no column "{name}". It has: {", ".join(self.names)}.')
        return self.names.index(found)

    def _cells(self, name: str) -> Cells:
        """For short values: one long cell must not widen all the others."""
        return np.concatenate([grid.column(self._place(name)).astype("S64") for grid in self._grids])

    def _refuse(self, wrong: Mask, name: str, kind: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            value = quoted(self.text(name)[row])
            raise FileError(
                f"{self._path}, line {self.lines[row]}: {value} in {self.find(name)} is not {kind}."
            )


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    """`options.numeric` helps to tell the header from a title. Any line that is no row is an error."""
    with opened(path) as file, open_document(file, Source(file), options or ReadOptions()) as document:
        grids = list(_grids(document))
        if not grids:
            raise FileError("has no rows below its header.")
        document.marks_shown()  # while the file is open
        return Table(path, document, grids)


def _grids(document: Document) -> Iterator[Grid]:
    header, rows = None, 0
    for grid, unreadable, _ in document.grids():
        if unreadable:
            line, why = min(unreadable)
            raise FileError(f"line {line}: {why}. Mend or delete it.")
        rows += len(grid)
        if rows > limits.TABLE_ROWS:
            raise FileError(f"has more than the limit of {limits.TABLE_ROWS} rows.")
        grid = grid.take(np.array([_is_row(grid, row, document) for row in range(len(grid))], dtype=bool))
        if len(grid):
            header = header or grid.header
            if grid.header != header:
                raise FileError(f"line {grid.lines[0]}: the columns change here. Split the file.")
            yield grid


def _is_row(grid: Grid, row: int, document: Document) -> bool:
    if grid.is_blank(row):
        return False
    first = text_of(grid.cell(row, 0))
    if folded(first).rstrip(":") in _SUMMARIES:
        document.warn(f"line {grid.lines[row]}, {quoted(first)}, is passed over.")
        return False
    if grid.unended[row] and not grid.ends_whole(row):
        document.warn(f"line {grid.lines[row]} has no line end. Check that its last value is not cut short.")
    return True
