"""The numbers that loggers and networks write in place of a missing reading."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadeball.drivers.files.names import find_column, folded
from shadeball.drivers.files.options import ReadOptions
from shadeball.drivers.units import known_unit

_SENTINELS = (6999.0, 7999.0, 9999.0, 9999.9, 99999.0)
_SMALL_UNITS = re.compile(
    r"(deg(rees?)?|°)_?[cfk]?|[cfk]|cel[sc]ius|%|m/s|met(re|er)s/second|hpa|mbar|kpa|mmhg"
)


def expected_units(names: list[str], options: ReadOptions) -> dict[str, str]:
    return {name: unit for wanted, unit in options.units.items() if (name := find_column(names, wanted))}


def without_sentinels(values: NDArray[Any], stated: str, expected: str) -> NDArray[Any]:
    """With NaN for each sentinel that cannot be a reading in the header's unit or in the caller's.

    7999 uV is a bright day, and a column of unknown unit may be a counter: there only negative ones go.
    """
    if values.dtype.kind != "f":
        return values
    large = np.flatnonzero(np.abs(values) >= min(_SENTINELS))
    units = {known_unit(stated), known_unit(expected)} - {None}
    either_sign = "uV" not in units if units else _SMALL_UNITS.fullmatch(folded(stated))
    sizes = np.abs(values[large]) if either_sign else -values[large]
    values[large[np.isin(sizes, np.array(_SENTINELS, dtype=values.dtype))]] = np.nan
    return values
