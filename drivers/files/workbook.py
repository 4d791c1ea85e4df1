"""One sheet of an xlsx workbook as tab-separated text, a line a row, for the reader of text to take over."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import IO, Any

import openpyxl

from shadeball.drivers.files import limits
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.header import find_header, is_data, wanted_names
from shadeball.drivers.files.names import bare, find_column
from shadeball.drivers.files.options import ReadOptions
from shadeball.drivers.files.source import check_packing

_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")
_FIRST_DAY = dt.datetime(1900, 1, 1)


def write_sheet(file: IO[bytes], text: IO[bytes], options: ReadOptions) -> None:
    try:
        _check_size(file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                for line in _lines(_chosen_sheet(book.worksheets, options)):
                    text.write(f"{line}\n".encode(errors="replace"))
    except (FileError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip, XML and number parsers raise
        raise FileError(
            f"is not a sound xlsx workbook ({quoted(str(error))}). Save it again as xlsx or as CSV."
        ) from None


def _check_size(file: IO[bytes]) -> None:
    """By the stated sizes, past which zipfile does not read."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise FileError("is a zip archive, but not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
    packed = sum(part.compress_size for part in parts)
    check_packing(sum(part.file_size for part in parts), packed, limits.WORKBOOK_BYTES)
    for part in parts:
        if part.filename.endswith(".xml"):
            limit = limits.WORKBOOK_BYTES if "worksheets/" in part.filename else limits.WORKBOOK_PART_BYTES
            check_packing(part.file_size, part.compress_size, limit)


def _chosen_sheet(sheets: list[Any], options: ReadOptions) -> Any:
    by_name = {sheet.title: sheet for sheet in sheets}
    if options.sheet is not None:
        if name := find_column(by_name, options.sheet):
            return by_name[name]
        listed = ", ".join(map(quoted, by_name))
        raise FileError(f"has no sheet {quoted(options.sheet)}. It has: {listed}. Name one with --sheet.")
    merits = {name: _merit(sheet, options) for name, sheet in by_name.items()}
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and any(merits[best[0]]):
        raise FileError(f"has tables on the sheets {', '.join(map(quoted, best))}. Name one with --sheet.")
    return by_name[best[0]]


def _merit(sheet: Any, options: ReadOptions) -> tuple[bool, bool]:
    """Whether the sheet has a column that the caller wants, and whether it has rows."""
    try:
        lines = list(islice(_lines(sheet), limits.HEAD_LINES))
        found = find_header(lines, options)
    except FileError:
        return True, True  # perhaps the table that is meant: its fault is reported if it is chosen
    wanted = found is not None and not wanted_names(options).isdisjoint(map(bare, found[1].names))
    return wanted, any(map(is_data, lines))


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state them wrongly
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(value) for value in row[: limits.COLUMNS]]
        if number > limits.SHEET_ROWS or row[limits.COLUMNS :].count(None) < len(row) - limits.COLUMNS:
            raise FileError(
                f"line {number}: past the limit of {limits.SHEET_ROWS} rows and {limits.COLUMNS} columns."
            )
        line = "\t".join(cells).rstrip("\t")
        width = max(width, line.count("\t"))
        yield line + "\t" * (width - line.count("\t")) if line else ""


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # A further zero leaves no doubt that the point is a decimal one.
        return f"{value}0" if _LIKE_THOUSANDS.fullmatch(str(value)) else str(value)
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_FIRST_DAY, value) - _FIRST_DAY
    if isinstance(value, dt.datetime) and value.date() == _FIRST_DAY.date():
        value = value - _FIRST_DAY + dt.timedelta(days=1)  # 24:00 in a column of times
    # To the second: a column filled by adding 1/1440 drifts by milliseconds.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
