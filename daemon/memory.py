"""The allocator's habits, for commands that work through many days and then exit."""

import numpy as np


def keep_freed_memory() -> None:
    """glibc gives each day's arrays back to the system, and faults them in again: a fifth of the time.

    It stops once it has seen a block this large freed (mallopt(3), on the dynamic mmap threshold).
    """
    np.empty(16 << 20, np.uint8)
