"""The prior of `adaptive`: a small recurrent network from a day's inputs to its diffuse fractions.

Diffuse light changes more slowly than the beam, so what earlier minutes showed of it is worth keeping. The
network's memory is a set of running means, and for each of them it decides, minute by minute, what to add and
how much to forget.
"""

from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files
from typing import IO

import numpy as np
from numpy.typing import NDArray

Single = NDArray[np.float32]

_TILE = 64  # rows
_FORGOTTEN = 1e-15  # the least share remembered: smaller ones would go subnormal, which is slow


@dataclass(frozen=True)
class Network:
    """Arrays have one row for each row of the day. A layer is a matrix with its bias as the last row."""

    # Inputs are held to the range seen in fitting, so that no sky is an extrapolation without bound.
    least: Single
    greatest: Single
    sense: Single
    gate: Single
    note: Single
    combine: Single
    refine: Single
    output: Single  # a vector, which turns `features` into the logit of the diffuse fraction

    @classmethod
    def read(cls, file: IO[bytes]) -> "Network":
        with np.load(file, allow_pickle=False) as stored:
            return cls(*(stored[field.name] for field in fields(cls)))

    def sensed(self, inputs: Single) -> Single:
        return _rectified(self.sense, np.minimum(np.maximum(inputs, self.least), self.greatest))

    def impression(self, sensed: Single) -> tuple[Single, Single]:
        """The share of the memory that each row keeps, and what it adds."""
        kept = logistic(_through(self.gate, sensed))
        return kept, (1 - kept) * _through(self.note, sensed)

    def features(self, sensed: Single, memory: Single) -> Single:
        """The last hidden layer, and a column of ones."""
        hidden = _rectified(self.refine, _rectified(self.combine, np.hstack((sensed, memory))))
        return np.hstack((hidden, np.ones((len(hidden), 1), np.float32)))


def remembered(kept: Single, added: Single) -> Single:
    """memory[i] = kept[i] * memory[i - 1] + added[i], in a few passes over spans that double."""
    kept, memory = np.maximum(kept, _FORGOTTEN), added.copy()
    span = 1
    while span < len(memory):
        memory[span:] += kept[span:] * memory[:-span]
        np.maximum(kept[span:] * kept[:-span], _FORGOTTEN, out=kept[span:])
        span *= 2
    return memory


def product(rows: Single, matrix: Single) -> Single:
    """`rows @ matrix`, in tiles of one size.

    BLAS rounds differently for different shapes, and an estimate must not move when later rows arrive.
    """
    count, width = rows.shape
    tiles = np.zeros((-(-count // _TILE), _TILE, width), np.float32)
    tiles.reshape(-1, width)[:count] = rows
    return (tiles @ matrix).reshape(-1, matrix.shape[1])[:count]


def logistic(logit: Single) -> Single:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logit), np.float32)


def _through(layer: Single, rows: Single) -> Single:
    result = product(rows, layer[:-1])
    result += layer[-1]
    return result


def _rectified(layer: Single, rows: Single) -> Single:
    result = _through(layer, rows)
    return np.maximum(result, 0, out=result)


@cache
def shipped() -> Network:
    with files("shadeball.models.adaptive").joinpath("prior.npz").open("rb") as file:
        return Network.read(file)
