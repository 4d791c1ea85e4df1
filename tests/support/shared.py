"""Data that belong to others, read in place from a folder beside the checkout."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def shared(name):
    """The path of `name` under ../shared/data; skips the test where it is absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{name}, which may not be redistributed")
    return path
