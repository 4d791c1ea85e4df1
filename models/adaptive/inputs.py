"""The inputs of `adaptive`: a row's own light and that of the hours before it, against the cloudless sky.

None of them tells the date, the hemisphere or the site, and none reads a later row.
"""

from collections.abc import Iterator

import numpy as np

from shadeball.models.adaptive.daylight import MINUTE, Blocks, Daylight, cloudless, lagged
from shadeball.models.adaptive.envelope import Envelope
from shadeball.models.arrays import Array, IntArray

_CHUNK = 1024  # rows whose inputs are in memory together
_WINDOWS = np.array([4, 12, 40, 150, 1440])[:, None] * MINUTE
_LAGS = np.arange(4)[:, None]
_SHADED, _SUNLIT = 0.6, 0.92  # clear-sky indices below and above which the sun is likely hidden, or out


def _squash(difference: Array) -> Array:
    """Give the tiny changes of a clear sky as much room as the large ones of broken cloud."""
    return np.arcsinh(difference / 0.004)


def _extremes(index: Array, start: IntArray) -> Array:
    """The greatest and least value from each `start` to its own block, by a table of doubling spans."""
    count = len(index)
    last = np.arange(count)
    level = np.frexp(last - start + 1)[1] - 1
    table = np.empty((2, int(level.max()) + 1, count))
    table[0, 0], table[1, 0] = index, -index
    for row in range(1, table.shape[1]):
        half = 1 << (row - 1)
        np.maximum(table[:, row - 1, half:], table[:, row - 1, :-half], out=table[:, row, half:])
        table[:, row, :half] = table[:, row - 1, :half]
    flat, base = table.reshape(2, -1), level * count
    found = np.maximum(flat.take(base + last, axis=1), flat.take(base + start + (1 << level) - 1, axis=1))
    found[1] *= -1.0
    return found.reshape(-1, count)


def _latest(index: Array, end: IntArray) -> Array:
    """The last trough in shade and the last crest in sun, and how fresh each is.

    Diffuse light changes slowly: a recent trough is the diffuse itself, and a crest is that plus the beam.
    """
    before = lagged(index)
    rose, had_risen = index > before + 1e-6, before > lagged(before) + 1e-6
    turns = np.array((rose & ~had_risen & (before < _SHADED), ~rose & had_risen & (before > _SUNLIT)))
    at = np.maximum.accumulate(turns * np.arange(len(index)), axis=1)
    fresh = (at > 0) / (1.0 + (end - end[at]) / (10.0 * MINUTE))
    return np.concatenate((np.where(at > 0, before[at], [[0.3], [1.0]]), fresh))


def _past(index: Array, clear: Array, calm: Array, blocks: Blocks) -> Array:
    """For each block, a column that sums up the day until that block's end."""
    count = len(index)
    step = index - lagged(index)
    size = np.abs(step)
    shade = ((_SHADED + 0.1 - index) / 0.2).clip(0.0, 1.0)
    sun = ((index - _SUNLIT + 0.1) / 0.15).clip(0.0, 1.0)
    series = (np.ones(count), index, size, _squash(np.abs(step - lagged(step))), shade, sun, calm)
    totals = np.zeros((len(series) + 3, count + 1))
    weighted = np.array((*series, shade * index, sun * index, calm * index)) * (
        blocks.seconds * (clear + 20.0)
    )
    weighted.cumsum(axis=1, out=totals[:, 1:])
    start = np.searchsorted(blocks.end, blocks.end - _WINDOWS, side="right")
    sums = totals[:, None, 1:] - totals.take(start, axis=1)
    means = sums[1:] / sums[0]
    means[1] = _squash(means[1])
    # The level of each kind of sky, drawn to its usual value where there was little of it.
    usual = np.array([0.3, 1.0, 1.0])[:, None, None]
    means[6:] = (means[6:] + 0.01 * usual) / (means[3:6] + 0.01)
    means[8] = np.arcsinh((means[8] - 1.0) / 0.05)
    earlier = np.maximum(np.arange(count) - _LAGS, 0)
    return np.concatenate(
        (
            index[earlier],
            _squash(step)[earlier[:2]],
            _extremes(index, start[:4]),
            _latest(index, blocks.end),
            means.reshape(-1, count),
        )
    )


def inputs(day: Daylight, envelope: Envelope) -> Iterator[tuple[slice, Array]]:
    """Runs of the day's rows, each with its inputs, one column a row."""
    blocks = Blocks.of(day)
    curves, trust = envelope.at(day.mu[blocks.first_row], day.afternoon[blocks.first_row])
    station = np.concatenate((curves, trust))
    index = day.kc * np.exp(-curves[0].clip(-0.5, 0.5))[blocks.of_row]
    past = _past(blocks.mean(index), blocks.mean(day.clear), cloudless(day, blocks), blocks)
    for start in range(0, len(index), _CHUNK):
        part = slice(start, start + _CHUNK)
        own, mu, block = index[part], day.mu[part], blocks.of_row[part]
        # A row's own minute may not be over, so its past ends with the block before.
        previous, known = np.maximum(block - 1, 0), block > 0
        before = past.take(previous, axis=1)
        before[:, ~known] = 0.0
        step = np.maximum(day.interval[part], MINUTE)
        wait = (blocks.end[block] - blocks.end[previous]) / step
        change = own - before[0]
        now = (
            own,
            np.log(own + 0.05),
            np.arcsinh((own - 1.0) / 0.05),
            day.kc[part],
            mu,
            0.2 / (mu + 0.2),
            np.log(day.clear_kd[part]),
            np.log(step / MINUTE),
            step > 1.5 * MINUTE,
            np.where(known, np.log(wait.clip(1.0, 20.0)), 4.0),
            np.minimum(block, 4),
            _squash(change),
            _squash(np.abs(change)),
            _squash(np.abs(change - before[0] + before[1])),
        )
        yield part, np.concatenate((np.array(now), station.take(block, axis=1), before))
