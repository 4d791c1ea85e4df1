"""The logger itself: its clock, its memory, and all that can befall them."""

import math
import threading
import time
from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from shadeball.simulators.datatypes import FLOAT_TYPES, SECOND
from shadeball.simulators.memory import NUMBERS, Memory, Stored
from shadeball.simulators.playback import Playback
from shadeball.simulators.program import PUBLIC, STATUS, Program
from shadeball.simulators.recording import PANEL, Recording, battery_of, resampled, with_housekeeping
from shadeball.simulators.tables import Table
from shadeball.simulators.wire import LARGEST_MESSAGE

# The size is part of the table's signature, which should not change when a longer recording is served.
_ROOMY_RING = 100_000_000
_CLOCK_SPAN = 2**32 * SECOND


class CR800:
    """Stores the records of `recording` as their times come round. Any thread may call any method.

    speed: logger seconds to a second of `monotonic`. At 0 the clock stands, and only `advance` stores.
    preload: how many records are stored from the start; True for all.
    router: the address of a router that stands between the link and the logger.
    battery_field: by default the first that begins with Batt. It is added if the recording lacks it.
    packet_size: the largest message. A record that does not fit in one is sent in parts.

    `commands` counts what came over the wire by name, and `clock_adjustments` lists in seconds how the clock
    was set from there.
    """

    def __init__(
        self,
        recording: Recording,
        table: str = "Solar",
        *,
        data_type: str = "IEEE4",
        pakbus_address: int = 1,
        security_code: int = 0,
        router: int | None = None,
        serial: str = "12345",
        battery_field: str | None = None,
        ring_size: int | None = None,
        first_record: int = 0,
        packet_size: int = LARGEST_MESSAGE,
        speed: float = 1.0,
        preload: bool | int = False,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        if not len(recording):
            raise ValueError("the recording has no records")
        if table.lower() in ("", STATUS.lower(), PUBLIC.lower()):
            raise ValueError(f'the data table cannot be called "{table}"')
        if data_type not in FLOAT_TYPES:
            raise ValueError(f'data_type is "{data_type}", but must be {" or ".join(FLOAT_TYPES)}')
        self._ring_size = _ROOMY_RING if ring_size is None else ring_size
        _check("ring_size", self._ring_size, 1, NUMBERS // 2)
        _check("pakbus_address", pakbus_address, 1, 4094)
        _check("router", 1 if router is None else router, 1, 4094)
        _check("security_code", security_code, 0, 0xFFFF)
        _check("packet_size", packet_size, 32, LARGEST_MESSAGE)
        _check("speed", speed, 0, math.inf)
        self.pakbus_address, self.security_code, self.router = pakbus_address, security_code, router
        self.packet_size = packet_size
        self.commands: Counter[str] = Counter()
        self.clock_adjustments: list[float] = []
        self._table, self._float_type = table, FLOAT_TYPES[data_type]
        self._battery = battery_of(recording, battery_field)
        self._lock, self._busy = threading.RLock(), False
        self._playback = Playback(with_housekeeping(recording, self._battery), speed, monotonic)
        self._step = self._offset = self._count = 0
        self._planned: list[tuple[int, Callable[[], object]]] = []
        self._programs: list[Program] = []
        self._compile(self._playback.rest, serial, first_record)
        self.advance(len(recording) if preload is True else preload)

    @contextmanager
    def paused(self) -> Iterator[Program]:
        """Stores what is due. Until the block ends, time stands and no other thread gets at the logger."""
        with self._lock:
            was_busy, self._busy = self._busy, True
            try:
                if not was_busy:
                    self._playback.tick()
                    while overdue := self._playback.overdue():
                        self._store(overdue)
                    self._playback.settle()
                yield self._programs[-1]
            finally:
                self._busy = was_busy

    @property
    def clock(self) -> int:
        """Nanoseconds since 1970."""
        with self.paused():
            return self._shown_time()

    @property
    def count(self) -> int:
        """How many records it has stored, under all its programs."""
        with self.paused():
            return self._count

    @property
    def remaining(self) -> int:
        """How many records are still to come."""
        with self.paused():
            return self._playback.remaining

    def held(self) -> Stored:
        """What can be collected now."""
        with self.paused() as program:
            return program.memory.stored(program.memory.oldest, program.memory.end)

    def ever_stored(self) -> list[Stored]:
        """All that each program stored, overwritten or not; the running program last."""
        with self.paused():
            return [program.memory.stored(0, program.memory.end) for program in self._programs]

    def advance(self, records: int = 1) -> int:
        """Stores the next records at once, and moves the clock to the last. Returns how many there were."""
        with self.paused():
            before = self._count
            while (wanted := min(before + records - self._count, self._playback.remaining)) > 0:
                self._store(wanted)
            return self._count - before

    def at(self, count: int, action: Callable[[], object]) -> None:
        """Calls `action` when `count` records have been stored, before the next; now, if that is past."""
        with self.paused():
            insort(self._planned, (count, action), key=lambda plan: plan[0])
            self._run_planned()

    def overwrite_ring(self, keep: int = 0) -> None:
        """Loses all but the newest `keep` records, as if the ring had come round."""
        _check("keep", keep, 0, math.inf)
        with self.paused() as program:
            program.memory.keep_newest(keep)

    def wrap_numbers(self, after: int = 0) -> None:
        """Renumbers the whole table, so that number 0 comes after that many more records."""
        with self.paused() as program:
            program.memory.first_number = -(program.memory.end + after) % NUMBERS

    def reload_program(self) -> None:
        """The table is emptied and its numbers restart; its signature stays."""
        with self.paused():
            self._compile(self._playback.rest)

    def swap_logger(self, serial: str = "67890", first_record: int = 0) -> None:
        """Another logger takes over the port, with the same address and program."""
        with self.paused():
            self._compile(self._playback.rest, serial, first_record)

    def add_field(self, name: str, value: float = 0.0, unit: str = "") -> None:
        """As the first field, so that all others move. Like each change of the table, it reloads."""
        with self.paused():
            rest = self._playback.rest
            if name in rest.columns:
                raise ValueError(f'the table already has a field "{name}"')
            columns = {name: np.full(len(rest), float(value)), **rest.columns}
            self._compile(replace(rest, columns=columns, units={**rest.units, name: unit}))

    def remove_field(self, name: str = PANEL) -> None:
        with self.paused():
            self._require(name)
            self.reorder_fields([other for other in self._playback.rest.columns if other != name])

    def reorder_fields(self, names: Sequence[str] | None = None) -> None:
        """Into the order given, or else the reverse."""
        with self.paused():
            rest = self._playback.rest
            order = list(rest.columns)[::-1] if names is None else names
            if not order:
                raise ValueError("a table needs at least one field")
            self._require(*order)
            self._compile(replace(rest, columns={name: rest.columns[name] for name in order}))

    def change_interval(self, seconds: float) -> None:
        """To a multiple or a divisor of the present one, or to 0 for an event table."""
        _check("the interval", seconds, 0, 86_400)
        with self.paused():
            self._compile(resampled(self._playback.rest, seconds))

    def step_clock(self, seconds: float) -> None:
        """Sets the clock forward or back. Later stamps move with it, by a whole number of intervals."""
        with self.paused():
            # Stamps stay on the clock's grid: what is left over makes the next record early or late.
            step = _wrapped(self._step, seconds)
            self._step = _on_grid(step, self._programs[-1].memory.table.step)
            self._playback.shift(step - self._step)

    def offset_clock(self, seconds: float) -> None:
        """Adds to the time that the clock shows, and leaves the stamps as they are."""
        with self.paused():
            self._offset = _wrapped(self._offset, seconds)

    def low_battery(self, volts: float = 10.5, records: int | None = None) -> None:
        """For the next records; by default for all that are to come."""
        self._force(self._battery, volts, records)

    def store_nan(self, field: str | None = None, records: int | None = 1) -> None:
        """In the next records, for one field or else for every sensor."""
        with self.paused():
            floats = [name for name, v in self._playback.rest.columns.items() if v.dtype.kind == "f"]
            for name in [field] if field else [name for name in floats if name not in (self._battery, PANEL)]:
                self._force(name, np.nan, records)

    def _force(self, name: str, value: float, records: int | None) -> None:
        _check("records", records or 0, 0, math.inf)
        with self.paused():
            self._require(name)
            rest = self._playback.rest
            values = rest.columns[name].copy()
            values[:records] = value
            self._playback.load(replace(rest, columns={**rest.columns, name: values}))

    def _require(self, *names: str) -> None:
        fields = self._playback.rest.columns
        for name in names:
            if name not in fields:
                raise ValueError(f'the table has no field "{name}". It has: {", ".join(fields)}')

    def _shown_time(self) -> int:
        return self._playback.time + self._step + self._offset

    def _compile(self, recording: Recording, serial: str | None = None, first_record: int = 0) -> None:
        _check("first_record", first_record, 0, NUMBERS - 1)
        memory = Memory(
            Table.of(self._table, recording, self._ring_size, self._float_type), len(recording), first_record
        )
        compiled = self._shown_time()
        while any(program.compiled == compiled for program in self._programs):  # the clock may be standing
            compiled += SECOND
        self._playback.load(recording)
        self._programs.append(Program(memory, serial or self._programs[-1].serial, compiled, self._battery))

    def _store(self, most: int) -> None:
        """Stops short at a planned action, which may change what is to come."""
        records = self._playback.play(min(most, self._planned[0][0] - self._count) if self._planned else most)
        self._programs[-1].memory.append(records, shift=_on_grid(self._step, records.step))
        self._count += len(records)
        self._run_planned()

    def _run_planned(self) -> None:
        while self._planned and self._planned[0][0] <= self._count:
            self._planned.pop(0)[1]()


def _on_grid(nanoseconds: int, interval: int) -> int:
    return (nanoseconds + interval // 2) // interval * interval if interval else nanoseconds


def _wrapped(error: int, seconds: float) -> int:
    """A clock error with `seconds` added. The clock has 32 bits of seconds, and so it wraps."""
    _check("a change of the clock", seconds, -(2**32), 2**32)
    return (error + round(seconds * SECOND) + _CLOCK_SPAN // 2) % _CLOCK_SPAN - _CLOCK_SPAN // 2


def _check(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        allowed = f"{low} or more" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} is {value}, but must be {allowed}")
