"""Programs of the system that a test needs."""

import shutil
import subprocess

import pytest


def run_program(*words, status=0, **options):
    """The finished process; skips the test where the program is absent. `status` None allows any."""
    if not shutil.which(str(words[0])):
        pytest.skip(f"needs {words[0]}")
    done = subprocess.run([*map(str, words)], capture_output=True, encoding="utf-8", timeout=200, **options)
    assert status in (None, done.returncode), f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done
