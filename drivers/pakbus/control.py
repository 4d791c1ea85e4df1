"""What a node may send unasked, and what PakBus expects in return."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from shadeball.drivers.pakbus.frames import BROADCAST, Message, Packet, Protocol, State

RESPONSE = 0x80
HELLO_REQUEST = 0x0E
LINK_ANSWERS: Mapping[int, State] = {
    State.RING: State.READY,
    State.FINISHED: State.OFF_LINE,
    State.PAUSE: State.FINISHED,
}

_HELLO = 0x09
_BYE = 0x0D
_FAILURE = 0x81
_PLEASE_WAIT = 0xA1
_NOT_IMPLEMENTED = 4
_REASONS = {
    1: "unreachable",
    2: "protocol unreachable",
    3: "queue overflow",
    _NOT_IMPLEMENTED: "not implemented",
    5: "malformed message",
    6: "link failed",
}


@dataclass(frozen=True)
class Failure:
    transaction: int
    reason: str


def introduces(packet: Packet) -> bool:
    """Whether this is a node making itself known."""
    message = packet.message
    return message is not None and (_is(message, _HELLO) or asks_for_hello(message))


def asks_for_hello(message: Message) -> bool:
    return _is(message, HELLO_REQUEST)


def please_wait(packet: Packet, logger: int) -> int | None:
    """The seconds for which the logger asks, if this is its Please Wait."""
    message = packet.message
    if message is None or (message.protocol, message.kind) != (Protocol.BMP5, _PLEASE_WAIT):
        return None
    return min(int.from_bytes(message.body[1:3]), 30) if packet.from_node == logger else None


def delivery_failure(message: Message) -> Failure | None:
    """Its body is a code, four bytes of the failed packet's header, and the start of its message."""
    if not _is(message, _FAILURE) or len(message.body) < 7:
        return None
    return Failure(message.body[6], _REASONS.get(message.body[0], f"code {message.body[0]}"))


def answer(packet: Packet) -> tuple[Message, int] | None:
    """The answer to a command from the other side, with its transaction number."""
    message = packet.message
    if message is None or message.kind & RESPONSE or _is(message, _BYE):
        return None
    if _is(message, _HELLO) and len(message.body) >= 4:
        _is_router, metric, interval = struct.unpack_from(">BBH", message.body)
        body = struct.pack(">BBH", 0, metric, int(interval / 2.5))
        return Message(Protocol.PAKCTRL, _HELLO | RESPONSE, body), packet.transaction
    if packet.to_node == BROADCAST:
        return None
    route = message.protocol << 12 | packet.to_node, packet.from_node
    body = struct.pack(">BHHBB", _NOT_IMPLEMENTED, *route, message.kind, packet.transaction)
    return Message(Protocol.PAKCTRL, _FAILURE, body + message.body[:14]), 0


def _is(message: Message, kind: int) -> bool:
    return message.protocol == Protocol.PAKCTRL and message.kind == kind
