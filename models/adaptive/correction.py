"""What a station's diffuse readings add to the prior's last layer: a ridge regression that forgets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shadeball.models.adaptive.daylight import MINUTE
from shadeball.models.adaptive.network import Single, logistic, product
from shadeball.models.arrays import Array

_KEPT_DAILY = 0.98
_KEPT_AT_NEW_STEP = 0.1
_PENALTY = 1e7  # (W/m2)^2 minutes for a unit change of a weight
_OUTLIER = 40.0  # W/m2; a larger error counts as if it were this large
_BELIEVED = 0.5  # the logarithm of measured over estimated diffuse at which a day is half believed
_LARGEST_SHIFT = 1.5  # of the logit


@dataclass(frozen=True)
class Lesson:
    """Some rows of a day on which the diffuse was measured."""

    features: Single
    ghi: Array
    dhi: Array
    minutes: Array  # that each row stands for
    kd: Single  # the estimate that it was given
    shift: Single  # the correction's part in that estimate's logit

    @cached_property
    def belief(self) -> float:
        """From 1 down to 0 for a day whose diffuse is so far from the estimate that a fault is likelier."""
        floor = 5.0 * self.minutes.sum()
        ratio = (self.minutes @ self.dhi + floor) / (self.minutes @ (self.ghi * self.kd) + floor)
        return float(1.0 / (1.0 + (np.log(ratio) / _BELIEVED) ** 6))


@dataclass(frozen=True)
class Correction:
    step: Single  # one number: the seconds of the rows that last taught it, or 0
    gram: Single  # the lower triangle of the normal equations
    moment: Single  # their right-hand side
    weights: Single  # their solution

    @staticmethod
    def sizes(width: int) -> tuple[int, ...]:
        return 1, width * (width + 1) // 2, width, width

    def fraction(self, output: Single, features: Single) -> tuple[Single, Single]:
        """The diffuse fraction, and how much of its logit is the correction's."""
        logit, shift = product(features, np.column_stack((output, self.weights))).T
        shift = shift.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
        return logistic(logit + shift), shift

    def taught(self, lessons: list[Lesson], step: int) -> "Correction":
        """One day older, and one Gauss-Newton step further on that day's error in W/m2."""
        width = len(self.weights)
        gram, moment = np.zeros((width, width)), np.zeros(width)
        for lesson in lessons:
            kd, shift = lesson.kd, lesson.shift
            slope = lesson.ghi * kd * (1.0 - kd)
            error = lesson.dhi - lesson.ghi * kd
            root = np.sqrt(lesson.belief * lesson.minutes * _OUTLIER / np.maximum(np.abs(error), _OUTLIER))
            scaled = lesson.features.T * (slope * root)
            gram += scaled @ scaled.T
            moment += scaled @ ((error + slope * shift) * root)
        step = max(step, MINUTE)
        kept = _KEPT_DAILY if 0.5 <= self.step[0] / step <= 2.0 else _KEPT_AT_NEW_STEP
        lower = np.tri(width, dtype=bool)
        gram[lower] += kept * self.gram
        moment += kept * self.moment
        weights = np.linalg.solve(np.where(lower, gram, gram.T) + _PENALTY * np.eye(width), moment)
        return Correction(*(np.array(part, np.float32) for part in ([step], gram[lower], moment, weights)))
