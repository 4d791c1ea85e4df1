"""Files without a header, whose columns the caller names: array-based ones above all."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from shadeball.drivers.files import limits
from shadeball.drivers.files.errors import FileError, quoted
from shadeball.drivers.files.header import Header, delimiter_of, distinct_names, is_blank, is_data, split_line
from shadeball.drivers.files.lines import Warn
from shadeball.drivers.files.names import folded, split_unit
from shadeball.drivers.files.options import ReadOptions

_ARRAY_ROW = re.compile(r"\s*(\d{1,3})\s*[,;\t]")
_ID_NAMES = ("id", "array", "array_id")
_EXAMPLE = "--columns id,year,day_of_year,hhmm,ghi,dhi"


def given_header(lines: Sequence[str], options: ReadOptions, warn: Warn) -> Header:
    """The header that the options give to a file that starts with these lines."""
    filled = [line for line in lines if not is_blank(line)]
    if not filled:
        raise FileError("is empty.")
    row = next((line for line in filled[: limits.HEAD_LINES] if is_data(line)), None)
    if row is None:
        raise FileError(
            f"has no table: no row of names, parted by commas, semicolons or tabs, among its first "
            f"{limits.HEAD_LINES} lines. It starts with {quoted(filled[0])}."
        )
    delimiter = delimiter_of(row)
    arrays = _array_widths(filled, delimiter)
    if not options.columns:
        if arrays:
            raise FileError(
                f"is array-based, with {_listed(arrays)}. Choose one with --array-id, and name its columns, "
                f"as in {_EXAMPLE}."
            )
        raise FileError(f"has no header above {quoted(row)}. Name its columns, as in --columns time,ghi,dhi.")
    names, array_id = list(options.columns), None
    numbered = folded(names[0]) in _ID_NAMES
    if options.array_id is not None or (arrays and (numbered or len(names) + 1 in arrays.values())):
        array_id = _chosen_array(arrays, len(names) + (not numbered), options.array_id, warn)
        if not numbered and arrays.get(array_id) != len(names):
            names.insert(0, "id")
    width = len(split_line(row, delimiter)) if array_id is None else arrays.get(array_id, len(names))
    if width < len(names) or (array_id is not None and width > len(names)):
        raise FileError(f"has rows of {width} values, but --columns names {len(options.columns)}.")
    units = tuple(split_unit(name)[1] for name in names)
    return Header(distinct_names(names, options), units, delimiter, array_id=array_id)


def without_other_arrays(data: bytes, header: Header) -> bytes:
    """With empty lines in their place."""
    if header.array_id is None:
        return data
    delimiter = re.escape(header.delimiter.encode())
    return re.sub(rb"(?m)^ *(?!0*%d\b)\d{1,3} *%b.*" % (header.array_id, delimiter), b"", data)


def _array_widths(lines: Sequence[str], delimiter: str) -> dict[int, int]:
    """Each array's usual number of values; nothing if the lines do not start with the number of an array."""
    widths = defaultdict[int, Counter[int]](Counter)
    for line in lines:
        if match := _ARRAY_ROW.match(line):
            widths[int(match[1])][line.rstrip(delimiter).count(delimiter) + 1] += 1
    if 2 * sum(counts.total() for counts in widths.values()) <= len(lines):
        return {}
    return {array: counts.most_common(1)[0][0] for array, counts in sorted(widths.items())}


def _chosen_array(arrays: dict[int, int], width: int, given: int | None, warn: Warn) -> int:
    if given is not None:
        if given not in arrays:
            found = f"It has {_listed(arrays)}" if arrays else "It is not array-based"
            raise FileError(f"starts with no rows of array {given}. {found}. Check --array-id.")
        return given
    fitting = [array for array in arrays if arrays[array] == width or len(arrays) == 1]
    if len(fitting) != 1:
        raise FileError(f"has {_listed(arrays)}. Choose one with --array-id, and name all its --columns.")
    if len(arrays) > 1:
        warn(f"only array {fitting[0]}, which fits --columns, was read. --array-id chooses another.")
    return fitting[0]


def _listed(arrays: dict[int, int]) -> str:
    return ", ".join(f"array {array} ({width} columns)" for array, width in list(arrays.items())[:10])
