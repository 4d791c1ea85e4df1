"""Derived values as named columns, the form that every output starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadeball.models.arrays import Array, IntArray


@dataclass(frozen=True)
class Series:
    """Rows stamped at their `end`. A missing value is NaN, empty text, or a `record` of `NO_NUMBER`."""

    end: IntArray
    columns: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.end)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def take(self, rows: slice | NDArray[Any]) -> "Series":
        return Series(self.end[rows], {name: values[rows] for name, values in self.columns.items()})

    def between(self, start: int, end: int) -> "Series":
        """The rows that end in (start, end]."""
        return self.take(slice(*self.end.searchsorted((start, end), "right")))

    def estimates(self, models: Sequence[str]) -> Array:
        """The models' diffuse irradiance, as (rows, models)."""
        return np.stack([self.columns[f"dhi_{name}"] for name in models], axis=1)

    def for_output(self) -> "Series":
        """With derived values rounded; what was logged keeps every digit."""
        columns = {
            name: rounded(values) if values.dtype.kind == "f" and not name.endswith("_raw") else values
            for name, values in self.columns.items()
        }
        return Series(self.end, columns)

    @staticmethod
    def merged(parts: Sequence["Series"]) -> "Series":
        """In order of time; at equal times, in the order of the parts."""
        if len(parts) == 1:
            return parts[0]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns}
        joined = Series(np.concatenate([part.end for part in parts]), columns)
        return joined.take(np.argsort(joined.end, kind="stable"))


def rounded(values: Array) -> Array:
    """To six decimals, far below what is measured, and with no negative zero."""
    return np.round(values, 6) + 0.0
