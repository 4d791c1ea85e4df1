"""A background thread that does one job whenever it is woken, and now and then unasked."""

import threading
from collections.abc import Callable


class Worker:
    """`work` returns the seconds for which it must be left alone, such as a back-off."""

    def __init__(
        self, name: str, work: Callable[[], float], idle_seconds: float, stop: threading.Event
    ) -> None:
        self._work, self._idle_seconds, self._stop = work, idle_seconds, stop
        self._woken = threading.Event()
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)

    def wake(self) -> None:
        self._woken.set()

    def _run(self) -> None:
        while True:
            self._woken.clear()
            if self._stop.is_set():
                return
            if rest := self._work():
                self._stop.wait(rest)
            else:
                self._woken.wait(self._idle_seconds)
