"""Rows that carry a checksum. SQLite checks the shape of its file, but not the values in it."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, Generic, TypeVar

from shadeball.daemon.archive.database import Database

T = TypeVar("T")

_PLAIN = frozenset({int, str, bytes, type(None)})


def checksum(table: str, values: Sequence[object]) -> int:
    """Of a row's other columns, in order: whole numbers, text and None, and bytes in the last place only."""
    if isinstance(values[-1], bytes):
        return zlib.crc32(values[-1], zlib.crc32(ascii((table, *values[:-1])).encode()))
    return zlib.crc32(ascii((table, *values)).encode())


@cache
def _shape(table: str, kind: Any) -> tuple[list[str], str]:
    """The names of the fields, and the statement that stores a row."""
    names = [field.name for field in fields(kind)]
    return names, f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * (len(names) + 2))})"


class Rows(Generic[T]):
    """One station's rows of a table whose columns are `station`, the fields of `kind`, and `checksum`.

    A row that fails its checksum is left out, and `on_damage` is called.
    """

    def __init__(
        self,
        database: Database,
        table: str,
        kind: type[T],
        station: int,
        on_damage: Callable[[], object] = lambda: None,
    ) -> None:
        self._db, self._table, self._kind, self._station = database, table, kind, station
        self._on_damage = on_damage
        self._names, self._insert = _shape(table, kind)  # type: ignore[arg-type]

    def where(self, condition: str, *parameters: object, index: str = "") -> list[T]:
        """`condition` may end in ORDER BY and LIMIT."""
        source = f"{self._table} INDEXED BY {index}" if index else self._table
        rows = self._db.all(
            f"SELECT * FROM {source} WHERE station = ? AND {condition}", self._station, *parameters
        )
        sound = [self._as_kind(row) for row in rows if self._is_sound(row)]
        if len(sound) < len(rows):
            self._on_damage()
        return sound

    def first(self, condition: str, *parameters: object, index: str = "") -> T | None:
        rows = self.where(f"{condition} LIMIT 1", *parameters, index=index)
        return rows[0] if rows else None

    def put(self, *rows: T) -> None:
        """Each takes the place of any row with the same key."""
        if rows:
            self._db.many(self._insert, self._sealed(rows))

    def rewrite(self, row: T, column: str, condition: str, *parameters: object) -> None:
        """As `put`, for a stored row that differs in its last `column` only. No index is written then."""
        sql = f"UPDATE {self._table} SET {column} = ?, checksum = ? WHERE station = ? AND {condition}"
        (sealed,) = self._sealed([row])
        self._db.all(sql, *sealed[-2:], self._station, *parameters)

    def delete(self, condition: str = "1", *parameters: object) -> None:
        sql = f"DELETE FROM {self._table} WHERE station = ? AND {condition}"
        self._db.all(sql, self._station, *parameters)

    def count(self) -> int:
        """Of sound and damaged rows."""
        return int(self._db.one(f"SELECT count(*) FROM {self._table} WHERE station = ?", self._station))

    def damaged_count(self) -> int:
        rows = self._db.each(f"SELECT * FROM {self._table} WHERE station = ?", self._station)
        return sum(not self._is_sound(row) for row in rows)

    def _as_kind(self, row: Sequence[Any]) -> T:
        """A frozen dataclass's own `__init__` would take as long as reading and checking the row."""
        made = object.__new__(self._kind)
        made.__dict__.update(zip(self._names, row[1:], strict=False))
        return made

    def _is_sound(self, row: Sequence[Any]) -> bool:
        return bool(row[-1] == checksum(self._table, row[:-1]) and row[0] == self._station)

    def _sealed(self, rows: Iterable[T]) -> Iterable[Sequence[object]]:
        for row in rows:
            # As SQLite will give them back: booleans and numpy's integers as plain integers.
            values = [v if type(v) in _PLAIN else int(v) for v in vars(row).values()]
            yield self._station, *values, checksum(self._table, (self._station, *values))
