"""What a whole day says about the configuration: its clock, place, units and wiring.

The day's course is compared with the sun's without trusting that the two are in step.
"""

import math
from dataclasses import dataclass

import numpy as np

from shadeball.models.arrays import Array, IntArray, Mask

_SLOTS = 144
_SLOT_HOURS = 24 / _SLOTS
_HOURS = (np.arange(_SLOTS) + 0.5) * _SLOT_HOURS
_FROM_NOON = (_HOURS - 12) * math.pi / 12
_PHASE = np.exp(1j * _FROM_NOON)
_SHIFT_LIMIT = 1 / 3  # hours; a sensor two degrees off level stays inside it, a half-hour zone does not


@dataclass(frozen=True)
class Verdicts:
    """True where the day shows the mistake, False where it rules it out, None where it cannot tell."""

    out_of_step: bool | None = None
    too_high: bool | None = None
    too_low: bool | None = None
    swapped: bool | None = None
    shift: float = 0.0
    """Hours by which the light comes later than the sun."""
    clear: bool = False


@dataclass(frozen=True)
class SunPath:
    """The sun's course on one day: cos z = level + swing cos(hour angle)."""

    level: float
    swing: float
    dni_extra: float

    def mu(self, shift: float = 0.0) -> Array:
        """Cosine of the zenith in each slot, negative at night, for a sun `shift` hours late."""
        return self.level + self.swing * np.cos(_FROM_NOON - shift * math.pi / 12)

    @property
    def noon(self) -> float:
        """W/m2 at the top of the atmosphere at noon."""
        return self.dni_extra * (self.level + self.swing)


def wrap(hours: float) -> float:
    """The same time of day, between -12 and 12 hours."""
    return (hours + 12) % 24 - 12


def judge_day(path: SunPath, solar_time: Array, interval: IntArray, ghi: Array, dhi: Array) -> Verdicts:
    """Judge one day's rows. Readings that are not to be used are NaN."""
    # With the noon sun under five degrees, twilight and refraction outweigh the geometry.
    if path.level + path.swing < 0.087:
        return Verdicts()
    mu = path.mu()
    step = float(interval.max()) / 3600
    course = _course(solar_time, ghi, step, mu > 0)
    if course is None:
        return Verdicts()
    diffuse = _course(solar_time, dhi, step, mu > 0)
    centre = _centre(np.maximum(course, 0))
    clear = _is_clear(course, path.mu(centre))
    out_of_step, shift = _timing(course, mu, step, centre if clear else None)
    kt = float(np.maximum(course, 0).sum() / (path.dni_extra * np.maximum(mu, 0).sum()))
    return Verdicts(
        out_of_step=out_of_step,
        too_high=_too_high(course, kt, path),
        too_low=_too_low(course, diffuse, kt, path, clear),
        swapped=None if diffuse is None else _swapped(course, diffuse, path),
        shift=shift,
        clear=clear,
    )


def _course(solar_time: Array, reading: Array, step: float, sun_up: Mask) -> Array | None:
    """The reading in each slot of solar time, or None where a gap may hide part of the daylight."""
    present = ~np.isnan(reading)
    hours = solar_time[present] % 24
    slot = (hours / _SLOT_HOURS).astype(np.intp)
    count = np.bincount(slot)
    filled = count > 0
    if filled.sum() < 4:
        return None
    at = np.bincount(slot, hours)[filled] / count[filled]
    mean = np.bincount(slot, reading[present])[filled] / count[filled]
    # The day is a circle: a logger's day need not start at solar midnight.
    at = np.concatenate(([at[-1] - 24], at, [at[0] + 24]))
    mean = np.concatenate(([mean[-1]], mean, [mean[0]]))
    after = np.searchsorted(at, _HOURS)
    in_gap = at[after] - at[after - 1] > step + 0.5
    if (in_gap & (sun_up | (np.maximum(mean[after], mean[after - 1]) > 20))).any():
        return None
    return np.where(in_gap, 0.0, np.interp(_HOURS, at, mean))


def _centre(weight: Array) -> float:
    """Hours after solar noon at which `weight` balances."""
    return float(np.angle(weight @ _PHASE)) * 12 / math.pi


def _is_clear(course: Array, mu: Array) -> bool:
    """Whether the day has the shape of a cloudless one, whatever its scale."""
    shape = np.maximum(mu, 0) ** 1.2
    light = np.maximum(course, 0)
    fitted = shape * (light.sum() / shape.sum())
    return bool(np.abs(light - fitted).sum() < 0.06 * light.sum())


def _timing(course: Array, mu: Array, step: float, clear_centre: float | None) -> tuple[bool | None, float]:
    """Whether the light is out of step with the sun, and by how many hours.

    Cloud, hills and a tilted sensor move the bulk of a day's light, but hardly move first and last light.
    """
    lit = np.clip((course - 2) / 8, 0, 1)
    lit_hours = lit.sum() * _SLOT_HOURS
    if mu.min() > -0.05 or lit_hours > 23:  # no dark hours to go by
        return (None, 0.0) if clear_centre is None else (abs(clear_centre) > _SHIFT_LIMIT, clear_centre)
    if course.max() < 20:
        return None, 0.0
    edges = _centre(lit)
    limit = _SHIFT_LIMIT + step / 4
    if clear_centre is not None and abs(wrap(edges - clear_centre)) < limit * 0.75:
        return abs(clear_centre) > _SHIFT_LIMIT, clear_centre
    if abs(edges) < limit / 2:
        return False, edges
    # Cloud can delay first light but never advance it. A lamp, though, makes the day too long.
    stray_hours = lit[mu < -0.035].sum() * _SLOT_HOURS
    too_long = lit_hours > (mu > -0.035).sum() * _SLOT_HOURS + step + 0.25
    proven = abs(edges) > limit and stray_hours > 0.15 + step / 2 and not too_long
    return (True if proven else None), edges


def _too_high(course: Array, kt: float, path: SunPath) -> bool | None:
    """More light than any atmosphere passes: over the day, or for an hour more than the noon sun has."""
    if (kt > 0.95 and path.noon > 240) or (course > 1.1 * path.noon + 30).sum() * _SLOT_HOURS >= 1:
        return True
    return False if kt > 0.2 else None


def _too_low(course: Array, diffuse: Array | None, kt: float, path: SunPath, clear: bool) -> bool | None:
    """A day that never gets brighter than a storm, or a cloudless one as dim as an overcast."""
    peak = float(course.max()) / path.noon
    if peak > 0.6:
        return False
    # A low sun's whole day can pass under thick cloud; a high sun finds a thinner patch.
    dark = peak < (0.11 if path.noon > 600 else 0.015)
    sunny = clear and diffuse is not None and 0.05 * course.sum() < diffuse.sum() < 0.45 * course.sum()
    return True if dark or (sunny and kt < 0.4) else None


def _swapped(course: Array, diffuse: Array, path: SunPath) -> bool | None:
    """Sunshine in the diffuse channel, and none all day in the global one."""
    if ((course > 1.3 * diffuse + 10) & (course > 50)).sum() * _SLOT_HOURS >= 0.5:
        return False
    # A global sensor that is dead or buried reads less than any sky.
    sunshine = (diffuse > 1.3 * course + 10) & (course > 20) & (diffuse > 0.3 * path.noon)
    return True if (sunshine & (diffuse < 1.3 * path.noon)).sum() * _SLOT_HOURS >= 0.5 else None
