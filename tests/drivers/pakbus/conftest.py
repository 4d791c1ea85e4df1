import pytest

from shadeball.drivers.pakbus import exchanges


@pytest.fixture
def quick_retries(monkeypatch):
    """Retry early from the first command on. How long the logger is waited for in all stays the same."""
    monkeypatch.setattr(exchanges, "_FIRST_WAIT", 0.02)
