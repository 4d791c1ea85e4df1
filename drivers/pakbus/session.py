"""One connection: commands matched to their replies, with deadlines and retries."""

import threading
import time
from collections.abc import Callable, Iterator
from functools import partial

from shadeball.drivers.pakbus import control, silence
from shadeball.drivers.pakbus.address import Address
from shadeball.drivers.pakbus.errors import LinkError, Stopped
from shadeball.drivers.pakbus.exchanges import Request, RoundTrips, Transactions
from shadeball.drivers.pakbus.frames import BROADCAST, WAKE_UP, Deframer, Message, Packet, Protocol, State
from shadeball.drivers.pakbus.library import Encoder
from shadeball.drivers.pakbus.redial import Redialling

_RING_SECONDS = 1.5
_IDLE_SECONDS = 30  # a logger drops a link that has been idle for 40 s
_QUIET_SECONDS = 0.3
_LONGEST_WAIT = 120  # however often the logger says Please Wait
_SHORTEST_REPLY = 13
_FIRST_SOFTWARE_ADDRESS = 4000


class Session:
    """An open link. Whoever gets a `LinkError` from it closes it."""

    def __init__(
        self, address: Address, stop: threading.Event, transactions: Transactions, trips: RoundTrips
    ) -> None:
        self.encoder = Encoder(address)
        self._address = address
        self._stop = stop
        self._transactions = transactions
        self._trips = trips
        self._deframer = Deframer()
        self._pending: dict[int, Request] = {}
        self._neighbours: list[int] = []
        self._awake_until, self._awake_drops = 0.0, 0
        self._greeted = False
        self._link = Redialling(address, stop)

    def greet(self) -> None:
        """Wake the node on the link, ring it and say Hello, in one round trip."""
        address = self._address
        hello = self._hello(address.neighbour)
        for attempt, wait in enumerate(self._ring_waits()):
            # Asking who is there tells a wrong address from a dead line.
            self._link.write(WAKE_UP + hello + (self._roll_call() if attempt > 1 else b""))
            if self._listen(lambda: self._greeted, wait):
                return
            self._trips.ran_out(wait)
        if self._neighbours and address.neighbour not in self._neighbours:
            raise silence.wrong_address(address, self._neighbours[0])
        raise self._never_answered()

    def discover(self) -> int:
        """The address of the first node to answer a broadcast."""
        for wait in self._ring_waits():
            self._link.write(WAKE_UP + self._roll_call())
            if self._listen(lambda: bool(self._neighbours), wait):
                return self._neighbours[0]
        raise self._never_answered()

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

    def reply(self, request: Request, preview: Callable[[bytes], None] | None = None) -> bytes:
        """The body of the reply. `preview` is shown its start, unchecked, while the rest arrives."""
        dropped = self._deframer.dropped
        try:
            for attempt, wait in enumerate(self._trips.waits(self._address.reply_seconds)):
                if attempt:
                    self._transmit(request)
                self._await(request, wait, preview)
                if request.reply is not None:
                    return request.reply
            if request.drops != self._link.drops:
                raise silence.hung_up(self._address)
            garbled = self._deframer.dropped > dropped
            raise silence.stopped_answering(self._address, request.failure, garbled=garbled)
        finally:
            self.forget(request)

    def ask_once(self, message: Message) -> bytes:
        """The reply to a command that must not be carried out twice."""
        request = self.send(message)
        try:
            self._listen(lambda: request.reply is not None, self._address.reply_seconds)
            self._listen(lambda: request.reply is not None, request.excused - time.monotonic())
        finally:
            self.forget(request)
        if request.reply is None:
            raise silence.stopped_answering(self._address, request.failure, garbled=False)
        return request.reply

    def pause(self, seconds: float) -> None:
        self._listen(lambda: False, seconds)

    def forget(self, request: Request) -> None:
        self._pending.pop(request.transaction, None)
        if request.reply is None or request.attempts > 1:
            self._transactions.retire(request.transaction)

    def catch_up(self) -> None:
        """Deal with what arrived while nobody was reading, a hang-up included."""
        for _ in range(8):
            if not self._receive(0):
                return

    def close(self) -> None:
        for request in list(self._pending.values()):
            self.forget(request)
        bye = self.encoder.packet(self.encoder.bye(), 0, State.FINISHED, node=self._address.neighbour)
        self._link.close(bye if self._greeted else b"")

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
        asleep = time.monotonic() > self._awake_until or self._link.drops != self._awake_drops
        if asleep or request.attempts > 1:
            data = self.encoder.link_state(State.RING) + data
        request.drops, request.failure = self._link.drops, None
        self._link.write(WAKE_UP + data if asleep or request.attempts else data)
        request.attempts += 1
        request.sent = time.monotonic()

    def _ring_waits(self) -> Iterator[float]:
        return self._trips.waits(self._address.timeout or _RING_SECONDS + self._address.packet_seconds / 4)

    def _listen(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline, drops = time.monotonic() + seconds, self._link.drops
        while not done() and drops == self._link.drops and (left := deadline - time.monotonic()) > 0:
            self._receive(left)
        return done()

    def _await(self, request: Request, wait: float, preview: Callable[[bytes], None] | None) -> None:
        """Read until the reply is in, or it is time to ask again."""
        # Counted from now: the caller may have been busy since the command went out.
        start = heard = time.monotonic()
        hush = 0.0
        dropped = self._deframer.dropped
        # Bytes that keep coming put off a retry, but for no longer than any reply takes.
        longest = self._address.reply_seconds + 2 * self._address.packet_seconds
        glance = partial(self._show, request, preview) if preview else None
        if glance and self._deframer.waiting:
            glance()
        while request.reply is None:
            damaged = self._deframer.dropped - dropped >= _SHORTEST_REPLY and not self._deframer.waiting
            if damaged or request.failure:
                deadline = heard + min(wait / 8 if damaged else wait, _QUIET_SECONDS)
            else:
                deadline = max(heard, request.excused) + wait
            now = time.monotonic()
            if request.drops != self._link.drops or now > max(start, request.excused) + longest:
                return
            if self._receive(max(deadline - now, 0), glance):
                before, heard = heard, time.monotonic()
                hush = max(hush, heard - before)
            elif now >= deadline:
                if not (damaged or request.failure):
                    self._trips.ran_out(wait)
                return
        if request.attempts == 1 and not request.excused:
            self._trips.measured(heard - start, hush)

    def _show(self, request: Request, preview: Callable[[bytes], None]) -> None:
        packet = self._deframer.preview()
        if packet and packet.message and self._answers(packet, request):
            preview(packet.message.body)

    def _receive(self, seconds: float, glance: Callable[[], None] | None = None) -> bool:
        """`glance` is called before the last byte is taken in, and so before a frame's slow check."""
        if self._stop.is_set():
            raise Stopped
        data = self._link.read(seconds)
        packets = self._deframer.feed(data[:-1])
        if glance and data:
            glance()
        for packet in packets + self._deframer.feed(data[-1:]):
            if {packet.to_hop, packet.to_node} <= {self._address.own_address, BROADCAST}:
                self._handle(packet)
        return bool(data)

    def _handle(self, packet: Packet) -> None:
        address = self._address
        if packet.from_hop == address.own_address:
            return  # an echo
        is_logger = packet.from_hop < _FIRST_SOFTWARE_ADDRESS or control.introduces(packet)
        if is_logger and packet.from_hop not in self._neighbours:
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
            self._link.proved_good()
        elif request and (seconds := control.please_wait(packet, address.pakbus_address)) is not None:
            request.excused = min(time.monotonic() + seconds, request.created + _LONGEST_WAIT)
        elif failure := control.delivery_failure(packet.message):
            if request := self._pending.get(failure.transaction):
                request.failure = failure.reason
        elif control.asks_for_hello(packet.message):
            if self._greeted:
                self._link.write(self._hello(packet.from_hop))
        elif answer := control.answer(packet):
            self._link.write(self.encoder.packet(*answer, node=packet.from_node))

    def _follow_link_state(self, packet: Packet) -> None:
        up = packet.state not in (State.OFF_LINE, State.FINISHED, State.PAUSE)
        self._awake_until = time.monotonic() + _IDLE_SECONDS if up else 0.0
        self._awake_drops = self._link.drops
        self._greeted |= up or packet.message is not None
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

    def _never_answered(self) -> LinkError:
        if self._link.drops:
            return silence.hung_up(self._address)
        return silence.never_answered(
            self._address, garbled=self._deframer.dropped + self._deframer.waiting > 0
        )
