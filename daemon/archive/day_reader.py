"""Reads one day of raw records, and holds every block against its checksum and the ledger."""

import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from shadeball.daemon.archive.blocks import Block, Layout
from shadeball.daemon.archive.damage import Damage, DamageList
from shadeball.daemon.archive.database import CorruptArchive, Database
from shadeball.daemon.archive.gaps import DAMAGED, StoredGap
from shadeball.daemon.archive.imports import ImportStore
from shadeball.daemon.archive.ledger import Ledger, LedgerEntry
from shadeball.daemon.times import DAY

Entered = list[tuple[LedgerEntry, Block]]
"""Each of a day's entries in the ledger, with its sound records."""

_BLOCK = "SELECT id, layout, crc, data FROM block"
_MOST_SINGLE_READS = 200_000
_RECENT_DAYS, _RECENT_BYTES = 12, 200_000  # a day's, so that one-second records are not kept

_recent: dict[tuple[object, int], Entered] = {}
"""The days last read, by any thread of any station, so that their memory does not grow with the stations."""


class DayReader:
    """For one station. Days are those of the source's clock."""

    def __init__(
        self,
        database: Database,
        station: int,
        layout: Callable[[int], Layout | None],
        imports: ImportStore,
        damage: DamageList,
    ) -> None:
        self._db, self._station, self._ledger = database, station, Ledger(database, station)
        self._layout, self._imports, self._damage = layout, imports, damage
        self._reader = object()  # its key in `_recent`

    def read(self, day: int) -> tuple[Entered, list[Damage]]:
        """From the file: what is sound, and what is not."""
        entries, rows = [], []
        with suppress(CorruptArchive):
            entries = self._ledger.between(day, day)
        with suppress(CorruptArchive):
            sql = f"{_BLOCK} WHERE station = ? AND last > ? AND last <= ?"
            rows = sorted(self._db.all(sql, self._station, day * DAY, (day + 1) * DAY), key=itemgetter(0))
        found, damage, ids, unclaimed = [], [], [row[0] for row in rows], len(rows)
        for entry in entries:
            own = rows[bisect_left(ids, entry.first_block) : bisect_right(ids, entry.last_block)]
            unclaimed -= len(own)
            layout = self._layout(entry.layout)
            imported = self._imports.get(entry.file) if entry.file else None
            block = None
            if layout and (imported or not entry.file):
                block = Block(layout, np.frombuffer(self._data(entry, own), layout.dtype), entry.file)
                found.append((entry, block))
            if (block is None or len(block) < entry.records) and not (imported and imported.undone):
                damage.append(Damage(day, bool(layout and layout.utc), _gap_in(entry, block)))
        if unclaimed > 0 and not damage:  # their ledger entry is lost, so nothing says what they are
            damage.append(Damage(day, False, StoredGap(day * DAY, (day + 1) * DAY + 1, None, DAMAGED)))
        if damage:
            self._damage.report(day, damage)
        return found, damage

    def recent(self, day: int) -> Entered:
        """Each poll reads the last days again. Blocks never change, so only the new ones need reading."""
        found = None
        if known := _recent.pop((self._reader, day), None):
            with suppress(CorruptArchive):
                found = self._extended(known, self._ledger.between(day, day))
        if found is None:
            found, damage = self.read(day)
            if damage:
                return found
        if found and sum(block.rows.nbytes for _, block in found) <= _RECENT_BYTES:
            _recent[self._reader, day] = found
            for oldest in list(_recent)[:-_RECENT_DAYS]:
                _recent.pop(oldest, None)
        return found

    def _extended(self, known: Entered, entries: list[LedgerEntry]) -> Entered | None:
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
