"""A running program: its tables, and what the logger says about it."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shadeball.simulators.datatypes import IEEE4, pack_time, text
from shadeball.simulators.memory import Memory
from shadeball.simulators.recording import PANEL, Recording
from shadeball.simulators.tables import Table, definitions_file
from shadeball.simulators.wire import signature

STATUS, PUBLIC = "Status", "Public"
SIMULATED_PROGRAM = "CPU:shadeball_simulator.CR8"

_OS_VERSION, _OS_SIGNATURE = "CR800.Std.32.06", 0x5B1D
_RUNNING = 1


@dataclass(frozen=True)
class Program:
    """Its tables are numbered as on a real logger: Status, the data table, Public."""

    memory: Memory
    serial: str
    compiled: int
    battery_field: str

    @cached_property
    def definitions(self) -> bytes:
        return definitions_file([self._status(0).table, self.memory.table, self._public(0).table])

    @cached_property
    def _signature(self) -> int:
        return signature(SIMULATED_PROGRAM.encode() + self.memory.table.definition)

    def table(self, number: int, now: int) -> Memory | None:
        if number == 2:
            return self.memory
        return self._status(now) if number == 1 else self._public(now) if number == 3 else None

    def statistics(self) -> bytes:
        system = (
            text(_OS_VERSION) + struct.pack(">H", _OS_SIGNATURE) + text(self.serial) + text(SIMULATED_PROGRAM)
        )
        program = bytes([_RUNNING]) + text(SIMULATED_PROGRAM) + struct.pack(">H", self._signature)
        result = text(f"{SIMULATED_PROGRAM} -- Compiled in PipelineMode.\r\n")
        return system + program + pack_time(self.compiled) + result

    def _status(self, now: int) -> Memory:
        newest = self._newest()
        values = {
            "OSVersion": _OS_VERSION,
            "OSSignature": _OS_SIGNATURE,
            "SerialNumber": self.serial,
            "StationName": "Simulator",
            "ProgName": SIMULATED_PROGRAM,
            "ProgSignature": self._signature,
            "Battery": newest.get(self.battery_field, np.nan),
            "PanelTemp": newest.get(PANEL, np.nan),
            "WatchdogErrors": 0,
            "SkippedScan": 0,
        }
        return _snapshot(STATUS, now, values, {"Battery": "Volts", "PanelTemp": "Deg C"})

    def _public(self, now: int) -> Memory:
        values = {_variable(name): value for name, value in self._newest().items()}
        units = {_variable(field.name): field.unit for field in self.memory.table.fields}
        return _snapshot(PUBLIC, now, {"ScanOK": True, **values}, units)

    def _newest(self) -> dict[str, float]:
        """The single floats of the newest record; NaN before the first."""
        columns = self.memory.stored(max(self.memory.end - 1, 0), self.memory.end).columns
        return {
            name: float(values[0]) if len(values) else np.nan
            for name, values in columns.items()
            if values.dtype.kind == "f" and values.ndim == 1
        }


def _variable(field: str) -> str:
    return field.removesuffix("_Avg").removesuffix("_Min") or field


def _snapshot(name: str, now: int, values: Mapping[str, Any], units: Mapping[str, str]) -> Memory:
    columns = {field: np.array([value]) for field, value in values.items()}
    record = Recording(np.zeros(1, np.int64), columns, units, 0)
    memory = Memory(Table.of(name, record, 1, IEEE4, processed=False), 1, 0)
    memory.append(record, shift=now)
    return memory
