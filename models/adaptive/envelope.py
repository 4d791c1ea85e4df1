"""What a cloudless sky looks like at this station, learned from earlier days.

Four curves over the sun's position are kept as running least squares: GHI and the diffuse fraction, each
against the standard atmosphere and each with a long and a short memory. They take up the site's haze and
altitude, and the sensor's calibration, tilt and clock.
"""

from dataclasses import dataclass

import numpy as np

from shadeball.models.adaptive.daylight import Blocks, Daylight, cloudless
from shadeball.models.arrays import Array, Mask

# How far each term of `_basis` is expected to stray from nought. A cloudless hour weighs 1.
_SPREAD = np.array([5.0, 3.0, 1.5, 0.5, 0.7, 1.0, 0.5])
_TERMS = len(_SPREAD)
_KEPT_DAILY = np.array([0.96, 0.96, 0.55, 0.55])[:, None, None]
SHAPE = (4, _TERMS, _TERMS + 1)


def _basis(mu: Array, afternoon: Array) -> Array:
    low = 0.6 / (mu + 0.2) - 1.0  # -0.5 overhead, 2 at the horizon
    square = low * low
    terms = (np.ones_like(low), low, square, square * low, afternoon, afternoon * low, afternoon * square)
    return np.array(terms) * _SPREAD[:, None]


@dataclass(frozen=True)
class Envelope:
    # Normal equations, right-hand side last, of: long GHI, long diffuse, short GHI, short diffuse.
    sums: Array

    @classmethod
    def unknown(cls) -> "Envelope":
        return cls(np.zeros(SHAPE))

    def at(self, mu: Array, afternoon: Array) -> tuple[Array, Array]:
        """The four curves as logarithms (short ones less their long ones), and the trust in each, 0 to 1."""
        gram, moment = self.sums[..., :-1], self.sums[..., -1:]
        inverse = np.linalg.inv(gram + 10.0 * np.eye(_TERMS))
        long = inverse[:2] @ moment[:2]
        short = inverse[2:] @ (moment[2:] - gram[2:] @ long)
        basis = _basis(mu, afternoon)
        curves = np.concatenate((long, short))[..., 0] @ basis
        doubt = np.array([((each @ basis) * basis).sum(axis=0) for each in inverse])
        return curves, 1.0 - np.sqrt(10.0 * doubt / (basis * basis).sum(axis=0))

    def taught(self, day: Daylight, dhi: Array, teach: Mask, sound: Mask) -> "Envelope":
        """With a day's cloudless rows added. `dhi`, `teach` and `sound` have one entry per row of `day`."""
        blocks = Blocks.of(day)
        hours = cloudless(day, blocks)[blocks.of_row] * day.interval / 3600.0 * np.minimum(day.mu / 0.2, 1.0)
        kd = (np.where(teach, dhi, 0.0) / np.maximum(day.ghi, 1.0)).clip(0.02, 1.0)
        beam_seen = ((0.9 - kd) / 0.3).clip(0.0, 1.0)
        basis = _basis(day.mu, day.afternoon)
        lessons = (
            (hours * sound, np.log(day.kc)),
            (hours * teach * beam_seen, np.log(kd / day.clear_kd)),
        )
        added = [(basis * weight) @ np.vstack((basis, target)).T for weight, target in lessons]
        return Envelope(self.sums + np.array(added + added))

    def aged(self) -> "Envelope":
        """One day older."""
        return Envelope(self.sums * _KEPT_DAILY)
