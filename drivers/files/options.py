"""What a caller says about a file, and what it gets back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from shadeball.drivers.records import Records


@dataclass(frozen=True)
class ReadOptions:
    """What the file does not say itself. Column names are matched as `find_column` matches them.

    time: the time column, or "DATE,TIME" for two.
    date_order: "dmy" or "mdy".
    decimal: "." or ",".
    columns: the names for a file that has no header.
    interval: seconds, in place of the step that the times show.
    units: the unit that the caller expects of a column. It decides on sentinels where the header has none.
    numeric: columns in which text makes a line unreadable.
    """

    time: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    array_id: int | None = None
    columns: Sequence[str] | None = None
    interval: float | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    numeric: Sequence[str] = ()


@dataclass(frozen=True)
class Chunk:
    """A part of a file.

    records: in order of time; perhaps none.
    unreadable: the number of each line that was left out, and why.
    progress: the share of the file that is read, from 0 to 1.
    warnings: what was assumed in reading, for the user to see.
    """

    records: Records
    unreadable: tuple[tuple[int, str], ...]
    progress: float
    warnings: tuple[str, ...] = ()
