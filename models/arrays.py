"""The array types that the models share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
Mask = NDArray[np.bool_]


def floats(*columns: ArrayLike) -> tuple[Array, ...]:
    """Numbers, lists, arrays or pandas columns, each as an array of floats."""
    return tuple(np.asarray(column, dtype=np.float64) for column in columns)


def polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """The polynomial with these coefficients, constant first. On short arrays far quicker than numpy's."""
    result = x * 0.0 + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result *= x
        result += coefficient
    return result
