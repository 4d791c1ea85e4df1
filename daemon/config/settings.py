"""The configuration once it is read and checked. Times are UTC seconds unless a class says otherwise."""

import zlib
from dataclasses import dataclass, field
from pathlib import Path

from shadeball.daemon.errors import UsageError
from shadeball.daemon.times import DAY
from shadeball.drivers.pakbus import Address
from shadeball.models.registry import Model
from shadeball.models.sun import Site


@dataclass(frozen=True)
class Calibration:
    start: int
    sensitivity: float
    serial: str


@dataclass(frozen=True)
class Channel:
    field: str
    unit: str
    calibrations: tuple[Calibration, ...]
    override_unit: bool

    def in_force(self, start: int, end: int) -> tuple[Calibration, ...]:
        """The calibrations that apply to some record in (start, end]."""
        begun = [c for c in self.calibrations if c.start < end]
        return tuple(begun[max(sum(c.start <= start for c in begun) - 1, 0) :])


@dataclass(frozen=True)
class Exclusion:
    start: int
    end: int
    reason: str


@dataclass(frozen=True)
class TimeCorrection:
    """Add `seconds` to the records stamped from `start` to `end`, both as the logger's clock showed them."""

    start: int
    end: int
    seconds: int
    first_record: int
    last_record: int


@dataclass(frozen=True)
class LoggerSettings:
    address: Address = field(repr=False)  # holds the security code
    table: str
    poll_seconds: float
    release_link: bool
    battery_field: str | None
    set_clock: bool
    clock_tolerance_seconds: float
    trust_host_clock: bool


@dataclass(frozen=True)
class Station:
    name: str
    site: Site
    utc_offset: int
    models: tuple[Model, ...]
    ghi: Channel
    dhi: Channel | None
    logger: LoggerSettings | None
    interval_seconds: int | None
    exclusions: tuple[Exclusion, ...]
    time_corrections: tuple[TimeCorrection, ...]

    @property
    def model_names(self) -> list[str]:
        return [model.name for model in self.models]

    @property
    def channels(self) -> dict[str, Channel]:
        return {"ghi": self.ghi} | ({"dhi": self.dhi} if self.dhi else {})

    def day_start(self, day: int) -> int:
        """The logger's midnight that opens `day`. The record stamped then belongs to the day before."""
        return day * DAY - self.utc_offset

    def day_holding(self, end: int) -> int:
        return (end + self.utc_offset - 1) // DAY

    def excluded(self, start: int, end: int) -> tuple[Exclusion, ...]:
        return tuple(e for e in self.exclusions if e.start < end and e.end > start)


@dataclass(frozen=True)
class Secret:
    """Where a secret is kept. It is read only by the command that needs it."""

    variable: str
    file: Path | None


@dataclass(frozen=True)
class InfluxSettings:
    url: str
    database: str
    org: str | None
    username: str | None
    password: Secret
    token: Secret
    version: int | None
    timeout_seconds: float
    ca_file: Path | None


@dataclass(frozen=True)
class WebSettings:
    host: str
    port: int


@dataclass(frozen=True)
class ExportSettings:
    enabled: bool
    directory: Path
    decimal_comma: bool

    @property
    def token(self) -> str:
        """Days exported under another token are written again."""
        return f"{zlib.crc32(repr([str(self.directory.resolve()), self.decimal_comma]).encode()):08x}"


@dataclass(frozen=True)
class AlarmSettings:
    clock_error_seconds: float
    battery_volts: float
    stale_seconds: float
    backlog_seconds: float
    free_disk_mb: float
    webhook: str | None = field(repr=False)  # such addresses often hold a key


@dataclass(frozen=True)
class Config:
    path: Path
    text: str = field(repr=False)
    data_dir: Path
    stations: tuple[Station, ...]
    influxdb: InfluxSettings | None
    web: WebSettings | None
    exports: ExportSettings
    alarms: AlarmSettings

    def select(self, name: str | None) -> tuple[Station, ...]:
        """The named station, or all of them."""
        chosen = tuple(s for s in self.stations if name in (None, s.name))
        if not chosen:
            raise UsageError(f'{self.path} has no station "{name}". It has: {self._names}.')
        return chosen

    def station(self, name: str | None) -> Station:
        """The named station, or the only one."""
        chosen = self.select(name)
        if len(chosen) > 1:
            raise UsageError(f"{self.path} has several stations: {self._names}. Choose one with --station.")
        return chosen[0]

    @property
    def _names(self) -> str:
        return ", ".join(s.name for s in self.stations)
