"""The raw records: blocks that are appended and never edited, and checked whenever they are read."""

import logging
import time
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from shadeball.daemon.archive.alarms import AlarmStore
from shadeball.daemon.archive.blocks import Block, Layout, by_occurrence
from shadeball.daemon.archive.catalogue import Catalogue
from shadeball.daemon.archive.database import CorruptArchive, Database
from shadeball.daemon.archive.gaps import DAMAGED, StoredGap
from shadeball.daemon.archive.imports import ImportStore
from shadeball.daemon.archive.ledger import Ledger, LedgerEntry, source_day
from shadeball.daemon.archive.notes import Notes
from shadeball.daemon.archive.rows import Rows
from shadeball.daemon.archive.runs import RunStore
from shadeball.daemon.times import DAY, date_of

_BLOCK = "SELECT id, layout, crc, data FROM block"
_MOST_SINGLE_READS = 200_000
_RECENT_DAYS, _RECENT_BYTES = 12, 200_000  # a day's, so that one-second records are not kept
_SHORT_SPAN = 100  # days
_NAMED_DAYS = 5

log = logging.getLogger(__name__)
_recent: dict[tuple[object, int], list[tuple[LedgerEntry, Block]]] = {}
"""The days last read, by any thread of any station, so that their memory does not grow with the stations."""


@dataclass(frozen=True)
class Damage:
    """Records of one day of their source's clock that cannot be read. `utc`: that clock is UTC."""

    day: int
    utc: bool
    gap: StoredGap


class RawStore:
    """One station's raw records."""

    def __init__(
        self, database: Database, station: int, notes: Notes, imports: ImportStore, alarms: AlarmStore
    ) -> None:
        self._db, self._station, self._notes, self._imports, self._alarms = (
            database,
            station,
            notes,
            imports,
            alarms,
        )
        self.ledger, self.runs = Ledger(database, station), RunStore(database, station)
        self.gap_rows = Rows(database, "gap", StoredGap, station, self._warn_of_a_damaged_gap)
        self._layouts = Catalogue(database, "layout")
        self._known_layouts: dict[int, Layout] = {}
        self._reader = object()  # its key in `_recent`
        self._reported: dict[int, list[Damage]] = {}

    def append(self, block: Block) -> bool:
        """Returns whether a new run of record numbers began."""
        layout = self._id_of(block.layout)
        for part in block.by_days(1):
            data, stamps = part.whole_rows.tobytes(), part.seconds
            crc = zlib.crc32(data)
            self._db.all(
                "INSERT INTO block (station, layout, first, last, crc, data) VALUES (?, ?, ?, ?, ?, ?)",
                *(self._station, layout, int(stamps.min()), int(stamps.max()), crc, data),
            )
            self.ledger.enter(layout, block.file, [(self._db.one("SELECT last_insert_rowid()"), crc)], stamps)
        return self.runs.extend(block)

    def blocks(self, spans: Iterable[tuple[int, int]]) -> list[Block]:
        """In order of arrival, at least every sound record that counts and is stamped within (start, end]."""
        with self._db.reading():
            days = {day for start, end in spans for day in self._days(source_day(start + 1), source_day(end))}
            found = [pair for day in sorted(days) for pair in self._remembered_day(day)]
        counting = (
            self._counting(entry, block) for entry, block in sorted(found, key=lambda p: p[0].first_block)
        )
        return by_occurrence([block for block in counting if len(block)])

    def layouts(self) -> list[Layout]:
        """Of every station."""
        return list(filter(None, map(self.layout, self._layouts.all())))

    def layout(self, number: int) -> Layout | None:
        if number not in self._known_layouts and (text := self._layouts.get(number)):
            self._known_layouts[number] = Layout.from_json(text)
        return self._known_layouts.get(number)

    def verify(self) -> list[Damage]:
        """Reads every block, and returns what is damaged."""
        days = {entry.day for entry in self.ledger.between()}
        with suppress(CorruptArchive):  # a day whose every ledger entry is damaged shows only here
            sql = "SELECT DISTINCT (last - 1 + ?1 * ?2) / ?2 - ?1 FROM block WHERE station = ?3"
            # SQLite's division rounds towards zero, so times before 1970 are first moved above it.
            days |= {day for (day,) in self._db.all(sql, 200_000, DAY, self._station) if _is_a_day(day)}
        found = []
        for day in sorted(days | {damage.day for damage in self.damage()}):
            with self._db.reading():
                found += self._read_day(day)[1]
        return found

    def damage(self) -> list[Damage]:
        """What reading has found so far."""
        return [Damage(day, utc, StoredGap(*gap)) for day, utc, *gap in self._notes.get("damage", [])]

    def cursor(self) -> str | None:
        """The source's place. Without one it starts from its oldest record, and none is stored twice."""
        cursor: str | None = self._notes.get("cursor", {}).get("text")
        return cursor

    def collected_to(self) -> int | None:
        """The stamp of the record that the cursor stands at, on the logger's clock."""
        stamp: int | None = self._notes.get("cursor", {}).get("stamp")
        return stamp

    def move_cursor(self, cursor: str, stamp: int | None) -> None:
        self._notes.put("cursor", {"text": cursor, "stamp": stamp})

    def add_gap(self, gap: StoredGap) -> None:
        self.gap_rows.put(gap)

    def gaps(self) -> list[StoredGap]:
        """Those that a source reported."""
        return self.gap_rows.where("1 ORDER BY rowid")

    def _days(self, first: int, last: int) -> Iterable[int]:
        """A short span is read whole, so that a day whose ledger entries are lost is found out."""
        return (
            range(first, last + 1)
            if last - first < _SHORT_SPAN
            else (e.day for e in self.ledger.between(first, last))
        )

    def _id_of(self, layout: Layout) -> int:
        # Looked up each time: a transaction that made a layout may have been rolled back since.
        number = self._db.one("SELECT max(id) FROM layout WHERE description = ?", layout.json)
        if number is None or self._layouts.get(number) != layout.json:
            number = self._layouts.add(layout.json)
        return int(number)

    def _counting(self, entry: LedgerEntry, block: Block) -> Block:
        """Without the rows of an import that was withdrawn."""
        imported = self._imports.get(entry.file) if entry.file else None
        if imported is None:
            return block
        if imported.withdrawn:
            kept, stamps = np.zeros(len(block), dtype=bool), block.seconds
            for first, last in self._imports.spans_in_use(imported):
                kept |= (stamps >= first) & (stamps <= last)
            block = block.take(kept)
        return replace(block, overrides=True) if imported.overrides else block

    def _remembered_day(self, day: int) -> list[tuple[LedgerEntry, Block]]:
        """Each poll reads the last days again. Blocks never change, so only the new ones need reading."""
        found = None
        if known := _recent.pop((self._reader, day), None):
            with suppress(CorruptArchive):
                found = self._extended(known, self.ledger.between(day, day))
        if found is None:
            found, damage = self._read_day(day)
            if damage:
                return found
        if found and sum(block.rows.nbytes for _, block in found) <= _RECENT_BYTES:
            _recent[self._reader, day] = found
            for oldest in list(_recent)[:-_RECENT_DAYS]:
                _recent.pop(oldest, None)
        return found

    def _extended(
        self, known: list[tuple[LedgerEntry, Block]], entries: list[LedgerEntry]
    ) -> list[tuple[LedgerEntry, Block]] | None:
        """None unless the ledger has no more news than sound blocks at the end of its last entry."""
        if [entry for entry, _ in known] == entries:
            return known
        (old, block), earlier = known[-1], [entry for entry, _ in known[:-1]]
        if entries[:-1] != earlier or not entries or (new := entries[-1]).first_block != old.first_block:
            return None
        sql = f"{_BLOCK} WHERE id > ? AND id <= ? AND +station = ? AND +last > ? AND +last <= ? ORDER BY id"
        bounds = old.last_block, new.last_block, self._station, new.day * DAY, (new.day + 1) * DAY
        added = _sound(new, self._db.all(sql, *bounds))
        if (old.blocks + len(added), old.crc_sum + sum(row[2] for row in added)) != (new.blocks, new.crc_sum):
            return None
        data = b"".join([block.rows.tobytes(), *(row[3] for row in added)])
        return [*known[:-1], (new, replace(block, rows=np.frombuffer(data, block.layout.dtype)))]

    def _read_day(self, day: int) -> tuple[list[tuple[LedgerEntry, Block]], list[Damage]]:
        entries, rows = [], []
        with suppress(CorruptArchive):
            entries = self.ledger.between(day, day)
        with suppress(CorruptArchive):
            sql = f"{_BLOCK} WHERE station = ? AND last > ? AND last <= ?"
            rows = sorted(self._db.all(sql, self._station, day * DAY, (day + 1) * DAY), key=itemgetter(0))
        found, damage, ids, unclaimed = [], [], [row[0] for row in rows], len(rows)
        for entry in entries:
            own = rows[bisect_left(ids, entry.first_block) : bisect_right(ids, entry.last_block)]
            unclaimed -= len(own)
            layout = self.layout(entry.layout)
            imported = self._imports.get(entry.file) if entry.file else None
            block = None
            if layout and (imported or not entry.file):
                block = Block(layout, np.frombuffer(self._data(entry, own), layout.dtype), entry.file)
                found.append((entry, block))
            if (block is None or len(block) < entry.records) and not (imported and imported.undone):
                damage.append(Damage(day, bool(layout and layout.utc), _gap_in(entry, block)))
        if unclaimed > 0 and not damage:  # their ledger entry is lost, so nothing says what they are
            damage.append(Damage(day, False, StoredGap(day * DAY, (day + 1) * DAY + 1, None, DAMAGED)))
        if damage and damage != self._reported.get(day):
            self._reported[day] = damage
            log.warning(
                "the archive is damaged: records of %s are left out. Run `shadeball repair`.", date_of(day)
            )
            self._db.write_soon(partial(self._note_damage, day, damage))
        return found, damage

    def _data(self, entry: LedgerEntry, rows: list[Any]) -> bytes:
        """The bytes of those of the entry's blocks that are sound."""
        sound = _sound(entry, rows)
        if len(sound) != entry.blocks or sum(row[2] for row in sound) != entry.crc_sum:
            sound = _sound(entry, self._without_the_index(entry))
            excess = sum(row[2] for row in sound) - entry.crc_sum
            if len(sound) >= entry.blocks and excess:  # a block of another day or station has strayed in
                sound = [row for row in sound if row[2] != excess]
                sound = sound if len(sound) == entry.blocks else []
        return b"".join([row[3] for row in sound])

    def _without_the_index(self, entry: LedgerEntry) -> list[Any]:
        """One block at a time, so that a damaged page costs only those that lie on it."""
        rows = []
        sql = f"{_BLOCK} NOT INDEXED WHERE id = ? AND station = ? AND last > ? AND last <= ?"
        for number in range(entry.first_block, entry.last_block + 1)[:_MOST_SINGLE_READS]:
            with suppress(CorruptArchive):
                rows += self._db.all(sql, number, self._station, entry.day * DAY, (entry.day + 1) * DAY)
        return rows

    def _note_damage(self, day: int, found: list[Damage]) -> None:
        damage = sorted([d for d in self.damage() if d.day != day] + found, key=lambda d: d.day)
        self._notes.put("damage", [[d.day, d.utc, *vars(d.gap).values()] for d in damage])
        days = [str(date_of(number)) for number in dict.fromkeys(d.day for d in damage)]
        more = f" and {len(days) - _NAMED_DAYS} more days" if len(days) > _NAMED_DAYS else ""
        message = (
            f"the archive is damaged: records of {', '.join(days[:_NAMED_DAYS])}{more} are left out. "
            "Stop the daemon and run `shadeball repair`, with --backup FILE if there is one."
        )
        self._alarms.set(DAMAGED, message, time.time())

    def _warn_of_a_damaged_gap(self) -> None:
        log.warning("the archive is damaged: its list of gaps is not whole. Run `shadeball repair`.")


def _sound(entry: LedgerEntry, rows: list[Any]) -> list[Any]:
    layout, crc32 = entry.layout, zlib.crc32
    return [row for row in rows if row[1] == layout and type(row[3]) is bytes and crc32(row[3]) == row[2]]


def _gap_in(entry: LedgerEntry, left: Block | None) -> StoredGap:
    """From the first to the last place at which the entry lacks records."""
    step = max(round(left.layout.interval), 1) if left is not None else 1
    stamps = np.sort(left.seconds) if left is not None else np.empty(0, np.int64)
    edges = np.concatenate([[entry.first - step], stamps, [entry.last + step]])
    holes = np.flatnonzero(np.diff(edges) > 1.5 * step)
    after, before = (edges[holes[0]], edges[holes[-1] + 1]) if len(holes) else edges[[0, -1]]
    return StoredGap(int(after), int(before), entry.records - len(stamps), DAMAGED)


def _is_a_day(day: object) -> bool:
    return isinstance(day, int) and abs(day) < 100_000
