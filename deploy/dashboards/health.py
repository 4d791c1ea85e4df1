"""The link, the logger, flags and alarms."""

from shadeball.deploy.dashboards.common import BLUE, BUCKETS, GREEN, HERE, last, means, variables
from shadeball.deploy.dashboards.panels import (
    RECORD_GAP_MS,
    Json,
    dashboard,
    fixed,
    graph,
    override,
    panel,
    query,
    stat,
    thresholds,
)

_FLAGS_BY_BIT = (
    "ghi_impossible dhi_impossible ghi_rare dhi_rare diffuse_ratio ball_off_sun ghi_low dhi_low "
    "dhi_above_ghi ghi_stuck dhi_stuck ghi_at_night dhi_at_night excluded repeated"
)


def _flags() -> Json:
    names = _FLAGS_BY_BIT.split()
    bits = ", ".join(f'("flags" & {1 << bit}) / {1 << bit} AS "{name}"' for bit, name in enumerate(names))
    sums = ", ".join(f'sum("{name}") AS "{name}"' for name in names)
    return graph(
        "Flagged records",
        "How many records failed each check. They keep their values, and are left out of the scores.",
        [query(f'SELECT {sums} FROM (SELECT {bits} FROM "irradiance" {HERE}) WHERE $timeFilter {BUCKETS}')],
        "none",
        (24, 8),
        {"drawStyle": "bars", "barAlignment": 1, "fillOpacity": 80, "lineWidth": 0, "showPoints": "never"}
        | {"stacking": {"mode": "normal"}, "axisSoftMax": 5},
        decimals=0,
    ) | {"interval": "1h"}


def _over_time(title: str, description: str, field: str, function: str, unit: str) -> Json:
    queries = [means("health", {field: title}, function)]
    return graph(title, description, queries, unit, (8, 7), legend=None, color=fixed(BLUE))


def health() -> Json:
    def words(**meanings: tuple[str, str]) -> list[Json]:
        options = {value: {"text": text, "color": colour} for text, (value, colour) in meanings.items()}
        return [{"type": "value", "options": options}]

    link, quiet = words(up=("1", GREEN), down=("0", "red")), words(none=("none", GREEN))
    age = "Since the last collected record, by the logger's own clock."
    clock = "The logger's clock minus the computer's."
    backlog = "Records that were in the archive and not yet in InfluxDB."
    panels = [
        stat(
            "Last poll",
            "If this is old, the daemon or its way to InfluxDB is down, and the other values are as old.",
            last("health", "link_up"),
            "dateTimeFromNow",
            column="Time",
        ),
        stat(
            "Link",
            "Whether the logger answered.",
            last("health", "link_up"),
            "none",
            mappings=link,
            thresholds=thresholds("text"),
        ),
        stat("Age of data", age, last("health", "data_age"), "s", thresholds=thresholds(GREEN, (900, "red"))),
        stat(
            "Clock error",
            clock,
            last("health", "clock_error"),
            "s",
            decimals=1,
            thresholds=thresholds("red", (-10, GREEN), (10, "red")),
        ),
        stat(
            "Battery",
            "The logger's supply.",
            last("health", "battery"),
            "volt",
            decimals=2,
            thresholds=thresholds("red", (11.5, GREEN)),
        ),
        stat(
            "Backlog", backlog, last("health", "backlog"), "none", thresholds=thresholds(GREEN, (60, "red"))
        ),
        stat(
            "Open alarms",
            "`shadeball status` says what to do about each.",
            last("health", "alarms"),
            "string",
            width=24,
            column="alarms",
            mappings=quiet,
            thresholds=thresholds("red"),
        ),
        panel(
            "state-timeline",
            "Link and alarms",
            "At each poll. A blank is a time at which the daemon did not run.",
            [means("health", {"link_up": "Link"}, "min"), means("health", {"alarms": "Alarms"}, "last")],
            (24, 5),
            {"mergeValues": True, "showValue": "auto", "legend": {"showLegend": False}},
            {"color": fixed("red"), "custom": {"fillOpacity": 80, "spanNulls": RECORD_GAP_MS}},
            [override("Link", {"mappings": link}), override("Alarms", {"mappings": quiet})],
        ),
        _flags(),
        _over_time("Age of data", age, "data_age", "max", "s"),
        _over_time("Clock error", f"{clock} A slope is drift.", "clock_error", "mean", "s"),
        _over_time("Battery", "The logger's lowest supply voltage.", "battery", "min", "volt"),
        _over_time("Backlog", backlog, "backlog", "max", "none"),
        _over_time("Rejected points", "Points that InfluxDB refused, in all.", "rejected", "max", "none"),
        _over_time("Free disk", "Where the archive is.", "free_disk_mb", "min", "decmbytes"),
    ]
    about = "The link, the logger, the sensors' flags and the daemon's alarms."
    return dashboard("health", "Station health", about, "2d", "1m", variables("24h")[:1], panels)
