"""What the daemon saw at each poll of one station."""

from dataclasses import astuple, dataclass, fields

from shadeball.daemon.archive.database import Database

KEPT_POLLS = 150_000
"""About 100 days of one-minute polls. InfluxDB keeps the longer history."""


@dataclass(frozen=True)
class Health:
    """`clock_error` is the logger's clock minus the host's, as last read. Times and ages are seconds."""

    time: float
    link_error: str | None
    clock_error: float | None
    data_age: float | None
    battery: float | None
    backlog: int
    rejected: int
    free_disk_mb: float | None
    alarms: str


_COLUMNS = ", ".join(field.name for field in fields(Health))


class HealthStore:
    def __init__(self, database: Database, station: int) -> None:
        self._db, self._station = database, station

    def add(self, health: Health) -> None:
        number = (self._db.one("SELECT max(number) FROM health WHERE station = ?", self._station) or 0) + 1
        values = (self._station, number, *astuple(health))
        marks = ", ".join("?" * len(values))
        self._db.all(f"INSERT INTO health (station, number, {_COLUMNS}) VALUES ({marks})", *values)
        if number % 1000 == 0:
            self._db.all(
                "DELETE FROM health WHERE station = ? AND number <= ?", self._station, number - KEPT_POLLS
            )

    def latest(self) -> Health | None:
        sql = f"SELECT {_COLUMNS} FROM health WHERE station = ? ORDER BY number DESC LIMIT 1"
        return next((Health(*row) for row in self._db.all(sql, self._station)), None)

    def after(self, number: int, limit: int) -> list[tuple[int, Health]]:
        sql = (
            f"SELECT number, {_COLUMNS} FROM health WHERE station = ? AND number > ? ORDER BY number LIMIT ?"
        )
        return [(row[0], Health(*row[1:])) for row in self._db.all(sql, self._station, number, limit)]
