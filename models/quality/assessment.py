"""A day's flags and sensor alarms, from its rows and a small memory of the days before."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from shadeball.models.arrays import Array, IntArray, Mask
from shadeball.models.quality import symptoms
from shadeball.models.quality.alarms import DAY, PATIENCE, message
from shadeball.models.quality.flags import Flag, bsrn_flags, mark
from shadeball.models.quality.persistence import NEVER, Episode, Latch, follow
from shadeball.models.quality.plausibility import SunPath, Verdicts, judge_day, wrap
from shadeball.models.quality.symptoms import Evidence, Light, Repeat
from shadeball.models.sky import Sky

VERSION = "1"
"""Changes with any rule, so that archives recompute."""

_LATCH = struct.Struct("<6q")
_REPEAT = struct.Struct("<dqqd")
_HEAD = struct.Struct("<d")
_MEMORY_SIZE = _HEAD.size + 2 * _REPEAT.size + len(PATIENCE) * _LATCH.size
_QUIET = Latch()


@dataclass(frozen=True)
class Assessment:
    """The day's flags, every alarm that was open at some time in it, and what tomorrow must know."""

    flags: IntArray
    episodes: tuple[Episode, ...]
    memory: bytes


@dataclass(frozen=True)
class _Memory:
    shift: float = 0.0
    ghi: Repeat = field(default_factory=Repeat)
    dhi: Repeat = field(default_factory=Repeat)
    latches: Mapping[str, Latch] = field(default_factory=lambda: dict.fromkeys(PATIENCE, _QUIET))

    def pack(self) -> bytes:
        repeats = (_REPEAT.pack(*vars(repeat).values()) for repeat in (self.ghi, self.dhi))
        latches = (_LATCH.pack(*vars(self.latches[kind]).values()) for kind in PATIENCE)
        return b"".join((_HEAD.pack(self.shift), *repeats, *latches))

    @classmethod
    def unpack(cls, data: bytes) -> "_Memory":
        if len(data) != _MEMORY_SIZE:  # none yet, or another release's: the evidence builds up again
            return cls()
        split = _HEAD.size + 2 * _REPEAT.size
        ghi, dhi = (Repeat(*values) for values in _REPEAT.iter_unpack(data[_HEAD.size : split]))
        latches = (Latch(*values) for values in _LATCH.iter_unpack(data[split:]))
        return cls(_HEAD.unpack_from(data)[0], ghi, dhi, dict(zip(PATIENCE, latches, strict=True)))


class _Watch:
    """Carries each condition through one day, and gathers the alarms."""

    def __init__(
        self, latches: Mapping[str, Latch], end: IntArray, interval: IntArray, counted: Mask
    ) -> None:
        self.latches = dict(latches)
        self.spans: list[tuple[str, int, int | None]] = []
        self._end, self._interval, self._counted = end, interval, counted

    def rows(self, kind: str, evidence: Evidence) -> Mask:
        """The rows that show the symptom, and those after it that have not shown health."""
        bad = evidence.bad & self._counted
        return bad | self._follow(kind, self._end, self._interval, bad, evidence.good & self._counted)

    def day(self, kind: str, verdict: bool | None) -> None:
        """Take the day as one piece of evidence."""
        if verdict or self.latches[kind] != _QUIET:
            bad, good = np.array([verdict is True]), np.array([verdict is False])
            self._follow(kind, self._end[-1:], np.array([DAY]), bad, good)

    def _follow(self, kind: str, end: IntArray, interval: IntArray, bad: Mask, good: Mask) -> Mask:
        course = follow(self.latches[kind], PATIENCE[kind], end, interval, bad, good)
        self.latches[kind] = course.latch
        self.spans += [(kind, *span) for span in course.spans]
        return course.held


def assess(sky: Sky, dhi: Array, first: int, memory: bytes, finished: bool, excluded: Mask) -> Assessment:
    """Judge the rows from index `first` on, which make up one logger's day or its beginning.

    `dhi` is all NaN without a sensor. `memory` is what the previous day's finished call returned, or empty.
    Whole-day warnings are judged only when the day is `finished`. Rows that are `excluded` get the BSRN
    flags alone, and count neither for nor against any alarm. A row's flags use no later row.
    """
    past = _Memory.unpack(memory)
    if first >= len(sky.end):
        still_open = [
            (kind, latch.opened, None) for kind, latch in past.latches.items() if latch.opened != NEVER
        ]
        return Assessment(np.zeros(0, np.int64), _episodes(still_open, past.shift, sky), memory)

    today = slice(first, None)
    ghi, dhi, counted, interval = sky.ghi[today], dhi[today], ~excluded[today], sky.interval[today]
    zenith, ghi_extra, dni_extra = sky.sun.zenith[today], sky.sun.ghi_extra[today], sky.sun.dni_extra[today]
    mu = np.maximum(ghi_extra / dni_extra, 0)
    flags = bsrn_flags(ghi, dhi, zenith, mu, dni_extra)
    watch = _Watch(past.latches, sky.end[today], interval, counted)

    ghi, ghi_repeat = _channel("ghi", ghi, past.ghi, flags, watch, mu, interval, counted)
    dhi, dhi_repeat = _channel("dhi", dhi, past.dhi, flags, watch, mu, interval, counted)
    _darkness(ghi, dhi, zenith, interval, flags, watch)
    _daylight(Light(ghi, dhi, ghi_extra, mu), sky, flags, watch)

    verdicts = Verdicts()
    if finished:
        verdicts = judge_day(_sun_path(sky), sky.sun.solar_time[today], interval, ghi, dhi)
    shift = _best_shift(past, verdicts)
    watch.day("out_of_step", verdicts.out_of_step)
    watch.day("kt_too_high", verdicts.too_high)
    watch.day("kt_too_low", verdicts.too_low)
    watch.day("channels_swapped", verdicts.swapped)
    after = _Memory(shift, ghi_repeat, dhi_repeat, watch.latches)
    return Assessment(flags, _episodes(watch.spans, shift, sky), after.pack())


def _channel(
    name: str,
    reading: Array,
    before: Repeat,
    flags: IntArray,
    watch: _Watch,
    mu: Array,
    interval: IntArray,
    counted: Mask,
) -> tuple[Array, Repeat]:
    """Check one channel by itself. Returns its readings with NaN for those that say nothing of the sky."""
    reading = np.where(counted & np.isfinite(reading), reading, np.nan)
    present = ~np.isnan(reading)
    watch.rows(f"{name}_missing", symptoms.missing(reading, mu, not math.isnan(before.value)))
    evidence, after = symptoms.stuck(reading, interval, before)
    watch.rows(f"{name}_stuck", evidence)
    mark(flags, evidence.bad, Flag[f"{name.upper()}_STUCK"])
    impossible = (flags & Flag[f"{name.upper()}_IMPOSSIBLE"].value).astype(bool) & ~evidence.bad
    watch.rows(f"{name}_impossible", Evidence(impossible, present & ~impossible))
    reading[evidence.bad] = np.nan
    return reading, after


def _darkness(
    ghi: Array, dhi: Array, zenith: Array, interval: IntArray, flags: IntArray, watch: _Watch
) -> None:
    watch.rows("light_at_night", symptoms.at_night(np.fmax(ghi, dhi), zenith, interval))
    mark(flags, symptoms.at_night(ghi, zenith, interval).bad, Flag.GHI_AT_NIGHT)
    mark(flags, symptoms.at_night(dhi, zenith, interval).bad, Flag.DHI_AT_NIGHT)


def _daylight(light: Light, sky: Sky, flags: IntArray, watch: _Watch) -> None:
    lit = (light.mu > 0) & ~np.isnan(light.ghi)
    dead = watch.rows("ghi_low", symptoms.ghi_low(light)) & lit
    mark(flags, dead, Flag.GHI_LOW)
    # Without a global reading to hold it against, the diffuse one keeps the benefit of the doubt.
    light = Light(np.where(dead, np.nan, light.ghi), light.dhi, light.ghi_extra, light.mu)
    lit = (light.mu > 0) & ~np.isnan(light.dhi)
    mark(flags, watch.rows("dhi_above_ghi", symptoms.dhi_above_ghi(light)) & lit & ~dead, Flag.DHI_ABOVE_GHI)
    mark(flags, watch.rows("dhi_low", symptoms.dhi_low(light, sky.site)) & lit, Flag.DHI_LOW)
    mark(flags, watch.rows("ball_off_sun", symptoms.ball_off_sun(light, sky.site)) & lit, Flag.BALL_OFF_SUN)


def _sun_path(sky: Sky) -> SunPath:
    # Cooper's declination is a degree out at worst, which no whole-day rule can feel.
    declination = math.radians(23.45) * math.sin(2 * math.pi * (284 + float(sky.sun.day_of_year[-1])) / 365)
    latitude = math.radians(sky.site.latitude)
    level, swing = math.sin(latitude) * math.sin(declination), math.cos(latitude) * math.cos(declination)
    return SunPath(level, swing, float(sky.sun.dni_extra[-1]))


def _best_shift(past: _Memory, verdicts: Verdicts) -> float:
    """A clear day tells the shift to minutes; cloudy days only nudge the estimate."""
    if not verdicts.out_of_step:
        return past.shift
    if verdicts.clear or not past.latches["out_of_step"].bad_seconds:
        return verdicts.shift
    return wrap(past.shift + 0.3 * wrap(verdicts.shift - past.shift))


def _episodes(spans: list[tuple[str, int, int | None]], shift: float, sky: Sky) -> tuple[Episode, ...]:
    ordered = sorted(spans, key=lambda span: (span[1], span[0]))
    return tuple(Episode(kind, start, end, message(kind, shift, sky.site)) for kind, start, end in ordered)
