import numpy as np
import pandas as pd
import pytest
from bsrn.qc import diff_ratio, erl, ppl

from shadeball.models.quality import Flag, bsrn_flags, flag_names
from support.shared import ROOT


def names(ghi, dhi, zenith):
    ghi, dhi, zenith = (np.array([value], float) for value in (ghi, dhi, zenith))
    mu = np.maximum(np.cos(np.radians(zenith)), 0)
    return flag_names(int(bsrn_flags(ghi, dhi, zenith, mu, np.array([1367.0]))[0]))


def test_the_upper_limits_and_the_ratio_agree_with_the_bsrn_package():
    random = np.random.default_rng(1)
    ghi, dhi = random.uniform(0, 2200, 20_000), random.uniform(0, 1400, 20_000)
    zenith, extra = random.uniform(0, 120, 20_000), random.uniform(1322, 1412, 20_000)
    flags = bsrn_flags(ghi, dhi, zenith, np.maximum(np.cos(np.radians(zenith)), 0), extra)
    ghi, dhi, zenith = map(pd.Series, (ghi, dhi, zenith))
    passes = {
        Flag.GHI_IMPOSSIBLE: ppl.ghi_ppl_test(ghi, zenith, extra),
        Flag.DHI_IMPOSSIBLE: ppl.dhi_ppl_test(dhi, zenith, extra),
        Flag.GHI_RARE: erl.ghi_erl_test(ghi, zenith, extra),
        Flag.DHI_RARE: erl.dhi_erl_test(dhi, zenith, extra),
        # That package leaves the upper end of the second test's range to its caller.
        Flag.DIFFUSE_RATIO: diff_ratio.k_low_sza_test(ghi, dhi, zenith)
        & (diff_ratio.k_high_sza_test(ghi, dhi, zenith) | (zenith >= 93)),
    }
    for flag, passed in passes.items():
        assert 0.1 < passed.mean() < 0.9
        np.testing.assert_array_equal(flags & flag == 0, passed, flag.name)


# At a zenith of 60 degrees, 1367 * 0.5 ** 1.2 = 595.02: the limits are 764.0 and 992.5, 476.3 and 615.3.
@pytest.mark.parametrize(
    ("ghi", "dhi", "zenith", "expected"),
    [
        (764, 476, 60, []),
        (765, 477, 60, ["ghi_rare", "dhi_rare"]),
        (992, 615, 60, ["ghi_rare", "dhi_rare"]),
        (993, 616, 60, ["ghi_impossible", "dhi_impossible", "ghi_rare", "dhi_rare"]),
        (100, 104.9, 74, []),
        (100, 105.1, 74, ["diffuse_ratio"]),
        (100, 109.9, 76, []),
        (100, 110.1, 76, ["diffuse_ratio"]),
        (49, 60, 60, []),
        (-16, -31, 120, ["dhi_impossible", "ghi_rare", "dhi_rare"]),
        (np.nan, np.nan, 60, []),
    ],
)
def test_each_limit_lies_where_long_and_dutton_put_it(ghi, dhi, zenith, expected):
    assert names(ghi, dhi, zenith) == expected


@pytest.mark.parametrize("offset", [-2.5, -5, -12])
def test_a_thermal_offset_at_night_is_no_fault(offset):
    assert names(offset, offset, 120) == []


def test_the_manual_gives_each_flag_its_bit():
    page = (ROOT / "docs" / "quality.md").read_text(encoding="utf-8")
    assert [flag for flag in Flag if f"| `{flag.name.lower()}` | {flag.value} |" not in page] == []
