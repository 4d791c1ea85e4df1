"""Each fault of a link, and the habits of loggers other than the simulator."""

import socket
import struct
import threading
from dataclasses import replace

import pytest

from shadeball.drivers.pakbus import Address, LinkError, Logger, Stopped, exchanges
from shadeball.drivers.pakbus.exchanges import RoundTrips, Transactions
from shadeball.simulators import REPLY_FAULTS, Faults, serve_pty, serve_tcp
from support.pakbus import COLLECT, UPLOAD, Collector, Relay, cr800, kind, on_the_wire, rows


def faults(seed=0, **shares):
    return Faults(seed, late_seconds=0.12, wait_seconds=0.05, **shares)


@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
@pytest.mark.parametrize("fault", REPLY_FAULTS)
def test_a_spoiled_reply_to_any_command_costs_no_record(serve, fault, quick_retries):
    logger = cr800(400)
    with serve(logger, faults=faults()) as server:
        for command in ("statistics", "upload"):
            server.faults.script(fault, on=command)
        server.faults.script(fault, None, fault, fault, on="collect")
        server.faults.script(None if fault == "please_wait" else fault, on="hello")
        collector = Collector(server.url)
        collector.poll()
        assert server.faults.counts[fault] >= 5
    assert (collector.rows, collector.gaps, collector.notes) == (rows(logger.held()), [], [])


@pytest.mark.parametrize(("serve", "baud"), [(serve_tcp, None), (serve_pty, None), (serve_tcp, 2_000_000)])
def test_a_catch_up_with_a_tenth_of_the_replies_spoiled(serve, baud):
    logger = cr800(15_000)
    spoiled = faults(1, **dict.fromkeys(REPLY_FAULTS, 0.1 / len(REPLY_FAULTS)))
    with serve(logger, baud=baud, faults=spoiled) as server:
        collector = Collector(server.url)
        collector.poll()
    assert spoiled.counts.total() > 10
    assert (collector.rows, collector.gaps, collector.notes) == (rows(logger.held()), [], [])


@pytest.mark.parametrize("fault", ["lost", "corrupt", "half", "delivery_failure", "close"])
def test_a_retry_does_not_wait_for_the_timeout(fault):
    with serve_tcp(cr800(400)) as server:
        server.faults.script(None, None, fault, on="collect")
        assert Collector(server.url, timeout=3600).poll() == 400
        assert server.faults.counts[fault] == 1


def test_please_wait_outlasts_the_timeout():
    logger = cr800(5)
    with serve_tcp(logger, faults=Faults(wait_seconds=1.0)) as server:
        server.faults.script("please_wait", *["lost"] * 20, on="collect")
        assert Collector(server.url, timeout=0.15).poll() == 5


def test_the_next_command_goes_out_while_a_full_reply_is_arriving(monkeypatch):
    monkeypatch.setattr(exchanges, "_SHORTEST_WAIT", 0.6)  # so that only a stall brings a retry
    logger, tails = cr800(61 * 6 - 1), [b""]

    def hold_back_the_end(_, reply):
        """The end of a full reply comes only with the next, so that a driver which waits for it stalls."""
        data = on_the_wire(reply)
        cut = -100 if len(tails) > 1 and reply.message.body[-1] else len(data)
        tails.append(data[cut:])
        return tails[-2] + data[:cut]

    with serve_tcp(logger) as server, Relay(server, {COLLECT: hold_back_the_end}) as relay:
        collector = Collector(relay.url)
        collector.poll()
    assert (collector.rows, logger.commands["collect"]) == (rows(logger.held()), 6)


@pytest.mark.parametrize(
    ("serve", "fault", "reason", "words"),
    [
        (serve_tcp, "silent", "silent", "no logger answers"),
        (serve_pty, "silent", "silent", "no logger answers"),
        (serve_tcp, "refuse", "refused", "refused the connection"),
        (serve_tcp, "hang", "unreachable", "timed out"),
        (serve_tcp, "close", "closed", "close"),
        (serve_pty, "corrupt", "garbage", "9600 baud"),
    ],
)
def test_a_dead_link_is_named_and_collection_goes_on_when_it_is_back(serve, fault, reason, words):
    logger = cr800(20, 10)
    with serve(logger) as server:
        collector = Collector(server.url)
        collector.poll()
        collector.restart(timeout=0.08)
        server.faults.set(**{fault: 1})
        logger.advance(10)
        with pytest.raises(LinkError, match=words) as raised:
            collector.poll()
        assert raised.value.reason == reason
        assert server.url in str(raised.value)
        server.faults.clear()
        collector.restart()
        assert collector.poll() == 10


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("lost", "stopped answering"),
        ("corrupt", "arrive damaged"),
        ("close", "close"),
        ("delivery_failure", "queue overflow"),
    ],
)
def test_what_came_before_a_failure_is_handed_over(fault, words):
    logger = cr800(400)
    with serve_tcp(logger) as server:
        server.faults.script(None, None, *[fault] * 50, on="collect")
        collector = Collector(server.url, timeout=0.12)
        with pytest.raises(LinkError, match=words):
            collector.poll()
        assert 0 < len(collector.rows) < 400
        assert logger.commands["collect"] < 20
        server.faults.clear()
        collector.restart()
        collector.poll()
    assert collector.rows == rows(logger.held())


def test_an_adapter_unplugged_and_back_under_the_same_name(tmp_path):
    logger = cr800(20, 10)
    with serve_pty(logger, link=tmp_path / "usb-FTDI-if00") as server, Collector(server.url).logger as driver:
        (batch,) = driver.records_after("Solar", None)
        server.faults.set(unplug=True)
        with pytest.raises(LinkError, match=r"no port .*usb-FTDI-if00\. Plug the adapter in"):
            driver.read_clock()
        logger.advance(10)
        server.faults.set(unplug=False)
        (batch,) = driver.records_after("Solar", batch.cursor)
    assert batch.records.numbers.tolist() == list(range(10, 20))


def test_a_link_that_was_dropped_while_idle_is_made_anew():
    with serve_tcp(cr800(5)) as server, Collector(server.url).logger as driver:
        server.faults.set(refuse=True)
        server.faults.clear()
        driver.open()
        assert (driver.identity().model, server.connections) == ("CR800", 2)


@pytest.mark.parametrize(
    ("serve", "switches"),
    [
        (serve_pty, {"silent": 1}),
        *((serve_tcp, {name: 1}) for name in ("silent", "hang", "please_wait", "late")),
    ],
)
def test_the_stop_event_ends_any_wait(serve, switches):
    stop = threading.Event()
    with serve(cr800(5), faults=Faults(late_seconds=3600, wait_seconds=3600, **switches)) as server:
        threading.Timer(0.1, stop.set).start()
        with pytest.raises(Stopped):
            Logger(Address(server.url, timeout=3600), stop).identity()


def test_a_server_that_babbles_without_end_is_given_up():
    def babble():
        with listener.accept()[0] as client:
            while not done.wait(0.002):
                try:
                    client.sendall(b"SSH-2.0-not-a-logger\r\n" * 20)
                except OSError:
                    return

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=babble, daemon=True).start()
        with pytest.raises(LinkError, match="not PakBus"):
            Logger(Address(f"tcp://127.0.0.1:{listener.getsockname()[1]}", timeout=0.08)).open()
        done.set()


@pytest.mark.parametrize("stale", ["first", "newest"])
def test_a_very_late_reply_under_a_reused_transaction_number_is_not_believed(stale):
    logger, bodies = cr800(400), []

    def swap_the_third(_, reply):
        bodies.append(reply.message.body)
        newest = struct.pack(">xHIH8x16xx", 2, 399, 1)
        return on_the_wire(reply, {"first": bodies[0], "newest": newest}[stale] if len(bodies) == 3 else None)

    with serve_tcp(logger) as server, Relay(server, {COLLECT: swap_the_third}) as relay:
        collector = Collector(relay.url)
        collector.poll()
    assert (collector.rows, collector.gaps) == (rows(logger.held()), [])


def test_a_logger_that_is_out_of_resources_is_asked_again():
    codes = [b"\2", b"\2"]
    edits = {COLLECT: lambda _, reply: on_the_wire(reply, codes.pop() if codes else None)}
    with serve_tcp(cr800(5)) as server, Relay(server, edits) as relay:
        assert Collector(relay.url).poll() == 5
    assert codes == []


def test_a_logger_that_refuses_the_read_past_the_end_of_its_definitions():
    def refuse(_, reply):
        body = reply.message.body
        return on_the_wire(reply, body if len(body) > 5 else b"\x0d" + body[1:])

    with serve_tcp(cr800(5)) as server, Relay(server, {UPLOAD: refuse}) as relay:
        assert Collector(relay.url).poll() == 5
    assert len({packet.transaction for packet in relay.sent if kind(packet) == UPLOAD}) == 1


def test_a_logger_that_says_finished_after_each_reply_is_rung_again():
    edits = {COLLECT: lambda _, reply: on_the_wire(replace(reply, state=0xB))}
    with serve_tcp(cr800(100)) as server, Relay(server, edits) as relay:
        assert Collector(relay.url).poll() == 100
    states = [packet.state for packet in relay.sent if packet.message is None]
    assert states[:2] == [0x8, 0x9]  # off-line, ring


def test_waits_follow_the_round_trip_and_patience_does_not():
    fast, cable, modem = RoundTrips(), RoundTrips(), RoundTrips()
    for _ in range(10):
        fast.measured(0.001, 0.001)
        cable.measured(1.1, 0.05)
        modem.measured(1.1, 1.1)
    assert next(fast.waits(5)) < 0.05
    assert 1.1 < next(cable.waits(5)) < 2 * 1.1 < next(modem.waits(5))
    for trips in (fast, cable, modem, RoundTrips()):
        waits = list(trips.waits(5))
        assert (max(waits), sum(waits) >= 15, 5 <= len(waits) <= 12) == (5, True, True)


def test_a_link_that_has_slowed_is_waited_for_until_it_is_measured_again():
    trips = RoundTrips()
    for _ in range(10):
        trips.measured(0.001, 0.001)
    trips.ran_out(1.0)
    assert next(trips.waits(5)) == 2
    trips.measured(0.001, 0.001)
    assert next(trips.waits(5)) < 0.05


def test_transaction_numbers_skip_zero_and_those_still_awaited():
    transactions = Transactions()
    transactions.retire(7)
    assert {transactions.next() for _ in range(600)} == set(range(1, 256)) - {7}
