"""One client's exchange with the logger, with the faults worked in: bytes in, timed bytes out."""

import math
from dataclasses import dataclass, replace

from shadeball.simulators import wire
from shadeball.simulators.faults import Faults
from shadeball.simulators.node import Node, is_answered
from shadeball.simulators.wire import Deframer, Packet

_LONGEST_WAIT = 30


@dataclass(frozen=True)
class Burst:
    data: bytes
    delay: float = 0.0
    then_close: bool = False


class Conversation:
    def __init__(self, node: Node, faults: Faults) -> None:
        self._node, self._faults, self._deframer = node, faults, Deframer()

    def receive(self, data: bytes) -> list[Burst]:
        bursts = []
        for packet in filter(self._node.hears, self._deframer.feed(data)):
            self._node.note(packet)
            if is_answered(packet):
                bursts += self._answer(packet, self._faults.draw(packet))
        return bursts

    def _answer(self, command: Packet, fault: str | None) -> list[Burst]:
        node, faults = self._node, self._faults
        if fault == "unheard":
            return []
        if fault == "delivery_failure":
            return [Burst(node.failure(command, faults.failure_code).frame())]
        reply = node.answer(command)
        frame = reply.frame()
        match fault:
            case "lost":
                return []
            case "corrupt":
                return [Burst(self._flipped(frame))]
            case "doubled":
                return [Burst(frame * 2)]
            case "late":
                return [Burst(frame, faults.late_seconds)]
            case "half" | "close":
                return [Burst(frame[: len(frame) // 2], then_close=fault == "close")]
            case "noise":
                return [Burst(self._noise() + frame + self._noise())]
            case "other_node":
                return [Burst(_from_a_stranger(reply).frame() + frame)]
            case "please_wait":
                notice = node.please_wait(command, min(math.ceil(faults.wait_seconds), _LONGEST_WAIT))
                return [Burst(notice.frame()), Burst(frame, faults.wait_seconds)]
            case "hello":
                return [Burst(node.hello(command).frame() + frame)]
            case "link_state":
                short = node.link_state(replace(command, destination=None), wire.CAPABILITIES)
                return [Burst(short.frame() + node.link_state(command, wire.READY).frame() + frame)]
        return [Burst(frame)]

    def _flipped(self, frame: bytes) -> bytes:
        spoiled, random = bytearray(frame), self._faults.random
        spoiled[random.randrange(1, len(frame) - 1)] ^= 1 << random.randrange(8)
        return bytes(spoiled)

    def _noise(self) -> bytes:
        return self._faults.random.randbytes(self._faults.random.randint(1, 40))


def _from_a_stranger(reply: Packet) -> Packet:
    """The same type and transaction, so that only its source tells a client not to believe it."""
    stranger = next(node for node in (7, 8, 9) if node not in (reply.source, reply.destination))
    message = bytearray(reply.message)
    for index in range(max(len(message) // 2, 3), len(message) - 1):
        message[index] ^= 0x15
    return replace(reply, source=stranger, message=bytes(message), hops=1)
