"""A file of any format as chunks of records."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from shadeball.drivers.files import limits
from shadeball.drivers.files.document import open_document
from shadeball.drivers.files.errors import FileError
from shadeball.drivers.files.options import Chunk, ReadOptions
from shadeball.drivers.files.rows import RowReader
from shadeball.drivers.files.sentinels import expected_units, without_sentinels
from shadeball.drivers.files.source import Source, opened
from shadeball.drivers.files.steps import Steps
from shadeball.drivers.records import Records


def read_records(path: Path, options: ReadOptions | None = None) -> Iterator[Chunk]:
    """The format is told from the content. A chunk ends where the fields or the step change.

    A file with lines, none of them readable, is an error.
    """
    options = options or ReadOptions()
    steps, rows, faults, first_fault = Steps(options.interval), 0, 0, None
    with opened(path) as file:
        for chunk in _chunks(file, options):
            rows += len(chunk.records)
            first_fault = first_fault or next(iter(chunk.unreadable), None)
            faults += len(chunk.unreadable)
            if not rows and faults >= limits.UNREADABLE_START:
                break
            for records in steps.split(_cleaned(chunk.records, options)):
                yield replace(chunk, records=records)
                chunk = replace(chunk, unreadable=(), warnings=())
        if first_fault and not rows:
            raise FileError(f"line {first_fault[0]}: {first_fault[1]}. No readable row was found.")


def _chunks(file: IO[bytes], options: ReadOptions) -> Iterator[Chunk]:
    source = Source(file)
    if source.start.startswith(b'"TOB1"'):
        from shadeball.drivers.files.tob1 import read_tob1  # it brings in the PakBus package

        yield from read_tob1(source, options)
    else:
        with open_document(file, source, options) as document:
            yield from RowReader(document).chunks()


def _cleaned(records: Records, options: ReadOptions) -> Records:
    expected = expected_units(list(records.columns), options)
    columns = {
        name: without_sentinels(values, records.units.get(name, ""), expected.get(name, ""))
        for name, values in records.columns.items()
    }
    return replace(records, columns=columns)
