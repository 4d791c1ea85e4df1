"""Real stations with their real faults. Times are UTC."""

import numpy as np
import pandas as pd
import pytest

from shadeball.models import Site
from support.sensors import DAY, Readings, assessed
from support.shared import shared
from support.skies import LYNGBY, seconds

# The dropouts of 14 to 16 September 2017 and of April 2016 are in DTU's log; the rest are model-labelled.
FAULTS = {
    "dtu_2024-04_2025-03_1min": [
        ("ball_off_sun", "2024-04-25 06:59", "2024-04-25 07:29"),
        ("ball_off_sun", "2024-04-28 08:11", "2024-04-28 08:48"),
        ("ball_off_sun", "2024-04-30 08:48", "2024-04-30 09:32"),
        ("ball_off_sun", "2025-03-26 15:36", "2025-03-26 16:04"),
    ],
    "dtu_2017_1min": [
        ("dhi_low", "2017-09-14 11:24", "2017-09-14 12:22"),
        ("dhi_low", "2017-09-15 07:25", "2017-09-15 12:40"),
        ("dhi_low", "2017-09-16 05:30", "2017-09-16 13:15"),
        ("dhi_low", "2017-09-18 11:00", "2017-09-18 12:30"),
    ],
    "dtu_2016_1min": [
        ("dhi_above_ghi", "2016-02-18 08:30", "2016-02-18 10:00"),
        ("dhi_above_ghi", "2016-02-19 07:30", "2016-02-19 09:45"),
        ("dhi_low", "2016-04-14 06:15", "2016-04-14 07:26"),
    ],
}


def measured(name, site, step):
    table = pd.read_csv(shared(f"irradiance/{name}.csv.gz"), usecols=["time_utc", "ghi", "dhi"])
    end = table.time_utc.to_numpy("U19").astype("datetime64[s]").astype(np.int64)
    return Readings(site, step, end, table.ghi.to_numpy(), table.dhi.to_numpy())


def months(readings):
    return len(readings.end) * readings.step / DAY / 30.44


@pytest.mark.parametrize("name", FAULTS)
def test_dtus_faults_alarm_and_its_healthy_rows_stay_scored(name):
    readings = measured(name, LYNGBY, 60)
    verdict = assessed(readings)
    healthy, others = readings.daylight, set(verdict.alarms)
    for kind, *period in FAULTS[name]:
        start, stop = map(seconds, period)
        (alarm,) = (a for a in others if a.kind == kind and a.start < stop and start < (a.end or np.inf))
        others.remove(alarm)
        during = (readings.end > start) & (readings.end <= stop)
        assert verdict.kept[during].mean() < 0.1, period
        healthy = healthy & ~during
    assert verdict.kept[healthy].mean() >= 0.98
    # Every other alarm counts as false here, even one for days without readings.
    assert len(others) <= months(readings)


def test_a_snowy_mountain_station_with_quarter_hours_is_left_in_peace():
    readings = measured("srrl_2019-11_2020-11_15min", Site(39.742, -105.179, 1829), 900)
    verdict = assessed(readings)
    assert verdict.kept[readings.daylight].mean() >= 0.98
    assert len(verdict.alarms) <= months(readings) / 4
