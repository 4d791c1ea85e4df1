"""A station's alarms: the sensors', derived from its records, and the daemon's own."""

from collections.abc import Sequence
from dataclasses import dataclass

from shadeball.daemon.archive.database import Database
from shadeball.daemon.times import NEVER
from shadeball.models.quality import Episode

NEW, LOGGED, DONE = range(3)


@dataclass(frozen=True)
class Notice:
    """The start of an alarm, or its `ending`, on its way to the log and the webhook."""

    id: int
    ending: bool
    stage: int
    alarm: Episode


class AlarmStore:
    def __init__(self, database: Database, station: int) -> None:
        self._db, self._station = database, station

    def set(self, kind: str, message: str | None, now: float) -> None:
        """Opens the daemon's alarm of this kind or, with no message, ends it. Writes only on a change."""
        sql = "SELECT id, start, message FROM alarm WHERE station = ? AND end IS NULL AND kind = ?"
        alarm_id, start, old = next(iter(self._db.all(sql, self._station, kind)), (None, int(now), None))
        if message == old:
            return
        with self._db.writing():
            if message is None:
                end = max(int(now), start)
                self._db.all("UPDATE alarm SET end = ? WHERE id = ?", end, alarm_id)
                self._announce(Episode(kind, start, end, str(old)))
            elif alarm_id is None:
                self.add(Episode(kind, start, None, message))
            else:
                self._db.all("UPDATE alarm SET message = ? WHERE id = ?", message, alarm_id)

    def add(self, alarm: Episode) -> None:
        sql = "INSERT INTO alarm (station, kind, start, end, message) VALUES (?, ?, ?, ?, ?)"
        self._db.all(sql, self._station, alarm.kind, alarm.start, alarm.end, alarm.message)
        self._announce(alarm)

    def save_day(self, day: int, episodes: Sequence[Episode], live: bool) -> None:
        """The sensor alarms that `day` saw. Those in imported history (not `live`) wake nobody."""
        rows = sorted((e.kind, e.start, e.end, e.message) for e in episodes)
        sql = (
            "SELECT kind, start, end, message FROM episode WHERE station = ? AND day = ? ORDER BY kind, start"
        )
        if rows != self._db.all(sql, self._station, day):
            self._db.all("DELETE FROM episode WHERE station = ? AND day = ?", self._station, day)
            self._db.many(
                "INSERT INTO episode VALUES (?, ?, ?, ?, ?, ?)", [(self._station, day, *r) for r in rows]
            )
        for episode in episodes if live else ():
            self._announce(episode)

    def open(self) -> list[Episode]:
        """The daemon's open alarms, and those of the sensors that were open at the newest record."""
        rows = self._db.all(
            "SELECT kind, start, end, message FROM alarm WHERE station = ?1 AND end IS NULL UNION ALL "
            "SELECT kind, start, end, message FROM episode WHERE station = ?1 AND end IS NULL AND day = "
            "(SELECT day FROM day WHERE station = ?1 AND records > 0 ORDER BY day DESC LIMIT 1) "
            "ORDER BY start",
            self._station,
        )
        return [Episode(*row) for row in rows]

    def between(self, start: int = -NEVER, end: int = NEVER) -> list[Episode]:
        """Every alarm that was open at some time in (start, end], oldest first."""
        rows = self._db.all(
            "SELECT kind, start, end, message FROM ("
            "SELECT kind, start, end, message, max(day) FROM episode WHERE station = ?1 GROUP BY kind, start "
            "UNION ALL SELECT kind, start, end, message, 0 FROM alarm WHERE station = ?1"
            ") WHERE start <= ?3 AND coalesce(end, ?3) > ?2 ORDER BY start, kind",
            *(self._station, start, end),
        )
        return [Episode(*row) for row in rows]

    def notices(self) -> list[Notice]:
        rows = self._db.all(
            "SELECT id, ending, stage, kind, start, end, message FROM notice INDEXED BY notice_untold "
            "WHERE stage < 2 AND station = ? ORDER BY id",
            self._station,
        )
        return [Notice(row[0], bool(row[1]), row[2], Episode(*row[3:])) for row in rows]

    def advance(self, notice: Notice, stage: int) -> None:
        with self._db.writing():
            self._db.all("UPDATE notice SET stage = ? WHERE id = ?", stage, notice.id)

    def _announce(self, alarm: Episode) -> None:
        self._db.many(
            "INSERT OR IGNORE INTO notice (station, kind, start, ending, end, message) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            [
                (self._station, alarm.kind, alarm.start, ending, alarm.end, alarm.message)
                for ending in ([False] if alarm.end is None else [False, True])
            ],
        )
