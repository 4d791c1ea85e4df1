"""The `adaptive` diffuse model: a shipped network, corrected each day from the station's own earlier days."""

from dataclasses import dataclass

import numpy as np

from shadeball.models.adaptive.daylight import MINUTE, solar_days
from shadeball.models.adaptive.envelope import SHAPE, Envelope
from shadeball.models.adaptive.inputs import inputs
from shadeball.models.adaptive.network import Network, logistic, shipped
from shadeball.models.arrays import Array, Mask
from shadeball.models.sky import Sky

VERSION = "0"

_HEADER = f"adaptive {VERSION}".encode().ljust(16)
_KEPT_DAILY = 0.99
_KEPT_AT_NEW_STEP = 0.1
_PENALTY = 3e6  # (W/m2)^2 minutes for a unit change of a weight
_OUTLIER = 60.0  # W/m2; a larger error counts as if it were this large, so an unflagged fault does less harm
_LARGEST_CORRECTION = 1.5  # of the logit


@dataclass(frozen=True)
class _State:
    envelope: Envelope
    step: float  # seconds: of the rows that last taught the correction, or 0
    gram: Array  # the correction's normal equations; of the symmetric matrix only one triangle is stored
    moment: Array
    correction: Array  # their solution, added to the network's last layer

    @classmethod
    def decode(cls, state: bytes, width: int) -> "_State":
        sizes = np.cumsum([np.prod(SHAPE), 1, width * (width + 1) // 2, width, width])
        if not state:
            numbers = np.zeros(sizes[-1])
        elif state.startswith(_HEADER) and len(state) == len(_HEADER) + 8 * sizes[-1]:
            numbers = np.frombuffer(state, "<f8", offset=len(_HEADER))
        else:
            raise ValueError(
                f"This state is damaged or does not come from version {VERSION} of the adaptive model. "
                'Start from b"" and learn the days again.'
            )
        sums, step, gram, moment, correction = np.split(numbers, sizes[:-1])
        return cls(Envelope(sums.reshape(SHAPE)), float(step[0]), gram, moment, correction)

    def encode(self) -> bytes:
        parts = (self.envelope.sums.ravel(), [self.step], self.gram, self.moment, self.correction)
        return _HEADER + np.concatenate(parts).astype("<f8").tobytes()

    def shift(self, hidden: Array) -> Array:
        return (self.correction @ hidden).clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)


@dataclass(frozen=True)
class Adaptive:
    """The model around any prior; `fraction` and `learn` of this module use the shipped one."""

    prior: Network

    def fraction(self, sky: Sky, state: bytes = b"") -> Array:
        output = self.prior.layers[-1][0]
        known = _State.decode(state, len(output))
        kd = np.where(sky.lit, 1.0, np.nan)
        for rows, day in solar_days(sky):
            for part, columns in inputs(day, known.envelope):
                hidden = self.prior.hidden(columns)
                kd[rows[part]] = logistic(output @ hidden + known.shift(hidden))
        return kd

    def learn(self, state: bytes, sky: Sky, dhi: Array, teach: Mask, sound: Mask | None = None) -> bytes:
        teach = teach & np.isfinite(dhi) & (sky.ghi > 0)
        sound = teach if sound is None else sound
        days = [(rows, day) for rows, day in solar_days(sky) if (teach | sound)[rows].any()]
        if not days:
            return state
        output = self.prior.layers[-1][0]
        width = len(output)
        known = _State.decode(state, width)
        envelope = known.envelope.aged()
        gram, moment = np.zeros((width, width)), np.zeros(width)
        for rows, day in days:
            measured, taught = dhi[rows], teach[rows]
            envelope = envelope.taught(day, measured, taught, sound[rows])
            if not taught.any():
                continue
            for part, columns in inputs(day, known.envelope):
                use = taught[part]
                hidden, ghi = self.prior.hidden(columns)[:, use], day.ghi[part][use]
                # One Gauss-Newton step on the error in W/m2, about the estimate that the day was given.
                shift = known.shift(hidden)
                kd = logistic(output @ hidden + shift)
                slope = ghi * kd * (1.0 - kd)
                error = measured[part][use].clip(0.0, ghi) - ghi * kd
                minutes = day.interval[part][use] / MINUTE
                weight = np.minimum(minutes, minutes**0.7) * _OUTLIER / np.maximum(np.abs(error), _OUTLIER)
                scaled = hidden * (slope * np.sqrt(weight))
                gram += scaled @ scaled.T
                moment += scaled @ ((error + slope * shift) * np.sqrt(weight))
        if not gram.any():
            return _State(envelope, known.step, known.gram, known.moment, known.correction).encode()
        step = float(max(sky.interval[teach][-1], MINUTE))
        kept = _KEPT_DAILY if 0.5 <= known.step / step <= 2.0 else _KEPT_AT_NEW_STEP
        lower = np.tri(width, dtype=bool)
        gram[lower] += kept * known.gram
        moment += kept * known.moment
        correction = np.linalg.solve(np.where(lower, gram, gram.T) + _PENALTY * np.eye(width), moment)
        return _State(envelope, step, gram[lower], moment, correction).encode()


def fraction(sky: Sky, state: bytes = b"") -> Array:
    """The diffuse fraction of each row, from GHI up to that row; NaN at night and where GHI is missing.

    `state` is what `learn` returned for the day before. Without one this is the shipped prior alone.
    """
    return Adaptive(shipped()).fraction(sky, state)


def learn(state: bytes, sky: Sky, dhi: Array, teach: Mask, sound: Mask | None = None) -> bytes:
    """The state after one more finished day.

    `teach` marks that day's rows whose GHI and `dhi` can both be trusted, and `sound` those whose GHI can
    (by default the same rows). With no daylit row marked, the state comes back as it was.
    """
    return Adaptive(shipped()).learn(state, sky, dhi, teach, sound)
