"""CSV, written a table at a time. Text is never left in a form that a spreadsheet would run."""

import codecs
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from shadeball.daemon.pipeline.derive.series import Series
from shadeball.drivers.records import NO_NUMBER
from shadeball.models.arrays import run_starts
from shadeball.models.quality import flag_names

__all__ = ["csv_header", "csv_rows"]

Cell = str | float | None

# A spreadsheet set for another separator cuts a cell there, quotes or not, so a formula may start there too.
_FORMULA_START = re.compile(r"""(^|[,;])(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])""")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")
_NEEDS_QUOTES = re.compile(r'[,;"]')
_TO_DECIMAL_COMMA = bytes.maketrans(b",.", b";,")


@dataclass(frozen=True)
class Dialect:
    """With a decimal comma, semicolons part the cells."""

    decimal_comma: bool = False
    missing: bytes = b""
    quote_all_text: bool = False
    newline: bytes = b"\n"

    def line(self, cells: Iterable[Cell]) -> bytes:
        return self._separator.join(map(self._cell, cells)) + self.newline

    def lines(self, columns: Iterable[NDArray[Any]]) -> bytes:
        """A line a row. A column holds numbers, text, or bytes that are written as they are."""
        parts: list[list[bytes]] = []
        for kind, group in groupby(columns, lambda values: values.dtype.kind):
            run = list(group)
            if not len(run[0]):
                return b""
            if kind == "S":
                parts += [values.tolist() for values in run]
            elif kind == "U":
                parts += [_by_runs(values, self._cell).tolist() for values in run]
            else:
                table = np.ascontiguousarray(np.array(run, np.float64 if kind == "f" else np.int64).T)
                parts.append(self._numbers(table)[2:-2].split(b"]%b[" % self._separator))
        return self.newline.join(map(self._separator.join, zip(*parts, strict=True))) + self.newline

    @property
    def _separator(self) -> bytes:
        return b";" if self.decimal_comma else b","

    def _cell(self, value: Cell) -> bytes:
        if isinstance(value, str):
            return _text(value, self.quote_all_text)
        return self._numbers(int(value) if isinstance(value, bool) else value)

    def _numbers(self, numbers: object) -> bytes:
        """The shortest exact spelling of each."""
        text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).replace(b"null", self.missing)
        return text.translate(_TO_DECIMAL_COMMA) if self.decimal_comma else text


@lru_cache(maxsize=4096)  # each night's summary has the same few hundred names
def _text(value: str, always_quoted: bool) -> bytes:
    text = _FORMULA_START.sub(r"\1'", _CONTROLS.sub(" ", value))
    if always_quoted or _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")


def csv_header(names: Iterable[str], decimal_comma: bool = False) -> bytes:
    """The line above the `csv_rows` of a series with these columns. `time` is put first."""
    return Dialect(decimal_comma).line(dict.fromkeys(["time", *names]))


def csv_rows(series: Series, decimal_comma: bool = False) -> bytes:
    """The rows as they are published: derived values rounded, flags by name, and missing values empty."""
    columns = published(series)
    if "record" in columns:
        numbers = columns["record"]
        if (numbers == NO_NUMBER).any():
            columns["record"] = _by_runs(numbers, lambda n: b"" if n == NO_NUMBER else b"%d" % n, bytes)
    times = np.strings.add(series.end.astype("datetime64[s]").astype("S19"), b"Z")
    return Dialect(decimal_comma).lines([times, *columns.values()])


def csv_series(series: Series, decimal_comma: bool) -> bytes:
    return csv_header(series.columns, decimal_comma) + csv_rows(series, decimal_comma)


def csv_table(header: Sequence[str], rows: Iterable[Sequence[Cell]], decimal_comma: bool) -> bytes:
    """A small table whose columns may mix text and numbers."""
    dialect = Dialect(decimal_comma)
    data = b"".join(dialect.line(row) for row in (header, *rows))
    # Without the mark, Excel reads UTF-8 in the computer's own code page.
    return codecs.BOM_UTF8 + data if decimal_comma and not data.isascii() else data


def tidied(value: Any) -> Any:
    """With each number in it rounded as a series' are."""
    if isinstance(value, float):
        return round(float(value), 6) + 0.0
    if isinstance(value, dict):
        return {key: tidied(part) for key, part in value.items()}
    return list(map(tidied, value)) if isinstance(value, list) else value


def published(series: Series) -> dict[str, NDArray[Any]]:
    """The columns with derived values rounded, and `flags` as names joined by `|`."""
    columns = dict(series.for_output().columns)
    if "flags" in columns:
        columns["flags"] = _by_runs(columns["flags"], lambda bits: "|".join(flag_names(bits)), str)
    return columns


def _by_runs(
    values: NDArray[Any], convert: Callable[[Any], str | bytes], dtype: type = object
) -> NDArray[Any]:
    """Such values come in long runs, and a run is converted once."""
    starts = run_starts(values)
    converted: NDArray[Any] = np.array([convert(value) for value in values[starts].tolist()], dtype)
    return converted.repeat(np.diff(starts, append=len(values)))
