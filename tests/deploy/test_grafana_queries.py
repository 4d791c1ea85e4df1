"""Every panel, variable and alert query, on a real InfluxDB that the daemon filled from the simulator."""

import re
import time
from datetime import datetime

import pytest

from shadeball.models.quality import Flag
from shadeball.models.registry import MODELS
from support.grafana import DASHBOARDS, alert_rules, fires, interpolate, panels
from support.influxd import Influxd, free_port, wait_until
from support.station import GHI, SAMPLE, Folder, station_toml

STATION = "Göl 2/roof (o'clock)"
OTHER = "Göl 2"
ALL_MODELS = sorted([*MODELS, "half"])
START, END = 1549004400, 1549436400  # the recording's five days
NOON = 1549047600  # of the first

MORE = """
[[station.exclude]]
from = 2019-02-04T10:00:00
to = 2019-02-04T11:00:00
reason = "cleaning"

[[model]]
name = "half"
coefficients = [[0.5]]

[influxdb]
url = "{url}"
username = "shadeball"
password_file = "secret"
"""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """The server, with the users of the Compose file and queried as Grafana's, and the daemon's folder."""
    folder = Folder(tmp_path_factory.mktemp("station"))
    with Influxd(tmp_path_factory.mktemp("influxd"), http="auth-enabled = true") as server:
        server.query("CREATE USER admin WITH PASSWORD 'a' WITH ALL PRIVILEGES")
        server.credentials = {"u": "admin", "p": "a"}
        server.query("CREATE DATABASE solar")
        for user, right in (("shadeball", "ALL"), ("grafana", "READ")):
            server.query(f"CREATE USER {user} WITH PASSWORD '{user}-secret'")
            server.query(f"GRANT {right} ON solar TO {user}")
        server.credentials = {"u": "grafana", "p": "grafana-secret"}

        address = f"127.0.0.1:{free_port()}"
        (folder.path / "secret").write_text("shadeball-secret")
        logger = {"url": f"tcp://{address}"}
        # The same logger under another calibration, so that a query which mixes stations goes wrong.
        other = station_toml(OTHER, logger=logger, ghi=GHI | {"sensitivity": 6}, dhi=None, models=["erbs"])
        folder.configure(MORE.format(url=server.url) + other, name=STATION, logger=logger)
        with folder.started("simulate", SAMPLE, "--listen", address, "--preload", "--station", STATION):
            wait_until(lambda: address in folder.log, what="the simulator")
            folder.run("run", "--once")
        yield server, folder


def ask(filled, query, start=START, end=END, **chosen):
    defaults = {"station": STATION, "model": ALL_MODELS, "window": "7d", "step": "record"}
    return filled[0].query(interpolate(query, start, end, **defaults | chosen))


def panel_rows(filled, dashboard, title, target=0, **chosen):
    (panel,) = (panel for panel in panels(dashboard) if panel["title"].startswith(title))
    return ask(filled, panel["targets"][target]["query"], **chosen)


def columns_with_values(rows):
    return {name for row in rows for name, value in row.items() if value is not None}


@pytest.mark.parametrize(
    ("dashboard", "panel"),
    [
        pytest.param(name, panel, id=f"{name}: {panel['title']}")
        for name in DASHBOARDS
        for panel in panels(name)
    ],
)
def test_every_column_of_a_panel_has_values(filled, dashboard, panel):
    # The polls are of today, and the records of 2019.
    chosen = {"end": int(time.time()) + 1, "interval": "30d"} if dashboard == "health" else {"interval": "1h"}
    if "repeat" in panel:
        chosen["model"] = "half"
    drawn = {"Time"}
    for target in panel["targets"]:
        for step in ("record", "hour") if "$step" in target["query"] else ("record",):
            rows = ask(filled, target["query"], step=step, **chosen)
            assert rows and columns_with_values(rows) == set(rows[0])
            drawn |= set(rows[0])
    # An override or a choice of column that matches nothing is a misspelling.
    wanted = [(o["matcher"]["options"]) for o in panel["fieldConfig"]["overrides"]]
    for pattern in [*wanted, panel["options"].get("reduceOptions", {}).get("fields") or "Time"]:
        assert pattern in drawn or (pattern[0] == "/" and any(re.search(pattern[1:-1], n) for n in drawn))


@pytest.mark.parametrize("dashboard", DASHBOARDS)
def test_variables_offer_the_stations_and_each_ones_models(filled, dashboard):
    def offered(name, **chosen):
        queries = [v["query"] for v in DASHBOARDS[dashboard]["templating"]["list"] if v["name"] == name]
        return [sorted({row["value"] for row in ask(filled, query, **chosen)}) for query in queries]

    assert offered("station") == [[OTHER, STATION]]
    if dashboard != "health":
        assert offered("model") == [ALL_MODELS]
        assert offered("model", station=OTHER) == [["erbs"]]


def test_a_configured_model_is_drawn_with_its_deviation(filled):
    rows = filled[1].export("--station", STATION, "--to", "2019-02-01")
    (noon,) = (row for row in rows if datetime.fromisoformat(row["time"]).timestamp() == NOON)
    ghi, dhi = float(noon["ghi"]), float(noon["dhi"])
    (curves,) = panel_rows(filled, "live", "Diffuse, measured", start=NOON, end=NOON)
    assert set(curves) == {"time", *(f"mean_dhi_{model}" for model in ALL_MODELS)}
    assert curves["mean_dhi_half"] == pytest.approx(ghi / 2)
    (deviation,) = panel_rows(filled, "live", "$model", start=NOON, end=NOON, model="half")
    assert deviation["Deviation"] == pytest.approx(ghi / 2 - dhi)


def test_choosing_a_model_leaves_out_those_whose_names_begin_alike(filled):
    rows = panel_rows(filled, "live", "Diffuse, measured", model=["liu_jordan"])
    assert set(rows[0]) == {"time", "mean_dhi_liu_jordan"}


@pytest.mark.parametrize(("window", "step"), [("24h", "record"), ("all", "hour")])
def test_the_ranking_is_that_of_the_stats_command(filled, window, step):
    stats = filled[1].json("stats", "--station", STATION, "--window", window, "--step", step)
    rows = panel_rows(filled, "live", "Ranking", window=window, step=step)
    assert sorted(row["model"] for row in rows) == ALL_MODELS
    for row in rows:
        for column in ("n", "RMSE", "MBE", "MAE", "nRMSE", "MAPE"):
            assert row[column] == pytest.approx(stats[row["model"]][column.lower()], abs=1e-3)
    (best,) = panel_rows(filled, "live", "Best model", window=window, step=step)
    assert best["model"] == min(stats, key=lambda model: stats[model]["rmse"])


def test_the_ranking_of_an_hour_of_night_shows_no_errors_from_the_evening(filled):
    rows = panel_rows(filled, "live", "Ranking", window="1h")
    assert {(row["n"], row["RMSE"]) for row in rows} == {(0, None)}


def test_a_station_with_no_diffuse_sensor_still_has_its_curves(filled):
    assert "mean_dhi_erbs" in columns_with_values(
        panel_rows(filled, "live", "Diffuse, measured", station=OTHER)
    )
    assert "Global" in columns_with_values(panel_rows(filled, "models", "Irradiation", station=OTHER))


def test_each_flag_is_counted_as_often_as_it_is_exported(filled):
    exported = [name for row in filled[1].export("--station", STATION) for name in row["flags"].split("|")]
    rows = panel_rows(filled, "health", "Flagged records", interval="1h")
    counted = {name: sum(row[name] or 0 for row in rows) for name in rows[0] if name != "time"}
    assert counted == {flag.name.lower(): exported.count(flag.name.lower()) for flag in Flag}
    assert counted["excluded"] == 12  # an hour of five-minute records
    query = next(p for p in panels("health") if p["title"] == "Flagged records")["targets"][0]["query"]
    assert all(f'& {flag.value}) / {flag.value} AS "{flag.name.lower()}"' in query for flag in Flag)


def rule_rows(server, rule, now, database="solar"):
    step = rule["data"][0]
    query = interpolate(step["model"]["query"], now - step["relativeTimeRange"]["from"], now)
    return server.query(query, database)


@pytest.mark.parametrize("uid", alert_rules())
def test_alert_rule_has_a_value_for_each_station(filled, uid):
    rows = rule_rows(filled[0], alert_rules()[uid], int(time.time()) + 1)
    assert {row["station"] for row in rows} == {STATION, OTHER}
    assert all(None not in row.values() for row in rows)


def test_each_alert_fires_for_the_station_with_its_fault_and_no_other(influxd):
    now = 1_800_000_030
    sound = {"link_up": 1, "data_age": 30, "clock_error": 1, "battery": 12.8, "backlog": 1, "alarm_count": 0}
    faults = {
        "silent": {},
        "stale": {"data_age": 1000},
        "clock": {"clock_error": -30},
        "battery": {"battery": 11},
        "backlog": {"backlog": 500},
        "alarm": {"alarm_count": 1},
    }
    lines = [
        f"health,station={name} {','.join(f'{k}={v}' for k, v in (sound | fault).items())} {now - ago}"
        for name, fault in (faults | {"sound": {}}).items()
        for ago in range(3600 if name == "silent" else 45, 7200, 60)
    ]
    influxd.query("CREATE DATABASE solar")
    influxd.request("/write", "\n".join(lines).encode(), db="solar", precision="s")
    fired = {uid: fires(rule, rule_rows(influxd, rule, now)) for uid, rule in alert_rules().items()}
    assert fired == {f"shadeball-{name}": {name} for name in faults}
