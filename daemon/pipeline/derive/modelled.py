"""All that follows from records alone, before any sensor check or earlier day has had its say.

It can be worked out for many days at once and then cut into days, which takes a third of the time.
"""

from dataclasses import dataclass

from shadeball.daemon.config import Station
from shadeball.daemon.pipeline.derive.hours import HourlyMeans, hourly_means
from shadeball.daemon.pipeline.derive.records import Estimated, estimated
from shadeball.daemon.pipeline.readings.loading import Readings


@dataclass(frozen=True)
class Modelled:
    """`rows` are those of the `readings` that count, and `hours` their hourly means."""

    readings: Readings
    rows: Estimated
    hours: HourlyMeans

    @staticmethod
    def of(station: Station, readings: Readings) -> "Modelled":
        rows = estimated(station, readings.counted())
        return Modelled(readings, rows, hourly_means(station, rows))

    def between(self, start: int, end: int) -> "Modelled":
        """The part in (start, end], which are whole hours. Its first estimates know of earlier rows."""
        readings = self.readings.between(start, end)
        return Modelled(readings, self.rows.part(readings.counted()), self.hours.between(start, end))
