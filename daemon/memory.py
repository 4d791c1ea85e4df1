"""Trades memory for time in short commands, and time for memory in the daemon. Most of it needs glibc."""

import ctypes
import sys
import threading

import numpy as np

_C_LIBRARY = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8

HEAVY_WORK = threading.RLock()
"""Held while a day is derived or encoded, so that the threads' peaks of memory do not add up."""


def keep_freed_memory() -> None:
    """glibc gives each day's arrays back to the system, and faults them in again: a fifth of the time.

    It stops once it has seen a block this large freed (mallopt(3), on the dynamic mmap threshold).
    """
    np.empty(16 << 20, np.uint8)


def keep_heap_small() -> None:
    """Otherwise each thread keeps a heap as large as its largest job. Call it before starting any."""
    _call("mallopt", _M_ARENA_MAX, 1)
    _call("mallopt", _M_MMAP_THRESHOLD, 128 << 10)  # larger arrays go back to the system as they are freed


def give_back_memory() -> None:
    _call("malloc_trim", 0)


def _call(function: str, *arguments: int) -> None:
    if hasattr(_C_LIBRARY, function):
        getattr(_C_LIBRARY, function)(*arguments)
