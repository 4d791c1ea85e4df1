"""The text of a new configuration."""

import json
from dataclasses import dataclass

from shadeball.daemon.times import offset_text
from shadeball.drivers.pakbus import Address
from shadeball.models.sun import Site


@dataclass(frozen=True)
class Sensor:
    field: str
    unit: str
    sensitivity: float | None


@dataclass(frozen=True)
class Plan:
    """With no `sensors`, the station takes files that have ghi and dhi in W/m2."""

    name: str
    site: Site
    utc_offset: int
    address: Address | None
    table: str
    sensors: dict[str, Sensor]
    data_dir: str
    influxdb: str | None
    database: str
    listen: str | None


def render(plan: Plan) -> str:
    lines = [
        "# After editing, check with `shadeball doctor` and restart the daemon.",
        "",
        _key("data_dir", plan.data_dir, "the archive; relative paths are relative to this file"),
        "",
        "[[station]]",
        _key("name", plan.name, "tags its series and names its files: keep it once records exist"),
        _key("latitude", plan.site.latitude, "north positive"),
        _key("longitude", plan.site.longitude, "east positive"),
        _key("altitude", plan.site.altitude, "m"),
        _key("utc_offset", offset_text(plan.utc_offset), "of the logger's clock, which keeps no summer time"),
        _key("climate", plan.site.climate, "Koppen: A tropical, B dry, C temperate, D continental, E polar"),
        _key("# models", ["erbs", "de_miguel"], "default: all of `shadeball models`"),
        *_logger(plan),
    ]
    for name, sensor in plan.sensors.items():
        lines += ["", f"[station.{name}]", _key("field", sensor.field), _key("unit", sensor.unit)]
        if sensor.sensitivity is not None:
            lines.append(_key("sensitivity", sensor.sensitivity, "uV per W/m2, from the certificate"))
            lines.append("# After a recalibration, in place of sensitivity:")
            lines.append("# calibrations = [{ from = 2020-01-01, sensitivity = 5.1 }, { from = ... }]")
    influxdb = ["[influxdb]", _key("url", plan.influxdb or "http://127.0.0.1:8086")]
    influxdb.append(_key("database", plan.database, "the bucket, on 2.x"))
    influxdb.append(_key("# org", "my-org", "on 2.x; on 1.x, username"))
    influxdb.append(_key("# token_file", "influxdb.token", "on 1.x, password_file"))
    web = ["[web]", _key("listen", plan.listen or "127.0.0.1:8080", "the built-in page; it has no login")]
    for section, wanted in ((influxdb, plan.influxdb), (web, plan.listen)):
        lines += ["", *(line if wanted or line.startswith("#") else f"# {line}" for line in section)]
    lines += ["", "[exports]", _key("decimal_comma", False, "true: semicolons and decimal commas in CSV")]
    return "\n".join(lines) + "\n"


def _logger(plan: Plan) -> list[str]:
    if plan.address is None:
        return []
    return [
        "",
        "[station.logger]",
        _key("url", plan.address.url),
        _key("baud", plan.address.baud, "of the logger's serial port, also behind a TCP adapter"),
        _key("table", plan.table),
        _key("pakbus_address", plan.address.pakbus_address),
        _key("security_code", plan.address.security_code, "0: none"),
        _key("poll_seconds", 60),
        _key("set_clock", False, "true: keep the logger's clock to this computer's"),
    ]


def _key(name: str, value: object, comment: str = "") -> str:
    line = f"{name} = {json.dumps(value, ensure_ascii=False)}"  # JSON's spelling of these values is TOML's
    return f"{line:<35} # {comment}" if comment else line
