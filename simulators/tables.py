"""Table definitions, and the file in which a logger offers them."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shadeball.simulators.datatypes import NSEC, TEXT, encode, pack_span, text, type_of
from shadeball.simulators.recording import Recording
from shadeball.simulators.wire import signature

_READ_ONLY = 0x80
_PROCESSING = ("Avg", "Min", "Max", "Std", "Tot")


@dataclass(frozen=True)
class Field:
    name: str
    code: int
    unit: str
    storage: str
    shape: tuple[int, ...]

    def definition(self, processed: bool) -> bytes:
        suffix = self.name.rpartition("_")[2]
        processing = (suffix if suffix in _PROCESSING else "Smp") if processed else ""
        sizes = (*self.shape, np.dtype(self.storage).itemsize) if self.code == TEXT else self.shape
        no_aliases, description = b"\0", text(processing)
        words = text(self.name) + no_aliases + text(processing) + text(self.unit) + description
        dimensions = struct.pack(f">{len(sizes) + 3}I", 1, int(np.prod(sizes)), *sizes, 0)
        return bytes([self.code | _READ_ONLY]) + words + dimensions


@dataclass(frozen=True)
class Table:
    """`step` is the interval in nanoseconds. Status and Public are not `processed`: they show variables."""

    name: str
    size: int
    step: int
    fields: tuple[Field, ...]
    processed: bool

    @staticmethod
    def of(name: str, recording: Recording, size: int, float_type: int, processed: bool = True) -> "Table":
        fields = []
        for column, values in recording.columns.items():
            code = type_of(values, float_type)
            if code == TEXT:  # ended by a zero, and padded to whole words
                storage = f"S{encode(values, code).itemsize // 4 * 4 + 4}"
            else:
                storage = encode(values[:0], code).dtype.str
            fields.append(Field(column, code, recording.units.get(column, ""), storage, values.shape[1:]))
        return Table(name, size, recording.step, tuple(fields), processed)

    @cached_property
    def definition(self) -> bytes:
        head = text(self.name) + struct.pack(">IB", self.size, NSEC) + pack_span(0) + pack_span(self.step)
        return head + b"".join(field.definition(self.processed) for field in self.fields) + b"\0"

    @cached_property
    def signature(self) -> int:
        return signature(self.definition)

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype([(field.name, field.storage, field.shape) for field in self.fields])


def definitions_file(tables: Iterable[Table]) -> bytes:
    return b"\x01" + b"".join(table.definition for table in tables)
