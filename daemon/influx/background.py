"""Work on a thread that can be left behind."""

import queue
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def in_background(work: Callable[[], T], seconds: float | None = None) -> Callable[[], T]:
    """Starts `work`, and returns the way to its result. That raises TimeoutError after waiting `seconds`."""
    outcome: queue.SimpleQueue[tuple[T] | Exception] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcome.put((work(),))
        except Exception as error:
            outcome.put(error)

    def result() -> T:
        try:
            found = outcome.get(timeout=seconds)
        except queue.Empty:
            raise TimeoutError from None
        if isinstance(found, Exception):
            raise found
        return found[0]

    # Not an executor's thread, which would hold up the exit for as long as a slow server takes.
    threading.Thread(target=run, name="influxdb-request", daemon=True).start()
    return result
