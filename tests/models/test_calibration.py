import numpy as np
import pytest

from shadeball.models.calibration import irradiance, sensitivity_at


@pytest.mark.parametrize(
    ("signal", "unit"), [(4096, "uV"), (4.096, "mV"), (0.004096, "V"), (800, "W/m2"), (0.8, "kW/m2")]
)
def test_every_unit_gives_watts(signal, unit):
    assert irradiance(np.array([signal]), unit, np.array([5.12])) == pytest.approx([800])


def test_a_night_offset_stays_negative_and_a_logger_s_nan_or_over_range_is_missing():
    watts = irradiance(np.array([-0.01, np.nan, np.inf, -np.inf]), "mV", np.full(4, 5.0))
    np.testing.assert_allclose(watts, [-2, np.nan, np.nan, np.nan])


def test_a_calibration_holds_for_the_intervals_that_end_after_its_start():
    found = sensitivity_at(np.array([50, 100, 101, 200, 201, 9999]), [100, 200], [4.87, 4.81])
    np.testing.assert_array_equal(found, [np.nan, np.nan, 4.87, 4.87, 4.81, 4.81])
