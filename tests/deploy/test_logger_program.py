"""The CRBasic program, as text: no compiler for it runs off Windows."""

import re

import pytest

from shadeball.daemon.config import load
from support.shared import ROOT

DEPLOY = ROOT / "deploy"
PROGRAM = re.sub("'.*", "", (DEPLOY / "logger" / "solar.CR8").read_text("ascii"))


def calls(instruction):
    found = re.findall(rf"^\s*{instruction} *\((.*)\)\s*$", PROGRAM, re.MULTILINE)
    return [arguments.split(",") for arguments in found]


def stored_fields():
    """With their units. The logger names a field after its variable and its processing."""
    units = dict(re.findall(r"^Units (\w+) = (.+)$", PROGRAM, re.MULTILINE))
    outputs = re.findall(r"^\s*(Average|Minimum) \(1,(\w+),IEEE4,", PROGRAM, re.MULTILINE)
    return {f"{name}_{ {'Average': 'Avg', 'Minimum': 'Min'}[how] }": units[name] for how, name in outputs}


@pytest.mark.parametrize("name", ["shadeball.toml", "docker/simulated.toml"])
def test_table_fields_and_units_are_the_sample_configurations(name):
    (station,) = load(DEPLOY / name).stations
    assert calls("DataTable") == [[station.logger.table, "True", "-1"]]
    assert re.findall(r"CallTable (\w+)", PROGRAM) == [station.logger.table]
    signals = [(channel.field, channel.unit) for channel in (station.ghi, station.dhi)]
    assert list(stored_fields().items())[:2] == signals


def test_the_sample_configuration_lists_every_field():
    config = load(DEPLOY / "shadeball.toml")
    listed = re.search("# fields: (.*)", config.text)[1].split(", ")
    assert listed == list(stored_fields()) == ["Global_mV_Avg", "Diffuse_mV_Avg", "Batt_V_Min", "PTemp_C_Avg"]
    assert stored_fields()[config.stations[0].logger.battery_field] == "Volts"


def test_sensors_are_read_each_second_in_millivolts_and_averaged_each_minute():
    assert calls("VoltDiff") == [
        [name, "1", "mV25", channel, "True", "0", "_50Hz", "1", "0"]
        for name, channel in (("Global_mV", "1"), ("Diffuse_mV", "2"))
    ]
    assert calls("Scan")[0][:2] == ["1", "Sec"]
    assert calls("DataInterval")[0][:3] == ["0", "1", "Min"]


def test_every_variable_is_declared_measured_and_stored():
    measured = [call[0] for call in calls("(?:VoltDiff|Battery|PanelTemp)")]
    assert re.findall(r"^Public (\w+)", PROGRAM, re.MULTILINE) == measured
    assert [field.rpartition("_")[0] for field in stored_fields()] == measured
