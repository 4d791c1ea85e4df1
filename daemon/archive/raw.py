"""The raw records: blocks of packed rows that are appended and never edited."""

import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadeball.daemon.archive.database import CorruptArchive, Database
from shadeball.daemon.times import DAY, iso
from shadeball.drivers.records import SECOND, Records
from shadeball.models.arrays import IntArray

_TEXT_STEP = 16  # text is padded to a multiple of this, so that its length seldom makes a new layout


@dataclass(frozen=True)
class Binding:
    """The field that held a channel, and its unit, when the records arrived.

    A `pinned` one came from the file or the command line, and no later configuration overrides it.
    """

    channel: str
    field: str
    unit: str
    pinned: bool


@dataclass(frozen=True)
class Layout:
    """How to read a block's bytes. `fields` are (name, numpy type, unit)."""

    live: bool
    utc: bool
    interval: float
    fields: tuple[tuple[str, str, str], ...]
    bindings: tuple[Binding, ...]

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        values = [(f"f{i}", code) for i, (_, code, _) in enumerate(self.fields)]
        return np.dtype([("time", "<i8"), ("number", "<i8"), *values])

    @cached_property
    def units(self) -> Mapping[str, str]:
        return {name: unit for name, _, unit in self.fields}

    @cached_property
    def json(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def from_json(text: str) -> "Layout":
        parts = json.loads(text)
        fields = tuple(tuple(field) for field in parts.pop("fields"))
        bindings = tuple(Binding(**binding) for binding in parts.pop("bindings"))
        return Layout(fields=fields, bindings=bindings, **parts)


@dataclass(frozen=True)
class Block:
    """Rows of one layout, in their order of arrival."""

    layout: Layout
    rows: NDArray[np.void]

    @staticmethod
    def pack(records: Records, live: bool, bindings: tuple[Binding, ...]) -> "Block":
        columns = {name: _storable(values) for name, values in records.columns.items()}
        fields = tuple(
            (name, values.dtype.str, records.units.get(name, "")) for name, values in columns.items()
        )
        layout = Layout(live, records.utc, float(records.interval), fields, bindings)
        rows = np.empty(len(records), layout.dtype)
        rows["time"], rows["number"] = records.times, records.numbers
        for i, values in enumerate(columns.values()):
            rows[f"f{i}"] = values
        return Block(layout, rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def seconds(self) -> IntArray:
        """The stamps in whole seconds, on the source's clock."""
        return np.asarray(self.rows["time"] // SECOND, dtype=np.int64)

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """Each field as it was received; text as UTF-8 bytes."""
        return {name: self.rows[f"f{i}"] for i, (name, _, _) in enumerate(self.layout.fields)}

    def take(self, rows: slice | NDArray[Any]) -> "Block":
        # numpy would copy a structured array field by field, ten times slower.
        return Block(self.layout, self.whole_rows[rows].view(self.rows.dtype))

    @property
    def whole_rows(self) -> NDArray[np.void]:
        """Each row as one run of bytes."""
        return self.rows.view(f"V{self.rows.itemsize}")

    def by_days(self, days: int) -> Iterator["Block"]:
        """Cut wherever the source's clock passes from one run of that many days into another."""
        cuts = np.flatnonzero(np.diff((self.seconds - 1) // (days * DAY))) + 1
        for start, stop in pairwise([0, *cuts, len(self)] if len(self) else []):
            yield self.take(slice(start, stop))


@dataclass(frozen=True)
class StoredGap:
    """Records that the logger no longer held. The bounds are stored as seconds on its clock."""

    after: int | None
    before: int
    missing: int | None
    cause: str

    def in_utc(self, utc_offset: int) -> "StoredGap":
        after = None if self.after is None else self.after - utc_offset
        return replace(self, after=after, before=self.before - utc_offset)

    def describe(self) -> str:
        """For a gap that is `in_utc`."""
        lost = "an unknown number of records" if self.missing is None else f"{self.missing} records"
        since = "" if self.after is None else f"after {iso(self.after)} and "
        return f"{lost} lost {since}before {iso(self.before)}: {self.cause.replace('_', ' ')}"


class RawStore:
    """One station's raw records."""

    def __init__(self, database: Database, station: int) -> None:
        self._db, self._station = database, station
        self._layouts: dict[int, Layout] = {}

    def append(self, block: Block) -> None:
        description = block.layout.json
        self._db.all("INSERT OR IGNORE INTO layout (description) VALUES (?)", description)
        layout = self._db.one("SELECT id FROM layout WHERE description = ?", description)
        for part in block.by_days(1):
            data, seconds = part.whole_rows.tobytes(), part.seconds
            self._db.all(
                "INSERT INTO block (station, layout, first, last, crc, data) VALUES (?, ?, ?, ?, ?, ?)",
                *(self._station, layout, int(seconds.min()), int(seconds.max()), zlib.crc32(data), data),
            )

    def blocks(self, spans: list[tuple[int, int]]) -> list[Block]:
        """In order of arrival, at least every record stamped within one of the spans (start, end]."""
        found = {}
        for start, end in spans:
            rows = self._db.all(
                "SELECT id, layout, crc, data FROM block "
                "WHERE station = ? AND last > ? AND last <= ? AND first <= ?",
                *(self._station, start, -(-end // DAY) * DAY, end),
            )
            found.update({row[0]: row for row in rows})
        blocks = []
        for layout_id, group in groupby(sorted(found.values()), itemgetter(1)):
            layout, run = self._layout(layout_id), list(group)
            for block_id, _, crc, data in run:
                self._verify(block_id, crc, data)
            blocks.append(Block(layout, np.frombuffer(b"".join(row[3] for row in run), layout.dtype)))
        return blocks

    def verify(self) -> None:
        """Checks every block against its checksum."""
        after = 0
        while rows := self._db.all(
            "SELECT id, crc, data FROM block WHERE id > ? AND +station = ? ORDER BY id LIMIT 100",
            *(after, self._station),
        ):
            for after, crc, data in rows:
                self._verify(after, crc, data)

    def source_days(self) -> list[int]:
        """The days that hold records, on their sources' own clocks."""
        # SQLite's division rounds towards zero, so times before 1970 are first moved above it.
        days = 200_000
        sql = "SELECT DISTINCT (last - 1 + ?) / ? FROM block WHERE station = ?"
        return [day - days for (day,) in self._db.all(sql, days * DAY, DAY, self._station)]

    def cursor(self) -> str | None:
        cursor: str | None = self._db.one("SELECT cursor FROM station WHERE id = ?", self._station)
        return cursor

    def collected_to(self) -> int | None:
        """The stamp of the record that the cursor stands at, on the logger's clock."""
        stamp: int | None = self._db.one("SELECT collected_to FROM station WHERE id = ?", self._station)
        return stamp

    def move_cursor(self, cursor: str, stamp: int) -> None:
        self._db.all(
            "UPDATE station SET cursor = ?, collected_to = ? WHERE id = ?", cursor, stamp, self._station
        )

    def add_gap(self, gap: StoredGap) -> None:
        sql = "INSERT INTO gap VALUES (?, ?, ?, ?, ?)"
        self._db.all(sql, self._station, gap.after, gap.before, gap.missing, gap.cause)

    def gaps(self) -> list[StoredGap]:
        sql = "SELECT after, before, missing, cause FROM gap WHERE station = ? ORDER BY rowid"
        return [StoredGap(*row) for row in self._db.all(sql, self._station)]

    def _layout(self, layout_id: int) -> Layout:
        if layout_id not in self._layouts:
            try:
                text = self._db.one("SELECT description FROM layout WHERE id = ?", layout_id)
                self._layouts[layout_id] = Layout.from_json(text)
            except (TypeError, ValueError, KeyError):
                raise CorruptArchive(self._db.path, f"layout {layout_id} is unreadable") from None
        return self._layouts[layout_id]

    def _verify(self, block_id: int, crc: int, data: object) -> None:
        if not isinstance(data, bytes) or zlib.crc32(data) != crc:
            raise CorruptArchive(self._db.path, f"block {block_id} fails its checksum")


def _storable(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "U":
        encoded = np.char.encode(values, "utf-8")
        return encoded.astype(f"S{-(-max(encoded.dtype.itemsize, 1) // _TEXT_STEP) * _TEXT_STEP}")
    return values.astype(values.dtype.newbyteorder("<"), copy=False)
