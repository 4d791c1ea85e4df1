"""What is derived for each of a station's days, and which days are out of date."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from shadeball.daemon.archive.database import Database
from shadeball.daemon.times import DAY, NEVER


@dataclass(frozen=True)
class DayEntry:
    """A row of the `day` table, whose columns the schema explains."""

    day: int
    revision: int
    stale_from: int | None
    records: int
    first: int | None
    last: int | None
    closed: bool
    through: int
    digest: int | None
    totals: str | None
    edition: int
    sent_through: int
    touched: bool
    erase: bool


@dataclass(frozen=True)
class DayResult:
    """What a derivation leaves in the archive. `start` is the day's opening midnight."""

    start: int
    records: int
    first: int | None
    last: int | None
    closed: bool
    through: int
    digest: int
    totals: str | None
    hours: Mapping[int, bytes]


_COLUMNS = ", ".join(field.name for field in fields(DayEntry))
_MAY_HOLD_RECORDS = "(records > 0 OR stale_from IS NOT NULL)"


class DayStore:
    def __init__(self, database: Database, station: int) -> None:
        self._db, self._station = database, station

    def where(self, condition: str, *parameters: object, index: str = "") -> list[DayEntry]:
        source = f"day INDEXED BY {index}" if index else "day"
        sql = f"SELECT {_COLUMNS} FROM {source} WHERE station = ? AND {condition}"
        return [DayEntry(*row) for row in self._db.all(sql, self._station, *parameters)]

    def get(self, day: int) -> DayEntry | None:
        return _first(self.where("day = ?", day))

    def between(self, first: int = -NEVER, last: int = NEVER) -> list[DayEntry]:
        """The days from `first` to `last` that hold records."""
        return self.where("day BETWEEN ? AND ? AND records > 0 ORDER BY day", first, last)

    def oldest(self) -> DayEntry | None:
        return _first(self.where("records > 0 ORDER BY day LIMIT 1"))

    def newest(self) -> DayEntry | None:
        return _first(self.where("records > 0 ORDER BY day DESC LIMIT 1"))

    def before(self, day: int) -> DayEntry | None:
        return _first(self.where(f"day < ? AND {_MAY_HOLD_RECORDS} ORDER BY day DESC LIMIT 1", day))

    def after(self, day: int) -> DayEntry | None:
        return _first(self.where(f"day > ? AND {_MAY_HOLD_RECORDS} ORDER BY day LIMIT 1", day))

    def record_count(self) -> int:
        return int(self._db.one("SELECT total(records) FROM day WHERE station = ?", self._station))

    def first_stale(self) -> DayEntry | None:
        return _first(self.where("stale_from IS NOT NULL ORDER BY day LIMIT 1", index="day_stale"))

    def stale_count(self) -> int:
        sql = "SELECT count(*) FROM day INDEXED BY day_stale WHERE station = ? AND stale_from IS NOT NULL"
        return int(self._db.one(sql, self._station))

    def mark_stale(self, day: int, since: int = -NEVER) -> None:
        """Results of `day` from the time `since` on need deriving."""
        self._db.all(
            "INSERT INTO day (station, day, stale_from, through, sent_through) VALUES (?1, ?2, ?3, ?4, ?4) "
            "ON CONFLICT (station, day) DO UPDATE "
            "SET revision = revision + 1, stale_from = min(coalesce(stale_from, ?3), ?3)",
            *(self._station, day, since, -NEVER),
        )

    def mark_all_stale(self) -> None:
        sql = "UPDATE day SET revision = revision + 1, stale_from = ? WHERE station = ?"
        self._db.all(sql, -NEVER, self._station)

    def erase_around_sent(self, days: int) -> None:
        """InfluxDB may hold points up to `days` away from each day that was sent, in days with no records."""
        touched = {entry.day for entry in self.where("touched")}
        for day in {day + step for day in touched for step in range(-days, days + 1)} - touched:
            self.mark_stale(day)
            self._db.all("UPDATE day SET touched = 1 WHERE station = ? AND day = ?", self._station, day)
        for entry in self.where("touched AND records = 0"):
            self.outdate(entry.day)

    def outdate(self, day: int, since: int = -NEVER) -> None:
        """What InfluxDB holds of `day` from the time `since` on is wrong, or may be."""
        self._db.all(
            "UPDATE day SET edition = edition + 1, erase = touched, sent_records = 0, "
            "sent_through = max(min(sent_through, ? - 1), ?) WHERE station = ? AND day = ?",
            *(since, -NEVER, self._station, day),
        )

    def save(self, entry: DayEntry, result: DayResult) -> None:
        """Stores the result for a stale day, and sets back each output as far as the change reaches."""
        if (result.digest, result.records) != (entry.digest, entry.records):
            self.forget_export(entry.day)
        since = min(NEVER if entry.stale_from is None else entry.stale_from, result.through + 1)
        if result.digest != entry.digest and since <= entry.through:
            self.outdate(entry.day, since)
        self._db.all(
            "UPDATE day SET stale_from = NULL, records = ?, first = ?, last = ?, closed = ?, through = ?, "
            "digest = ?, totals = ? WHERE station = ? AND day = ?",
            *(result.records, result.first, result.last, result.closed, result.through),
            *(result.digest, result.totals, self._station, entry.day),
        )
        old = dict(self.hours(result.start, result.start + DAY))
        gone = [(self._station, end) for end in old if end not in result.hours]
        changed = [(self._station, end, data) for end, data in result.hours.items() if old.get(end) != data]
        self._db.many("DELETE FROM hour WHERE station = ? AND end = ?", gone)
        self._db.many(
            "INSERT INTO hour VALUES (?1, ?2, ?3) ON CONFLICT (station, end) DO UPDATE SET data = ?3", changed
        )

    def hours(self, start: int, end: int) -> list[tuple[int, bytes]]:
        """The hours that end in (start, end]."""
        sql = "SELECT end, data FROM hour WHERE station = ? AND end > ? AND end <= ? ORDER BY end"
        return self._db.all(sql, self._station, start, end)

    def drop_hours(self) -> None:
        self._db.all("DELETE FROM hour WHERE station = ?", self._station)

    def carry(self, day: int) -> bytes:
        """What the earlier days hand to `day`; empty for the first."""
        sql = "SELECT data FROM carry WHERE station = ? AND day = ?"
        return self._db.one(sql, self._station, day) or b""

    def hand_on(self, day: int, carry: bytes) -> None:
        if carry != self.carry(day):
            self._db.all("INSERT OR REPLACE INTO carry VALUES (?, ?, ?)", self._station, day, carry)
            self.mark_stale(day)
            self.outdate(day)  # even where its rows stay the same, its rolling errors do not

    def basis(self) -> str | None:
        basis: str | None = self._db.one("SELECT basis FROM station WHERE id = ?", self._station)
        return basis

    def set_basis(self, basis: str) -> None:
        self._db.all("UPDATE station SET basis = ? WHERE id = ?", basis, self._station)

    def unexported(self, settings: str) -> list[DayEntry]:
        """Finished days whose files are missing or out of date, and days that are finished no more."""
        stale = self.first_stale()
        return self.where(
            "(closed OR records = 0 OR exported = '') AND exported IS NOT ? AND day < ? ORDER BY day",
            *(settings, stale.day if stale else NEVER),
        )

    def mark_exported(self, entry: DayEntry, settings: str) -> None:
        sql = "UPDATE day SET exported = ? WHERE station = ? AND day = ? AND revision = ?"
        mark = settings if entry.closed or not entry.records else None
        self._db.all(sql, mark, self._station, entry.day, entry.revision)

    def forget_export(self, day: int) -> None:
        sql = "UPDATE day SET exported = '' WHERE station = ? AND day = ? AND exported IS NOT NULL"
        self._db.all(sql, self._station, day)


def _first(entries: list[DayEntry]) -> DayEntry | None:
    return entries[0] if entries else None
