"""Where days are asked for one after another, models the next ones together with the first.

A day's share is used only while the archive has the very records that it came from, and only where it is what
the day alone would give. So results are the same without it.
"""

from contextlib import suppress
from dataclasses import dataclass

from shadeball.daemon.archive import Store
from shadeball.daemon.config import Station
from shadeball.daemon.errors import Failure
from shadeball.daemon.pipeline.derive.modelled import Modelled
from shadeball.daemon.pipeline.readings.loading import Stored
from shadeball.daemon.times import DAY, EARLIEST
from shadeball.models.registry import MODELS

MOST_DAYS = 10
_MOST_ROWS = 15_000


@dataclass(frozen=True)
class _Stretch:
    stored: Stored
    modelled: Modelled


class ReadAhead:
    def __init__(self, station: Station, store: Store) -> None:
        self._station, self._store = station, store
        self._previous, self._days = EARLIEST, range(0)
        self._stretch: _Stretch | None = None
        # An installed model may look further back than a day's history, if it is given the rows.
        self._possible = all(model.curve or MODELS.get(model.name) is model for model in station.models)

    def modelled(self, day: int, stored: Stored) -> Modelled | None:
        """`stored` is the day with its history, as just read. None where it has to be modelled by itself."""
        follows, self._previous = day == self._previous + 1, day
        if self._possible and follows and day not in self._days:
            self._read_from(day, stored)
        if day in self._days and self._stretch and self._stretch.stored.holds(stored):
            return self._stretch.modelled.between(stored.start, stored.end)
        return None

    def _read_from(self, day: int, own: Stored) -> None:
        station, self._stretch = self._station, None
        count = min(_MOST_ROWS // max(map(len, own.blocks), default=1), MOST_DAYS)
        self._days = range(day, day + count)
        if count < 2:
            return
        stored = Stored.read(station, self._store, own.start, own.end + (count - 1) * DAY)
        if sum(map(len, stored.blocks)) <= 2 * _MOST_ROWS and (readings := stored.readings_to_cut()):
            with suppress(Failure):  # it is told on the day at which the model fails
                self._stretch = _Stretch(stored, Modelled.of(station, readings))
