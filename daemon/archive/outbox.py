"""How far InfluxDB has followed one station's part of the archive."""

from shadeball.daemon.archive.database import Database
from shadeball.daemon.archive.days import DayEntry, DayStore
from shadeball.daemon.times import NEVER

KEPT_REJECTIONS = 1000

_UNSENT = "(sent_through < through OR erase)"


class Outbox:
    def __init__(self, database: Database, station: int, days: DayStore) -> None:
        self._db, self._station, self._days = database, station, days

    def aim_at(self, destination: str) -> bool:
        """Another database than before gets everything again. Returns whether it is another."""
        previous = self._db.one("SELECT destination FROM station WHERE id = ?", self._station)
        if previous != destination:
            with self._db.writing():
                self._db.all("UPDATE station SET destination = ? WHERE id = ?", destination, self._station)
                self._db.all("UPDATE day SET touched = 0, erase = 0 WHERE station = ?", self._station)
                self.resend()
        return previous not in (None, destination)

    def resend(self, first: int = -NEVER, last: int = NEVER) -> None:
        """Sends the days from `first` to `last` again, as they are."""
        with self._db.writing():
            self._db.all(
                "UPDATE day SET edition = edition + 1, sent_through = ?, sent_records = 0 "
                "WHERE station = ? AND day BETWEEN ? AND ?",
                *(-NEVER, self._station, first, last),
            )
            self._db.all("UPDATE station SET health_sent = 0 WHERE id = ?", self._station)

    def pending(self, limit: int) -> list[DayEntry]:
        """The oldest days with something to send or erase, up to the first that is still to be derived."""
        stale = self._days.first_stale()
        before = stale.day if stale else NEVER
        return self._days.where(
            f"{_UNSENT} AND day < ? ORDER BY day LIMIT ?", before, limit, index="day_unsent"
        )

    def backlog(self) -> int:
        """Records that InfluxDB has yet to take."""
        sql = "SELECT total(records - sent_records) FROM day INDEXED BY day_unsent WHERE station = ?"
        return int(self._db.one(f"{sql} AND {_UNSENT}", self._station))

    def backlog_seconds(self) -> int:
        """How far InfluxDB is behind the newest record."""
        oldest, newest = self.pending(1), self._days.newest()
        if not oldest or newest is None or newest.last is None:
            return 0
        return max(newest.last - max(oldest[0].sent_through, oldest[0].first or newest.last), 0)

    def touch(self, entry: DayEntry) -> bool:
        """To be called before sending. False if the day's results have changed since `entry` was read."""
        return self._update(entry, "touched = 1")

    def erased(self, entry: DayEntry) -> None:
        self._update(entry, "erase = 0")

    def sent(self, entry: DayEntry, through: int, records: int) -> None:
        self._update(entry, "sent_through = ?, sent_records = ?", through, records)

    def health_sent(self) -> int:
        return int(self._db.one("SELECT health_sent FROM station WHERE id = ?", self._station))

    def mark_health_sent(self, number: int) -> None:
        with self._db.writing():
            self._db.all("UPDATE station SET health_sent = ? WHERE id = ?", number, self._station)

    def set_aside(self, line: str, reason: str, count: int) -> None:
        with self._db.writing():
            self._db.all("UPDATE station SET rejected = rejected + ? WHERE id = ?", count, self._station)
            self._db.all(
                "INSERT INTO rejection (station, line, reason) VALUES (?, ?, ?)", self._station, line, reason
            )
            self._db.all("DELETE FROM rejection WHERE id <= last_insert_rowid() - ?", KEPT_REJECTIONS)

    def rejected(self) -> int:
        return int(self._db.one("SELECT total(rejected) FROM station WHERE id = ?", self._station))

    def last_rejection(self) -> str | None:
        sql = "SELECT reason FROM rejection WHERE station = ? ORDER BY id DESC LIMIT 1"
        reason: str | None = self._db.one(sql, self._station)
        return reason

    def _update(self, entry: DayEntry, assignments: str, *values: object) -> bool:
        with self._db.writing():
            sql = f"UPDATE day SET {assignments} WHERE station = ? AND day = ? AND edition = ?"
            self._db.all(sql, *values, self._station, entry.day, entry.edition)
            return bool(self._db.one("SELECT changes()"))
