"""TOB1: five lines of header, then records as the logger stores them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shadeball.drivers.files import limits
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.header import distinct_names, split_line
from shadeball.drivers.files.options import Chunk, ReadOptions
from shadeball.drivers.files.source import Source
from shadeball.drivers.files.text import from_windows
from shadeball.drivers.pakbus.datatypes import DATA_TYPES, EPOCH, DataType, text_type
from shadeball.drivers.records import NO_NUMBER, SECOND, Records

SIGNATURE = b'"TOB1",'

_HEADER_LINES = 5
_HEADER = re.compile(rb"(?:[^\n]{0,%d}\n){%d}" % (limits.LINE_BYTES, _HEADER_LINES))
# The codes that the same layouts have on the wire. Byte orders are mixed.
_CODES = {
    "FP2": 7, "IEEE4": 24, "IEEE4L": 24, "IEEE4B": 9, "IEEE8": 25, "IEEE8L": 25, "IEEE8B": 18,
    "ULONG": 22, "LONG": 20, "USHORT": 21, "SHORT": 19, "UINT2": 2, "INT2": 5, "UINT4": 3, "INT4": 6,
    "BOOL": 10, "BOOL2": 27, "BOOL4": 28, "BOOL8": 17, "SECNANO": 23, "NSEC": 14,
}


@dataclass(frozen=True)
class _Layout:
    types: dict[str, DataType]
    units: dict[str, str]

    @property
    def size(self) -> int:
        return sum(kind.wire.itemsize for kind in self.types.values())


def read_tob1(source: Source, options: ReadOptions) -> Iterator[Chunk]:
    """In the file's order, with no interval yet. A record counts as a line."""
    pieces = source.pieces()
    data, progress, ended = b"", 0.0, False
    layout, line, position = None, 1, 0
    while not ended or position < len(data):
        if not ended and len(data) - position < 2 * _HEADER_LINES * limits.LINE_BYTES:
            more, progress = next(pieces, (b"", 1.0))
            data, position, ended = data[position:] + more, 0, not more
        elif layout is None or data.startswith(SIGNATURE, position):  # files may be joined
            header = _HEADER.match(data, position)
            if header is None:
                raise FileError(f"line {line}: the TOB1 header is cut short, or a line of it is too long.")
            layout, line, position = _layout(header[0], options), line + _HEADER_LINES, header.end()
        else:
            stop = data.find(SIGNATURE, position)
            closed = ended or stop >= 0
            if stop < 0:
                # A record is kept back, since it may hold the start of a header or of padding.
                whole = ((len(data) - position - len(SIGNATURE)) // layout.size - 1) * layout.size
                stop = len(data) if ended else position + whole
            yield _chunk(data[position:stop], layout, line, progress, closed)
            line, position = line + (stop - position) // layout.size, stop


def _layout(header: bytes, options: ReadOptions) -> _Layout:
    _, names, units, _, kinds, _ = (
        split_line(line.strip(), ",") for line in from_windows(header).replace("\r", "").split("\n")
    )
    if not len(names) == len(units) == len(kinds):
        raise FileError(
            f"has {len(names)} names, {len(units)} units and {len(kinds)} types in its TOB1 header."
        )
    types = dict(zip(distinct_names(names, options), map(_data_type, kinds), strict=True))
    if "SECONDS" not in types:
        raise FileError("is a TOB1 file without time stamps. Collect it again with them included.")
    if any(
        types[name].wire.kind not in "iu" for name in ("SECONDS", "NANOSECONDS", "RECORD") if name in types
    ):
        raise FileError("has a TOB1 header whose SECONDS, NANOSECONDS or RECORD is not an integer.")
    layout = _Layout(types, dict(zip(types, units, strict=True)))
    if layout.size > limits.LINE_BYTES:
        raise FileError(f"has records longer than the limit of {limits.LINE_BYTES} bytes.")
    return layout


def _data_type(name: str) -> DataType:
    if text := re.fullmatch(r"ASCII\(([1-9]\d{0,5})\)", name.upper()):
        return text_type(int(text[1]))
    if name.upper() not in _CODES:
        raise FileError(f"has the unknown TOB1 type {quoted(name)}. Convert it to TOA5 with CardConvert.")
    return DATA_TYPES[_CODES[name.upper()]]


def _chunk(data: bytes, layout: _Layout, first_line: int, progress: float, closed: bool) -> Chunk:
    count, rest = divmod(len(data), layout.size)
    cells = np.frombuffer(data, dtype=np.uint8, count=count * layout.size).reshape(count, layout.size)
    filled = cells.any(axis=1)
    unended = closed and any(data[len(data) - rest :])
    # Padding that follows a record's last, zero byte may have begun within the record.
    padded = np.append(~filled[1:], bool(rest) and not unended)[:count]
    cut = filled & padded & (cells[:, -1] == 0)
    unreadable = [
        (first_line + row, "the record runs into NUL bytes") for row in np.flatnonzero(cut).tolist()
    ]
    if unended:
        unreadable.append((first_line + count, f"cut short: {rest} of a record's {layout.size} bytes"))
    cells, columns, start = cells[filled & ~cut], {}, 0
    for name, kind in layout.types.items():
        columns[name] = kind.decode(cells[:, start : start + kind.wire.itemsize])
        start += kind.wire.itemsize
    times = columns.pop("SECONDS").astype(np.int64) * SECOND + columns.pop("NANOSECONDS", 0) + EPOCH
    numbers = columns.pop("RECORD", np.full(len(times), NO_NUMBER)).astype(np.int64)
    units = {name: layout.units[name] for name in columns if layout.units[name]}
    return Chunk(Records(times, numbers, 0.0, columns, units), tuple(unreadable), progress)
