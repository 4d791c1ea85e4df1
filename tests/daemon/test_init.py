import subprocess
import time

import numpy as np
import pytest

from shadeball.daemon.config import load
from shadeball.daemon.setup.coordinates import parse_latitude, parse_longitude
from shadeball.simulators import CR800, Recording, serve_pty, serve_tcp
from support.influxd import free_port
from support.loggers import sample_logger
from support.station import COMMAND

PLACE = ("--latitude", "37°10'N", "--longitude", "39 0 E")
SENSITIVITIES = ("--ghi-sensitivity", "5.12", "--dhi-sensitivity", "4.87")


def turkish_logger():
    """Its clock keeps UTC+3, and its program has names of its own."""
    times = (int(time.time()) + 3 * 3600 + np.arange(-4, 1) * 60) * 10**9
    units = {"Diff_Std": "mV", "Diff_Avg": "mV", "SlrW_Avg": "W/m^2", "SlrmV_Avg": "mVolts", "AirT": "Deg C"}
    recording = Recording(times, {name: np.ones(5) for name in units}, units, 60)
    return CR800(recording, "Minute", pakbus_address=17, security_code=99, preload=True)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("37.17", 37.17),
        ("-37,5", -37.5),
        ("37 30 S", -37.5),
        ("N 37° 30.6'", 37.51),
        ("37°30'36\"s", -37.51),
        ("37d30m36s", 37.51),
        ("-0:30", -0.5),
        ("37\u00b0 30\u2032 36\u2033 N", 37.51),
    ],
)
def test_a_latitude_is_read_as_people_type_it(text, degrees):
    assert parse_latitude(text) == degrees


@pytest.mark.parametrize("text", ["", "3730", "37 60", "37.5 30", "-37 30 N", "37 E", "north", "nan"])
def test_what_is_no_latitude_is_refused(text):
    with pytest.raises(ValueError, match=r"not an angle|more than 90"):
        parse_latitude(text)


def test_west_is_negative():
    assert parse_longitude("105°10'12\"W") == -105.17


@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
def test_address_table_fields_and_offset_come_from_the_logger(folder, serve):
    with serve(turkish_logger()) as server:
        said = folder.run("init", *PLACE, *SENSITIVITIES, "--url", server.url, "--security-code", 99).stderr
        folder.run("run", "--once")
    station = load(folder.config).station(None)
    assert (station.logger.address.pakbus_address, station.logger.table) == (17, "Minute")
    assert (station.ghi.field, station.dhi.field, station.ghi.unit) == ("SlrmV_Avg", "Diff_Avg", "mV")
    assert (station.utc_offset, station.site.latitude) == (3 * 3600, 37.166667)
    assert "AirT (Deg C)" in said


def test_questions_are_asked_again_until_the_answer_is_sound(folder):
    with serve_tcp(turkish_logger()) as server:
        answers = ['a "b"', "91", "37 10", "39", "520", "B", server.url, "1", server.url, "99", "Hour", ""]
        answers += ["", "5.12", "none", "", "", "http://127.0.0.1:8086", "", "none"]
        done = subprocess.run(
            [*COMMAND, "init"],
            cwd=folder.path,
            input="\n".join(answers),
            capture_output=True,
            text=True,
            timeout=99,
        )
    assert done.returncode == 0, done.stderr
    assert "more than 90" in done.stderr and 'no "Hour"' in done.stderr
    config = load(folder.config)
    station = config.station('a "b"')
    assert (station.dhi, station.site.climate, config.web, config.influxdb.database) == (
        None,
        "B",
        None,
        "solar",
    )


def test_no_offset_is_guessed_from_a_clock_that_keeps_no_zone(folder):
    with serve_tcp(sample_logger(preload=1)) as server:
        words = ("init", *PLACE, *SENSITIVITIES, "--url", server.url)
        assert "--utc-offset is needed" in folder.run(*words, status=2).stderr
        assert "unusual at longitude 39" in folder.run(*words, "--utc-offset", "-03:00").stderr


def test_nothing_is_overwritten_unasked_or_written_for_an_absent_logger(folder):
    words = ("init", *PLACE, *SENSITIVITIES, "--utc-offset", "+3", "--url", f"tcp://127.0.0.1:{free_port()}")
    assert "--no-probe" in folder.run(*words, status=1).stderr
    assert not folder.config.exists()
    folder.config.write_text("mine")
    assert "--overwrite" in folder.run(*words, "--no-probe", status=2).stderr
    assert folder.config.read_text() == "mine"
    folder.run(*words, "--no-probe", "--overwrite")
    assert load(folder.config).station(None).dhi.calibrations[0].sensitivity == 4.87
