"""One connection: commands matched to their replies, with deadlines and retries."""

import contextlib
import random
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from shadeball.drivers.pakbus import control
from shadeball.drivers.pakbus.address import Address
from shadeball.drivers.pakbus.errors import LinkError, SetupError, Stopped
from shadeball.drivers.pakbus.frames import BROADCAST, WAKE_UP, Deframer, Message, Packet, Protocol, State
from shadeball.drivers.pakbus.library import Encoder
from shadeball.drivers.pakbus.links import open_link

ATTEMPTS = 5
_RING_SECONDS = 1.5
_IDLE_SECONDS = 30  # a logger drops a link that has been idle for 40 s
_QUIET_SECONDS = 0.3
_LONGEST_WAIT = 120  # however often the logger says Please Wait
_SHORTEST_REPLY = 13


class Transactions:
    """Transaction numbers. They outlive a connection, as a late reply on a serial line can."""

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


@dataclass
class Request:
    """A command that has been sent, and what has come of it."""

    message: Message
    transaction: int
    accepts: Callable[[bytes], bool] | None
    renumber: bool
    sent: float = 0.0
    deadline: float = 0.0
    attempts: int = 0
    reply: bytes | None = None
    failure: str | None = None


class Session:
    """An open link. Whoever gets a `LinkError` from it closes it."""

    def __init__(self, address: Address, stop: threading.Event, transactions: Transactions) -> None:
        self.encoder = Encoder(address)
        self._address = address
        self._stop = stop
        self._transactions = transactions
        self._deframer = Deframer()
        self._pending: dict[int, Request] = {}
        self._neighbours: list[int] = []
        self._awake_until = 0.0
        self._greeted = False
        self._link = open_link(address, stop)

    def greet(self) -> None:
        """Wake the node on the link, ring it and say Hello, in one round trip."""
        address = self._address
        hello = self._hello(address.neighbour)
        for attempt in range(ATTEMPTS):
            # Asking who is there tells a wrong address from a dead line.
            self._link.write(WAKE_UP + hello + (self._roll_call() if attempt > 1 else b""))
            if self._listen(lambda: self._greeted):
                return
        if others := [node for node in self._neighbours if node != address.neighbour]:
            setting = "router" if address.router else "pakbus_address"
            raise SetupError(
                f"nothing on {address.url} answers to PakBus address {address.neighbour}, but address "
                f"{others[0]} is there. Set {setting} = {others[0]}.",
                "address",
            )
        raise self._no_answer()

    def discover(self) -> int:
        """The address of the first node to answer a broadcast."""
        for _ in range(ATTEMPTS):
            self._link.write(WAKE_UP + self._roll_call())
            if self._listen(lambda: bool(self._neighbours)):
                return self._neighbours[0]
        raise self._no_answer()

    def new_transaction(self) -> int:
        return self._transactions.next()

    def send(
        self,
        message: Message,
        transaction: int | None = None,
        accepts: Callable[[bytes], bool] | None = None,
        *,
        renumber: bool = False,
    ) -> Request:
        """`accepts` picks the reply among those of one transaction; `renumber` gives each retry its own."""
        request = Request(message, transaction or self._transactions.next(), accepts, renumber)
        self._transmit(request)
        return request

    def reply(
        self, request: Request, attempts: int = ATTEMPTS, preview: Callable[[bytes], None] | None = None
    ) -> bytes:
        """The body of the reply. `preview` is shown its start, unchecked, while the rest arrives."""
        try:
            while True:
                last = request.attempts >= attempts
                self._await(request, preview, patient=last)
                if request.reply is not None:
                    return request.reply
                if last:
                    raise self._no_answer(request.failure)
                self._transmit(request)
        finally:
            self.forget(request)

    def forget(self, request: Request) -> None:
        self._pending.pop(request.transaction, None)
        if request.reply is None or request.attempts > 1:
            self._transactions.retire(request.transaction)

    def catch_up(self) -> None:
        """Deal with what arrived while nobody was reading, a hang-up included."""
        for _ in range(8):
            if not self._receive(block=False):
                return

    def close(self) -> None:
        if self._greeted:
            bye = self.encoder.packet(self.encoder.bye(), 0, State.FINISHED, node=self._address.neighbour)
            with contextlib.suppress(LinkError):
                self._link.write(bye)
        for request in list(self._pending.values()):
            self.forget(request)
        self._link.close()

    def _hello(self, node: int) -> bytes:
        number = self._transactions.next()
        return self.encoder.packet(self.encoder.hello(), number, State.RING, hop=node, node=node)

    def _roll_call(self) -> bytes:
        request = Message(Protocol.PAKCTRL, control.HELLO_REQUEST)
        return self.encoder.packet(request, 0, hop=BROADCAST, node=BROADCAST)

    def _transmit(self, request: Request) -> None:
        if self._stop.is_set():
            raise Stopped
        if request.renumber and request.attempts:
            self.forget(request)
            request.transaction = self._transactions.next()
        self._pending[request.transaction] = request
        data = self.encoder.packet(request.message, request.transaction)
        if request.attempts or time.monotonic() > self._awake_until:
            data = WAKE_UP + self.encoder.link_state(State.RING) + data
        self._link.write(data)
        request.attempts += 1
        request.sent = time.monotonic()
        request.deadline = request.sent + self._address.reply_seconds

    def _listen(self, done: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + (
            self._address.timeout or _RING_SECONDS + self._address.packet_seconds / 4
        )
        while not done() and time.monotonic() < deadline:
            self._receive()
        return done()

    def _await(self, request: Request, preview: Callable[[bytes], None] | None, *, patient: bool) -> None:
        """Read until the reply is in, or it is time to ask again."""
        start = heard = time.monotonic()
        # The caller may have been busy since the command went out.
        request.deadline = max(request.deadline, start + self._address.reply_seconds)
        quiet = min(_QUIET_SECONDS, self._address.reply_seconds)
        dropped = self._deframer.dropped
        while request.reply is None:
            if self._receive():
                heard = time.monotonic()
                if preview and request.reply is None:
                    self._show(request, preview)
            now = time.monotonic()
            deadline = min(request.deadline, start + _LONGEST_WAIT + self._address.reply_seconds)
            if now - heard < quiet:
                if self._deframer.waiting:
                    deadline += 2 * self._address.packet_seconds  # never cut off a frame that is arriving
            elif not patient and self._deframer.dropped - dropped >= _SHORTEST_REPLY:
                return  # that was the reply, damaged
            if now > deadline:
                return

    def _show(self, request: Request, preview: Callable[[bytes], None]) -> None:
        packet = self._deframer.preview()
        if packet and packet.message and self._answers(packet, request):
            preview(packet.message.body)

    def _receive(self, *, block: bool = True) -> bool:
        if self._stop.is_set():
            raise Stopped
        data = self._link.read(block=block)
        for packet in self._deframer.feed(data):
            if {packet.to_hop, packet.to_node} <= {self._address.own_address, BROADCAST}:
                self._handle(packet)
        return bool(data)

    def _handle(self, packet: Packet) -> None:
        address = self._address
        if packet.from_hop == address.own_address:
            return  # an echo
        if control.introduces(packet) and packet.from_hop not in self._neighbours:
            self._neighbours.append(packet.from_hop)
        if packet.from_hop != address.neighbour:
            return
        if packet.to_hop == address.own_address:
            self._follow_link_state(packet)
        if packet.message is None:
            return
        request = self._pending.get(packet.transaction)
        if request and self._answers(packet, request):
            request.reply = packet.message.body
        elif request and (seconds := control.please_wait(packet, address.pakbus_address)) is not None:
            request.deadline = time.monotonic() + seconds + address.reply_seconds
        elif failure := control.delivery_failure(packet.message):
            if request := self._pending.get(failure.transaction):
                request.failure = failure.reason
                request.deadline = min(request.deadline, time.monotonic() + _QUIET_SECONDS)
        elif control.asks_for_hello(packet.message):
            if self._greeted:
                self._link.write(self._hello(packet.from_hop))
        elif answer := control.answer(packet):
            self._link.write(self.encoder.packet(*answer, node=packet.from_node))

    def _follow_link_state(self, packet: Packet) -> None:
        up = packet.state not in (State.OFF_LINE, State.FINISHED, State.PAUSE)
        self._awake_until = time.monotonic() + _IDLE_SECONDS if up else 0.0
        self._greeted |= up
        if state := control.LINK_ANSWERS.get(packet.state):
            self._link.write(self.encoder.link_state(state))

    def _answers(self, packet: Packet, request: Request) -> bool:
        return (
            packet.message is not None
            and packet.transaction == request.transaction
            and packet.from_node == self._address.pakbus_address
            and packet.message.protocol == request.message.protocol
            and packet.message.kind == request.message.kind | control.RESPONSE
            and (request.accepts is None or request.accepts(packet.message.body))
        )

    def _no_answer(self, failure: str | None = None) -> LinkError:
        address = self._address
        if failure:
            return LinkError(
                f"PakBus node {address.neighbour} on {address.url} cannot deliver to address "
                f"{address.pakbus_address}: {failure}. Check pakbus_address and router.",
                "unreachable",
            )
        if self._greeted:
            return LinkError(
                f"the logger at PakBus address {address.pakbus_address} on {address.url} has stopped "
                "answering. If this repeats, check its power and the line, or raise timeout.",
                "silent",
            )
        if self._deframer.dropped or self._deframer.waiting:
            return LinkError(
                f"{address.url} sends bytes that are not PakBus. Check that the logger's port runs at "
                f"{address.baud} baud, and that this is a logger with no PakBus/TCP password.",
                "garbage",
            )
        return LinkError(
            f"no logger answers on {address.url}. Check its power, the cable, the baud rate "
            f"({address.baud}) and the PakBus address.",
            "silent",
        )
