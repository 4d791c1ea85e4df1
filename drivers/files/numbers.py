"""Numbers out of cells, with either decimal mark, correctly rounded."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from shadeball.drivers.files.shapes import PADDING, Cells, Group, Integers, Mask, by_shape, shape_of, text_of

Floats = NDArray[np.float64]

_MISSING = "nan -nan +nan na n/a n.a. null none - -- --- #n/a #value! #div/0! #num! #ref! #name? #null! #yok"
_WORDS = {
    **dict.fromkeys(["", "#sayi/0!", "#değer!", "\N{EN DASH}", "\N{EM DASH}", *_MISSING.split()], np.nan),
    **dict.fromkeys(("inf", "+inf", "infinity", "+infinity"), np.inf),
    **dict.fromkeys(("-inf", "-infinity"), -np.inf),
}
_OTHER_MARK = {".": ",", ",": "."}
_SPACE = rb"[ ']|\xc2\xa0|\xe2\x80[\xaf\x89\x99]"
_EXACT_DIGITS = 15
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


def _grammar(mark: str) -> re.Pattern[bytes]:
    decimal, thousands = re.escape(mark.encode()), re.escape(_OTHER_MARK[mark].encode())
    return re.compile(
        PADDING + rb"(?:\+|(?P<minus>-|\xe2\x88\x92))?(?=" + decimal + rb"?0)"
        rb"(?P<whole>0{1,3}(?:(?:" + thousands + rb"|" + _SPACE + rb")000)++|0*+)"
        rb"(?:" + decimal + rb"(?P<fraction>0*+))?"
        rb"(?:[eE](?P<power_sign>[-+]?)(?P<power>0{1,3}))?" + PADDING
    )


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER_MARK}


@dataclass(frozen=True)
class Doubt:
    """A cell such as 1,234, whose `mark` may part decimals or thousands.

    shown: the decimal marks that other cells of its column leave no doubt about.
    """

    row: int
    mark: str
    shown: set[str]


@dataclass
class Numbers:
    """values: NaN where a cell is empty, says that it is missing, or is `junk`."""

    values: Floats
    junk: Mask
    shown: set[str] = field(default_factory=set)


def is_number(cell: str) -> bool:
    return bool(_readings(shape_of(cell.encode())))


def is_missing(cell: bytes) -> bool:
    return text_of(cell).lower() in _WORDS


def parse_numbers(cells: Cells, decimal: str | None, settle: Callable[[Doubt], str]) -> Numbers:
    """With no `decimal` mark given, each cell shows its own, or else `settle` is asked for it."""
    numbers = Numbers(np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool))
    doubtful = []
    for group in by_shape(cells):
        readings = _readings(group.shape)
        if decimal:
            readings = {mark: match for mark, match in readings.items() if mark == decimal}
        marks = [mark for mark in _OTHER_MARK if mark.encode() in group.shape]
        if not readings:
            word = _WORDS.get(text_of(group.shape).lower())
            numbers.junk[group.rows] = word is None
            numbers.values[group.rows] = np.nan if word is None else word
        elif len(readings) == 1 or not marks:
            numbers.values[group.rows] = _values(group, next(iter(readings.values())))
            numbers.shown.update(readings if marks else ())
        elif (group.integer(readings[marks[0]].span("whole")) == 0).any():  # 0,123 has no thousands
            numbers.values[group.rows] = _values(group, readings[marks[0]])
            numbers.shown.add(marks[0])
        else:
            doubtful.append((group, marks[0], readings))
    for group, mark, readings in doubtful:
        settled = settle(Doubt(int(group.rows[0]), mark, numbers.shown))
        numbers.values[group.rows] = _values(group, readings[settled])
    return numbers


def plain_numbers(cells: Cells) -> Numbers:
    """Where a mark cannot part thousands, as in a time."""
    return parse_numbers(cells, None, lambda doubt: doubt.mark)


def whole_numbers(cells: Cells, low: int, high: int) -> tuple[Integers, Mask]:
    """The values, and which of them are whole and in the range. The others are `low`."""
    values = plain_numbers(cells).values
    valid = (values >= low) & (values <= high) & (values == np.floor(values))
    return np.where(valid, values, low).astype(np.int64), valid


@lru_cache(maxsize=1024)
def _readings(shape: bytes) -> dict[str, re.Match[bytes]]:
    """The decimal marks with which the shape is a number."""
    return {mark: match for mark, grammar in _GRAMMARS.items() if (match := grammar.fullmatch(shape))}


def _values(group: Group, match: re.Match[bytes]) -> Floats:
    """An exact integer times or over an exact power of ten is one operation, so it is rounded correctly."""
    decimals = len(match["fraction"] or b"")
    power = group.integer(match.span("power")) * (-1 if match["power_sign"] == b"-" else 1) - decimals
    if match["whole"].count(b"0") + decimals > _EXACT_DIGITS or np.abs(power).max() >= len(_EXACT_POWERS):
        values = _long_values(group, match, power)
    else:
        digits, scale = group.integer(match.span("whole"), match.span("fraction")), _EXACT_POWERS[abs(power)]
        values = np.where(power > 0, digits * scale, digits / scale) if match["power"] else digits / scale
    return -values if match["minus"] else values


def _long_values(group: Group, match: re.Match[bytes], power: Integers) -> Floats:
    span = range(match.start("whole"), max(match.end("whole"), match.end("fraction")))
    places = [place for place in span if group.shape[place] == ord("0")]
    digits = np.ascontiguousarray(group.cells[:, places]).view(f"S{len(places)}")[:, 0]
    return np.array([float(b"%be%d" % pair) for pair in zip(digits.tolist(), power.tolist(), strict=True)])
