"""One connection to the archive's SQLite file: opening, transactions, and errors that name their cause."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from shadeball.daemon.archive.schema import APPLICATION_ID, FORMAT_VERSION, WORKING, WORKING_INDEXES
from shadeball.daemon.errors import Failure

BUSY_SECONDS = 30
IN_MEMORY = Path(":memory:")

_ERRORS = (sqlite3.Error, UnicodeDecodeError)  # SQLite's message may quote a damaged name
_CAUSES = {
    "SQLITE_FULL": "the disk is full. Free some space",
    "SQLITE_READONLY": "it is read-only. Check the disk, and the permissions of the file and its folder",
    "SQLITE_CANTOPEN": "it cannot be opened. Check the disk, and the permissions of the file and its folder",
    "SQLITE_IOERR": "the disk reports an error. It may be full, read-only or failing",
    "SQLITE_BUSY": f"another program has held it locked for {BUSY_SECONDS} s",
}


class ArchiveError(Failure):
    """The archive cannot be used just now."""


class CorruptArchive(ArchiveError):
    def __init__(self, path: Path, detail: str) -> None:
        super().__init__(
            f"archive {path} is corrupt ({detail}). It has been left as it is. "
            "`shadeball repair` saves all that is sound."
        )
        self.detail = detail


class NewerArchive(ArchiveError):
    def __init__(self, path: Path, version: int) -> None:
        # One flipped bit in a known version. The next release's own number is taken at its word.
        flipped = any(((version ^ known) % 2**32).bit_count() == 1 for known in range(1, FORMAT_VERSION + 1))
        self.version, self.may_be_damage = version, flipped and version != FORMAT_VERSION + 1
        super().__init__(
            f"archive {path} has format version {version}, from a newer release; this one reads up to "
            f"{FORMAT_VERSION}. It has been left as it is. Upgrade shadeball."
            + " If no newer release has had it, it is damaged: run `shadeball repair`."
            * self.may_be_damage
        )


def explain(path: Path, error: Exception) -> ArchiveError:
    if isinstance(error, UnicodeDecodeError):
        return CorruptArchive(path, "its list of tables is unreadable")
    name = "_".join(str(getattr(error, "sqlite_errorname", "")).split("_")[:2])
    if name in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
        return CorruptArchive(path, str(error))
    cause = _CAUSES.get(name, f"{error}. If it is damaged, `shadeball repair` saves all that is sound")
    return ArchiveError(f"archive {path}: {cause}.")


class Database:
    """For one thread at a time. Other threads and processes open their own."""

    def __init__(self, path: Path, create: bool, read_only: bool = False) -> None:
        """`read_only` leaves the file as it is. Working apart, or on a copy, is still possible."""
        self.path, self.read_only = path, read_only
        self._synced: bool | None = None
        self._postponed: list[Callable[[], object]] = []
        self._apart = False
        with self._explained():
            self._connection = _open(str(path)) if path is IN_MEMORY else self._connect(create)

    def close(self) -> None:
        self._connection.close()

    def all(self, sql: str, *parameters: object) -> list[Any]:
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except _ERRORS as error:
            raise explain(self.path, error) from None

    def each(self, sql: str, *parameters: object) -> Iterator[Any]:
        """As `all`, with one row in memory at a time."""
        with self._explained():
            yield from self._connection.execute(sql, parameters)

    def one(self, sql: str, *parameters: object) -> Any:
        """The first value of the first row, or None."""
        rows = self.all(sql, *parameters)
        return rows[0][0] if rows else None

    def many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with self._explained():
            self._connection.executemany(sql, rows)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Every query inside sees the same moment."""
        with self._transaction("BEGIN", reads_only=True):
            yield

    @contextmanager
    def writing(self, synced: bool = False) -> Iterator[None]:
        """All or nothing. Only a `synced` one is sure to outlast a power cut; the rest must be repeatable."""
        if self.read_only and not self._apart:
            raise ArchiveError(f"archive {self.path} was opened only to be read.")
        if not self._connection.in_transaction and synced != self._synced:
            self.all(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
            self._synced = synced
        with self._transaction("BEGIN" if self._apart else "BEGIN IMMEDIATE"):
            yield

    def write_soon(self, change: Callable[[], object]) -> None:
        """For what a reader finds out: made once no transaction is open, and dropped if that cannot be."""
        self._postponed.append(change)
        if not self._connection.in_transaction:
            self._write_postponed()

    def work_apart(self) -> None:
        """From now on this connection has its own copy of the working tables, which goes with it.

        SQLite finds a temporary table before another of the same name, so no query needs to know.
        """
        if self._apart:
            return
        self._apart = True
        with self.reading():
            for table, columns in WORKING.items():
                self.all(f"CREATE TEMP TABLE {table} {columns}")
                self.all(f"INSERT OR IGNORE INTO temp.{table} SELECT * FROM main.{table}")
            for index in WORKING_INDEXES:
                self.all(f"CREATE INDEX temp.{index}")

    @property
    def is_apart(self) -> bool:
        return self._apart

    def work_on_a_copy(self) -> None:
        """From now on this connection reads and writes a temporary copy of the whole file."""
        with self._explained(), closing(self._connection) as original:
            self._connection, self._synced = _configured(_open("")), None
            original.backup(self._connection)
        self.read_only = False

    def check(self, indexes: bool = False) -> None:
        """Reads the whole file, and raises if its structure is damaged, or on request one of its indexes."""
        verdict = self.one("PRAGMA integrity_check(1)" if indexes else "PRAGMA quick_check(1)")
        if verdict != "ok":
            raise CorruptArchive(self.path, " ".join(verdict.split()))

    def broken_tables(self) -> set[str]:
        """Those whose own pages, or whose indexes', fail `check`. The free pages count as sqlite_master's."""
        broken = set()
        for (table,) in [
            ("sqlite_master",),
            *self.all("SELECT name FROM sqlite_master WHERE type = 'table'"),
        ]:
            try:
                sound = self.one("SELECT * FROM pragma_quick_check(?)", table) == "ok"
            except CorruptArchive:
                sound = False
            broken |= set() if sound else {table}
        return broken

    def copy_to(self, path: Path) -> None:
        """A consistent copy in one file, taken while others go on writing."""
        try:
            with closing(sqlite3.connect(path)) as copy:
                self._connection.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            failure = explain(self.path, error)
            raise failure if isinstance(failure, CorruptArchive) else explain(path, error) from None

    @contextmanager
    def _transaction(self, begin: str, reads_only: bool = False) -> Iterator[None]:
        if self._connection.in_transaction:
            yield
            return
        self.all(begin)
        try:
            yield
            # SQLite commits nothing once it has met a broken page, even if the reader has done without it.
            with suppress(CorruptArchive) if reads_only else nullcontext():
                self.all("COMMIT")
        finally:
            with self._explained():
                self._connection.rollback()
        self._write_postponed()

    def _write_postponed(self) -> None:
        changes, self._postponed = self._postponed, []
        for change in changes:
            with suppress(ArchiveError), self.writing():
                change()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except _ERRORS as error:
            raise explain(self.path, error) from None

    def _connect(self, create: bool) -> sqlite3.Connection:
        try:
            return self._connect_with("mode=rwc" if create else "mode=rw")
        except sqlite3.OperationalError as error:
            # On a read-only disk SQLite cannot make its side files. With no log to replay it needs none.
            unwritable = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
            if create or not unwritable or Path(f"{self.path}-wal").exists():
                raise
            return self._connect_with("immutable=1")

    def _connect_with(self, options: str) -> sqlite3.Connection:
        uri = (
            self.path.absolute()
            .as_uri()
            .replace("file://", "file:////", 1 if self.path.drive[:1] == "\\" else 0)
        )
        return _configured(_open(f"{uri}?{options}"))

    def use_log(self) -> None:
        """Write-ahead logging lets readers work beside the daemon. A restored backup comes without it."""
        self.all("PRAGMA journal_mode = WAL")

    def version(self) -> int:
        """The format version; 0 for an empty file. Raises for a file that this release must not touch."""
        version: int = self.one("PRAGMA user_version")
        if self.one("PRAGMA application_id") != APPLICATION_ID and self.one("SELECT 1 FROM sqlite_master"):
            raise ArchiveError(
                f"{self.path} is not a shadeball archive. It has been left as it is. "
                "If it is a damaged one, `shadeball repair` saves all that is sound."
            )
        if not 0 <= version <= FORMAT_VERSION:
            raise NewerArchive(self.path, version)
        return version


def _open(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(uri, uri=True, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)


def _configured(connection: sqlite3.Connection) -> sqlite3.Connection:
    # Text with a flipped bit must reach its checksum, and not fail the whole query.
    connection.text_factory = lambda data: data.decode(errors="replace")
    try:
        connection.execute("PRAGMA cache_size = -128")  # KiB; the system's own cache does the rest
        connection.execute("PRAGMA journal_size_limit = 8388608")
        connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except _ERRORS:
        connection.close()
        raise
    return connection
