"""One function in a forked process, which shortens a long computation. Nothing may depend on its answers."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_PATIENCE_SECONDS = 120.0


class SecondCore(Generic[Job, Answer]):
    """Takes one job at a time. Once the process has failed, every answer is None."""

    def __init__(self, pipe: "Connection[Any, Any]") -> None:
        self._pipe, self._busy = pipe, False

    def start(self, job: Job) -> None:
        self.answer()
        with suppress(OSError):
            self._pipe.send(job)
            self._busy = True

    def answer(self) -> Answer | None:
        """To the last job, and only once."""
        if self._busy:
            self._busy = False
            with suppress(OSError, EOFError):
                if self._pipe.poll(_PATIENCE_SECONDS):
                    answer: Answer = self._pipe.recv()
                    return answer
            self._pipe.close()
        return None


@contextmanager
def second_core(work: Callable[[Job], Answer]) -> Iterator[SecondCore[Job, Answer] | None]:
    """None where a process cannot be forked safely, which is what makes it cheap, or would gain nothing."""
    if sys.platform != "linux" or threading.active_count() > 1 or len(os.sched_getaffinity(0)) < 2:
        yield None
    else:
        from multiprocessing.connection import Pipe  # here, so that short commands start sooner

        ours, theirs = Pipe()
        with ours:
            with theirs:
                try:
                    child = os.fork()
                except OSError:
                    child = None
                if child == 0:
                    try:
                        ours.close()
                        while True:  # until the other end is closed, however its process ends
                            theirs.send(work(theirs.recv()))
                    finally:
                        os._exit(0)
            try:
                yield SecondCore(ours) if child else None
            finally:
                if child:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)
