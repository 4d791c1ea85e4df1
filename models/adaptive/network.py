"""The prior of `adaptive`: a small network from a row's inputs to its diffuse fraction."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import IO

import numpy as np

from shadeball.models.arrays import Array


@dataclass(frozen=True)
class Network:
    # Inputs are held to the range seen in fitting, so that no sky is an extrapolation without bound.
    least: Array
    greatest: Array
    layers: tuple[Array, ...]  # each a matrix with the bias as its last column

    @classmethod
    def read(cls, file: IO[bytes]) -> "Network":
        with np.load(file, allow_pickle=False) as stored:
            arrays = {name: stored[name].astype(np.float64) for name in stored.files}
        least, greatest = arrays.pop("least"), arrays.pop("greatest")
        return cls(least[:, None], greatest[:, None], tuple(arrays[name] for name in sorted(arrays)))

    def hidden(self, inputs: Array) -> Array:
        """The last hidden layer and a row of ones: what the last of `layers` turns into a logit."""
        values = np.minimum(np.maximum(inputs, self.least), self.greatest)
        for layer in self.layers[:-1]:
            values = layer[:, :-1] @ values
            values += layer[:, -1:]
            np.maximum(values, 0.0, out=values)
        return np.concatenate((values, np.ones((1, values.shape[1]))))


def logistic(logit: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logit)


@cache
def shipped() -> Network:
    with files("shadeball.models.adaptive").joinpath("prior.npz").open("rb") as file:
        return Network.read(file)
