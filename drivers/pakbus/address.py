"""Where a logger is, and how long to wait for it."""

import math
import re
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from shadeball.drivers.pakbus.errors import SetupError

_TCP_PORT = 6785
_FORMS = "Write tcp://HOST:PORT, rfc2217://HOST:PORT, or a serial port such as /dev/ttyUSB0 or COM3."
_PACKET_BITS = 1012 * 10


@dataclass(frozen=True)
class Address:
    """How to reach one logger. A value that cannot be right raises `SetupError`.

    router: the PakBus address of the node on the link, where the logger is behind it.
    timeout: seconds to wait for one reply; by default it follows from the baud rate.
    """

    url: str
    baud: int = 9600
    pakbus_address: int = 1
    security_code: int = field(default=0, repr=False)
    router: int | None = None
    own_address: int = 4088
    timeout: float | None = None

    def __post_init__(self) -> None:
        for name in ("pakbus_address", "router", "own_address"):
            node = getattr(self, name)
            if node is not None and not 1 <= node <= 4094:
                raise SetupError(f"{name} is {node}, but PakBus addresses run from 1 to 4094.")
        if self.own_address in (self.pakbus_address, self.router):
            raise SetupError(f"own_address {self.own_address} is taken by the logger or its router.")
        if not 0 <= self.security_code <= 0xFFFF:
            raise SetupError("security_code must be from 1 to 65535, or 0 for none.")
        if not 300 <= self.baud <= 4_000_000:
            raise SetupError(f"baud is {self.baud}, but a logger's port runs at 300 to 115200.")
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise SetupError(f"timeout is {self.timeout}, but must be a number of seconds above 0.")
        self.endpoint()

    @property
    def neighbour(self) -> int:
        """The node at the other end of the link."""
        return self.router or self.pakbus_address

    @property
    def packet_seconds(self) -> float:
        """How long the largest packet occupies the line."""
        return _PACKET_BITS / self.baud

    @property
    def reply_seconds(self) -> float:
        """How long to wait for one reply."""
        return self.timeout or 3 + 2 * self.packet_seconds

    def endpoint(self) -> tuple[str, str, int] | None:
        """The scheme, host and port of a network URL; None for a local serial port."""
        url = self.url
        if "://" not in url:
            # Names under /dev/serial/by-path hold colons too.
            if not url.strip() or "\0" in url or re.fullmatch(r"[^/\\]+:\d+", url):
                raise SetupError(f"the logger's url {url!r} names no link. {_FORMS}", "url")
            return None
        if "@" in url:
            raise SetupError(f"the logger's url cannot carry a user or a password. {_FORMS}", "url")
        try:
            parts = urlsplit(url.strip())
            port = _TCP_PORT if parts.port is None and parts.scheme == "tcp" else parts.port
        except ValueError as error:
            raise SetupError(f"the logger's url {url!r} has a bad host or port. {_FORMS}", "url") from error
        if parts.scheme not in ("tcp", "rfc2217") or not parts.hostname or not port:
            raise SetupError(f"the logger's url {url!r} names no link. {_FORMS}", "url")
        return parts.scheme, parts.hostname, port
