"""A link that is opened anew when it drops."""

import contextlib
import threading

from shadeball.drivers.pakbus.address import Address
from shadeball.drivers.pakbus.errors import LinkError
from shadeball.drivers.pakbus.links import open_link

_PAUSES = (0.0, 0.02, 0.05, 0.1, 0.2)


class Redialling:
    """A dropped connection is often back at once. Longer faults are left to the caller's back-off.

    What was under way is lost, and nothing is written twice. `drops` counts how often that has happened.
    """

    def __init__(self, address: Address, stop: threading.Event) -> None:
        self.drops = 0
        self._address, self._stop = address, stop
        self._in_vain = 0
        self._link = open_link(address, stop)

    def read(self, seconds: float) -> bytes:
        try:
            return self._link.read(seconds)
        except LinkError as error:
            self._redial(error)
            return b""

    def write(self, data: bytes) -> None:
        try:
            self._link.write(data)
        except LinkError as error:
            self._redial(error)

    def proved_good(self) -> None:
        """A reply has come through, so the next drop is a new fault."""
        self._in_vain = 0

    def close(self, farewell: bytes) -> None:
        with contextlib.suppress(LinkError):
            self._link.write(farewell)
        self._link.close()

    def _redial(self, error: LinkError) -> None:
        if self._in_vain == len(_PAUSES):
            raise error
        self._link.close()
        self._stop.wait(_PAUSES[self._in_vain])
        self._in_vain += 1
        self.drops += 1
        self._link = open_link(self._address, self._stop)
