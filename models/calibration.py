"""From a pyranometer's signal to irradiance."""

from collections.abc import Sequence

import numpy as np

from shadeball.models.arrays import Array, IntArray

MICROVOLTS = {"uV": 1.0, "10uV": 10.0, "mV": 1e3, "V": 1e6}
WATTS = {"W/m2": 1.0, "kW/m2": 1e3}


def sensitivity_at(end: IntArray, starts: Sequence[int], sensitivities: Sequence[float]) -> Array:
    """The sensitivity in force for each interval, or NaN before the first calibration.

    `starts` rise. An interval that ends exactly at a start was measured under the calibration before it.
    """
    return np.array([np.nan, *sensitivities])[np.searchsorted(np.array(starts, dtype=np.int64), end)]


def watts_per_unit(unit: str, sensitivity: Array) -> Array:
    """W/m2 for one `unit` of signal, at a sensitivity in uV per W/m2."""
    if unit in WATTS:
        return np.full_like(sensitivity, WATTS[unit])
    return MICROVOLTS[unit] / sensitivity


def irradiance(signal: Array, unit: str, sensitivity: Array) -> Array:
    """W/m2. Night offsets stay negative; a NaN or an over-range infinity is missing."""
    return np.where(np.isfinite(signal), signal * watts_per_unit(unit, sensitivity), np.nan)
