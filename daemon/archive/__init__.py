"""The archive: one SQLite file that holds every station's raw records, and what is derived from them."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Self

from shadeball.daemon.archive.alarms import AlarmStore
from shadeball.daemon.archive.database import ArchiveError, CorruptArchive, Database
from shadeball.daemon.archive.days import DayStore
from shadeball.daemon.archive.health import HealthStore
from shadeball.daemon.archive.outbox import Outbox
from shadeball.daemon.archive.raw import RawStore

__all__ = ["FILE_NAME", "Archive", "ArchiveError", "CorruptArchive", "Store"]

FILE_NAME = "archive.sqlite"


class Store:
    """One station's part of the archive."""

    def __init__(self, database: Database, station: int) -> None:
        self.reading, self.writing = database.reading, database.writing
        self.raw = RawStore(database, station)
        self.days = DayStore(database, station)
        self.outbox = Outbox(database, station, self.days)
        self.alarms = AlarmStore(database, station)
        self.health = HealthStore(database, station)


class Archive:
    """A connection to the archive in `data_dir`, for one thread at a time."""

    def __init__(self, data_dir: Path, create: bool = False) -> None:
        self.data_dir, self.path = data_dir, data_dir / FILE_NAME
        self._create = create
        self._stores: dict[str, Store] = {}
        if create:
            try:
                data_dir.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ArchiveError(f"data_dir {data_dir} cannot be made: {error.strerror}.") from None
        elif not self.path.exists():
            raise ArchiveError(
                f"there is no archive at {self.path} yet. `shadeball run` or `import` makes it."
            )
        self.database = Database(self.path, create)
        self._opened = self.path.stat()
        if create:
            self.database.use_log()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def require_in_place(self) -> None:
        """What is written to a file that has been deleted or replaced is lost when it is closed."""
        with suppress(FileNotFoundError):
            if os.path.samestat(self._opened, self.path.stat()):
                return
        raise ArchiveError(
            f"archive {self.path} was removed or replaced while in use. Start the daemon again."
        )

    def station_names(self) -> list[str]:
        return [name for (name,) in self.database.all("SELECT name FROM station ORDER BY name")]

    def store(self, name: str) -> Store:
        """A station's part. Where the archive was not opened to create, an unknown station reads as empty."""
        if name not in self._stores:
            if self._create and name not in self.station_names():
                with self.database.writing():
                    self.database.all("INSERT OR IGNORE INTO station (name) VALUES (?)", name)
            station = self.database.one("SELECT id FROM station WHERE name = ?", name)
            if station is None:
                return Store(self.database, 0)
            self._stores[name] = Store(self.database, station)
        return self._stores[name]

    def verify(self) -> None:
        """Reads everything, and raises `CorruptArchive` for damage to the file or to a raw record."""
        self.database.check()
        for name in self.station_names():
            self.store(name).raw.verify()
