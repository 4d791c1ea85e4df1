"""A short run of benchmarks/fuzz.py."""

import runpy

import pytest

from support.shared import ROOT

fuzzer = runpy.run_path(str(ROOT / "benchmarks" / "fuzz.py"))


@pytest.mark.parametrize("target", fuzzer["TARGETS"])
def test_only_the_drivers_errors_leave_a_decoder(target):
    outcome = fuzzer["fuzz"](target, 600)
    assert outcome.accepted > 30  # or the mutations never get past the first check
    assert outcome.refused > 30 or target == "frames"  # a bad frame is dropped, and is no error
    assert outcome.peak < 20_000_000
