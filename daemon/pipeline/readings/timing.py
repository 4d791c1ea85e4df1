"""From the stamps that are stored to UTC, and back."""

import numpy as np

from shadeball.daemon.archive.blocks import Block
from shadeball.daemon.config import Station
from shadeball.daemon.times import DAY, EARLIEST, HOUR, offset_text
from shadeball.models.arrays import IntArray, Mask

_USUAL_INTERVAL = 60
_FAR_FROM_SOLAR_TIME = 4 * HOUR


def utc_ends(station: Station, block: Block, shown_before: int = EARLIEST) -> IntArray:
    """The end of each record's interval. Corrections apply to the logger's clock, not to stated UTC times.

    shown_before: the latest stamp of the records that arrived before these.
    """
    stamps = block.seconds
    if block.layout.utc:
        return stamps
    ends = stamps - clock_offsets(station, stamps, shown_before)
    return (
        ends + corrections(station, stamps, block.rows["number"], block.occurrence)
        if station.time_corrections
        else ends
    )


def stamp_in_utc(station: Station, stamp: int) -> int:
    """For a stamp on the logger's clock that belongs to no record in particular."""
    return stamp - int(clock_offsets(station, np.array([stamp]), EARLIEST)[0])


def clock_offsets(station: Station, stamps: IntArray, shown_before: int) -> IntArray:
    """How far east of UTC the logger's clock was at each of these stamps, which are in order of arrival."""
    offsets, old = np.full(len(stamps), station.utc_offset), station.utc_offset
    for change in station.clock_changes:
        # A clock that is moved west shows some times twice, and the second showing is after the change.
        again = stamps <= np.maximum.accumulate(np.append(shown_before, stamps))[:-1]
        after = (stamps > change.start + old) | (again & (stamps > change.start + change.utc_offset))
        offsets[after] = old = change.utc_offset
    return offsets


def corrections(station: Station, stamps: IntArray, numbers: IntArray, occurrence: int) -> IntArray:
    """The seconds that the configuration adds to each record."""
    seconds = np.zeros(len(stamps), np.int64)
    for fix in (fix for fix in station.time_corrections if fix.occurrence in (0, occurrence)):
        numbered = (numbers >= fix.first_record) & (numbers <= fix.last_record)
        seconds[(stamps > fix.start) & (stamps <= fix.end) & numbered] = fix.seconds
    return seconds


def stored_spans(station: Station, start: int, end: int) -> list[tuple[int, int]]:
    """Spans of stored stamps that between them hold every record of the UTC span (start, end]."""
    offsets = _offsets(station)
    spans = [(start + min(0, *offsets), end + max(0, *offsets))]
    for fix in station.time_corrections:
        low = max(start + min(offsets) - fix.seconds, fix.start)
        high = min(end + max(offsets) - fix.seconds, fix.end)
        if low < high:
            spans.append((low, high))
    return spans


def possible_days(station: Station, first: int, last: int, utc: bool) -> set[int]:
    """The station's days on which records with stamps from `first` to `last` can fall."""
    spans = [(first, last)]
    if not utc:
        spans += [
            (max(first, fix.start + 1) + fix.seconds, min(last, fix.end) + fix.seconds)
            for fix in station.time_corrections
            if fix.start < last and fix.end >= first
        ]
    offsets = {0} if utc else _offsets(station)
    return {
        day
        for low, high in spans
        for day in range(
            station.day_holding(low - max(offsets)), station.day_holding(high - min(offsets)) + 1
        )
    }


def split_days_warning(station: Station) -> str | None:
    """For a station whose midnight is far from the sun's, such as one on UTC in the far east."""
    solar = station.site.longitude * DAY / 360
    if abs((station.utc_offset - solar + DAY / 2) % DAY - DAY / 2) < _FAR_FROM_SOLAR_TIME:
        return None
    return (
        f"with utc_offset {offset_text(station.utc_offset)} at this longitude a day ends in daylight, so "
        "each daily total is made of parts of two solar days. For whole days set "
        f'utc_offset = "{offset_text(round(solar / HOUR) * HOUR)}", and say what the logger keeps with\n'
        f'[[station.clock]]\nutc_offset = "{offset_text(station.logger_offset(EARLIEST + 1))}"'
    )


def _offsets(station: Station) -> set[int]:
    return {station.utc_offset, *(change.utc_offset for change in station.clock_changes)}


def stated_interval(station: Station, block: Block) -> int:
    """Seconds, or 0 where neither the source nor the configuration says."""
    interval = block.layout.interval
    return min(max(round(interval), 1), DAY) if interval else station.interval_seconds or 0


def with_inferred_intervals(end: IntArray, interval: IntArray) -> IntArray:
    """Fills each 0 with the shorter of the record's last two steps: one gap does not stretch an interval."""
    if interval.all():
        return interval
    times, position = np.unique(end, return_inverse=True)
    steps = np.concatenate([[DAY, DAY], np.diff(times)])
    shorter = np.minimum(steps[1:], steps[:-1])
    return np.where(interval > 0, interval, np.where(shorter > HOUR, _USUAL_INTERVAL, shorter)[position])


def overlapping(end: IntArray, interval: IntArray, other_end: IntArray, other_interval: IntArray) -> Mask:
    """The intervals that measure the same time as one of the others, whose ends rise.

    One must hold the other's middle, so that stamps a second out of step do not make neighbours overlap.
    """
    if not len(other_end):
        return np.zeros(len(end), dtype=bool)
    middle, other_middle = end - interval / 2, np.sort(other_end - other_interval / 2)
    holds = np.searchsorted(other_middle, end, "right") > np.searchsorted(
        other_middle, end - interval, "right"
    )
    following = np.minimum(np.searchsorted(other_end, middle), len(other_end) - 1)
    held = (other_end[following] >= middle) & (other_end[following] - other_interval[following] < middle)
    return np.asarray(holds | held)
