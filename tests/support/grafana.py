"""The Grafana files, and as much of Grafana as it takes to run their queries."""

import json
import re

import yaml

from support.shared import ROOT

GRAFANA = ROOT / "deploy" / "grafana"
DASHBOARDS = {
    path.stem: json.loads(path.read_text("ascii")) for path in sorted(GRAFANA.glob("dashboards/*.json"))
}


def provisioning(kind):
    return yaml.safe_load((GRAFANA / "provisioning" / kind / "shadeball.yaml").read_text("utf-8"))


def alert_rules():
    return {rule["uid"]: rule for group in provisioning("alerting")["groups"] for rule in group["rules"]}


def panels(dashboard):
    return [panel for panel in DASHBOARDS[dashboard]["panels"] if panel["type"] != "row"]


def interpolate(query, start, end, interval="5m", **variables):
    """As Grafana's InfluxDB data source does: values are escaped, and a list becomes `(a|b)`."""

    def escaped(value):
        return re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)

    values = {
        name: f"({'|'.join(map(escaped, value))})" if isinstance(value, list) else escaped(value)
        for name, value in variables.items()
    }
    values |= {"timeFilter": f"time >= {start * 1000}ms and time <= {end * 1000}ms", "__interval": interval}
    return re.sub(r"\$(\w+)", lambda found: values[found[1]], query)


def fires(rule, rows):
    """The stations for which a rule's last value passes its threshold."""
    reduce, threshold = (step["model"] for step in rule["data"][1:])
    assert reduce["reducer"] == "last"
    evaluator = threshold["conditions"][0]["evaluator"]
    passes = {"gt": float.__gt__, "lt": float.__lt__}[evaluator["type"]]
    last = {}
    for row in rows:
        (last[row["station"]],) = (value for name, value in row.items() if name not in ("time", "station"))
    return {name for name, value in last.items() if passes(float(value), float(evaluator["params"][0]))}
