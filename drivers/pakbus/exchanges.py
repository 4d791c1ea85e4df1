"""What outlives a connection: the transaction numbers in use, and how long replies take."""

import random
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from shadeball.drivers.pakbus.frames import Message

ATTEMPTS = 5

_SHORTEST_WAIT = 0.02
_FIRST_WAIT = 0.6
_ENOUGH_TRIPS = 4


@dataclass
class Request:
    """A command that has been sent, and what has come of it. Times are monotonic.

    excused: the end of the logger's last Please Wait.
    drops: how often the link had dropped before the latest try.
    failure: why the latest try was not delivered, if a node said so.
    """

    message: Message
    transaction: int
    accepts: Callable[[bytes], bool] | None
    renumber: bool
    created: float = field(default_factory=time.monotonic)
    sent: float = 0.0
    excused: float = 0.0
    attempts: int = 0
    drops: int = 0
    reply: bytes | None = None
    failure: str | None = None


class Transactions:
    """Transaction numbers. On a serial line a late reply can arrive in the next connection."""

    def __init__(self) -> None:
        self._last = random.randrange(255)
        self._retired: deque[int] = deque(maxlen=128)

    def next(self) -> int:
        while True:
            self._last = self._last % 255 + 1
            if self._last not in self._retired:
                return self._last

    def retire(self, number: int) -> None:
        """Rest a number that a reply may still come for: a fast link uses all 255 within a second."""
        if number not in self._retired:
            self._retired.append(number)


class RoundTrips:
    """How long a silence must last before a command is sent again.

    Asking too soon costs one doubled reply, as the first still counts. So the first wait follows the
    round trips, while the sum of the waits, after which the logger is given up, does not depend on them.
    """

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=16)
        self._backed_off = 0.0

    def measured(self, trip: float, hush: float) -> None:
        """A round trip, and the longest silence in it: little on a cable, all of it through some modems.

        Only for a command sent once: after a retry nobody knows which try was answered.
        """
        self._recent.append(max(trip, 3 * hush))
        self._backed_off = 0.0

    def ran_out(self, wait: float) -> None:
        """Stay slower until the next measurement, or a link that has slowed would never give one."""
        self._backed_off = 2 * wait

    def waits(self, longest: float) -> Iterator[float]:
        """One for each try, doubling up to `longest`."""
        least = _SHORTEST_WAIT if len(self._recent) >= _ENOUGH_TRIPS else _FIRST_WAIT
        wait = max(least + max(self._recent, default=0.0), self._backed_off)
        tries, total = 0, 0.0
        while tries < ATTEMPTS or total < 3 * longest:
            wait = min(wait, longest)
            yield wait
            tries, total, wait = tries + 1, total + wait, 2 * wait
