"""Ports, pacing, and each fault of the link."""

import os
import struct
import time

import pytest

from shadeball.simulators import CR800, Faults, serve_pty, serve_tcp
from shadeball.simulators.conversation import Conversation
from shadeball.simulators.line import Line
from shadeball.simulators.node import Node
from support.bare_client import RING, Client, connected, framed, minute, packets_in, ramp


@pytest.fixture
def logger():
    return CR800(ramp(), speed=0, preload=True)


def eventually(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def spoiled(fault, **settings):
    """A collect command, its sound reply, and the bytes that come in its place."""
    with connected(faults=Faults(**settings)) as client:
        command = client.collect_command(5, 3)
        reply = client.ask(command)
        client.faults.script(fault, on="collect")
        stream = client.everything_for(command)
        assert client.faults.counts == {fault: 1}
        assert client.ask(command) == reply
        return command, reply, stream


@pytest.mark.parametrize(("fault", "adjustments"), [("lost", [60]), ("unheard", [])])
def test_a_command_whose_reply_is_lost_was_carried_out_and_an_unheard_one_was_not(fault, adjustments):
    with connected() as client:
        client.faults.script(fault)
        assert client.everything_for(client.command(0x17, struct.pack(">ii", 60, 0))) == b""
        assert client.logger.clock_adjustments == adjustments


def test_a_corrupt_reply_differs_by_one_bit():
    _, reply, stream = spoiled("corrupt")
    assert (int.from_bytes(stream) ^ int.from_bytes(framed(reply))).bit_count() == 1
    assert packets_in(stream) == []


def test_a_doubled_reply_comes_twice():
    _, reply, stream = spoiled("doubled")
    assert stream == framed(reply) * 2


def test_half_a_reply_is_its_first_half():
    _, reply, stream = spoiled("half")
    assert stream == framed(reply)[: len(framed(reply)) // 2]


def test_noise_surrounds_a_sound_reply():
    _, reply, stream = spoiled("noise")
    assert all(stream.partition(framed(reply)))


def test_a_delivery_failure_quotes_the_command():
    command, _, stream = spoiled("delivery_failure", failure_code=6)
    (failure,) = packets_in(stream)
    assert failure[4:] == bytes.fromhex("08020001 810006") + command[4:24]


def test_another_node_answers_first_with_the_same_transaction_and_other_values():
    _, reply, stream = spoiled("other_node")
    stranger, own = packets_in(stream)
    assert own == reply
    assert (stranger[:6], stranger[8:11], len(stranger)) == (reply[:6], reply[8:11], len(reply))
    assert stranger[7] != reply[7]
    assert stranger[11:] != reply[11:]


def test_the_loggers_hello_comes_before_the_reply():
    _, reply, stream = spoiled("hello")
    hello, own = packets_in(stream)
    assert (hello[4] >> 4, hello[8], own) == (0, 0x09, reply)


def test_frames_with_no_message_come_before_the_reply():
    _, reply, stream = spoiled("link_state")
    assert list(map(len, packets_in(stream))) == [4, 8, len(reply)]


def test_please_wait_names_the_command_and_the_reply_follows():
    with connected(faults=Faults(wait_seconds=0.05)) as client:
        client.faults.script("please_wait")
        client.ask(RING)  # which cannot be asked to wait
        assert client.ask(client.command(0x18))[8:] == bytes([0xA1, 5, 0x18, 0, 1])
        assert client.next()[8:11] == b"\x98\x05\x00"


def test_a_late_reply_is_overtaken():
    with connected(faults=Faults(late_seconds=0.05)) as client:
        client.faults.script("late")
        client.write(b"".join(framed(client.command(0x18, transaction=n)) for n in (1, 2)))
        assert [client.next()[9], client.next()[9]] == [2, 1]


def test_a_close_comes_in_mid_frame_and_the_next_connection_works():
    with connected() as client:
        whole = framed(client.ask(client.command(0x18)))
        client.faults.script("close")
        client.write(framed(client.command(0x18)))
        assert [client.read(), client.read()] == [whole[: len(whole) // 2], b""]
        with Client(client.server.url) as again:
            assert again.clock() == minute(199)


def test_shares_are_met_and_a_seed_repeats_them():
    def answered(seed):
        with connected(faults=Faults(seed, lost=0.2, unheard=0.1)) as client:
            client.faults.script(None, on="pause")
            stream = client.everything_for(*(client.command(0x17, bytes(8), n) for n in range(250)))
            return [packet[9] for packet in packets_in(stream)]

    assert answered(1) == answered(1) != answered(2)
    assert len(answered(1)) == pytest.approx(175, abs=22)  # three standard deviations


def test_a_silent_logger_accepts_and_says_nothing_until_it_is_mended(logger):
    with serve_tcp(logger, faults=Faults(silent=True)) as server, Client(server.url, greeted=False) as client:
        client.write(framed(RING))
        eventually(lambda: server.bytes_received)
        assert client.read(0.05) is None
        server.faults.clear()
        assert client.clock() == minute(199)


@pytest.mark.parametrize(
    ("condition", "error"),
    [("refuse", ConnectionRefusedError), ("unplug", ConnectionRefusedError), ("hang", TimeoutError)],
)
def test_connecting_fails_while_the_condition_holds(condition, error):
    with connected() as client:
        client.faults.set(**{condition: True})
        assert client.read() == b""
        with pytest.raises(error):
            Client(client.server.url)
        client.faults.set(**{condition: False})
        with Client(client.server.url) as again:
            assert again.clock() == minute(199)


def test_a_second_client_is_heard_once_the_first_has_left(logger):
    with (
        serve_tcp(logger) as server,
        Client(server.url) as first,
        Client(server.url, greeted=False) as second,
    ):
        assert first.clock() == minute(199)
        assert (second.read(0.05), server.connections_open) == (None, 1)
        first.__exit__()
        assert second.next() == first.greeting


@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
def test_clients_come_and_go_and_are_counted_and_nothing_is_left_open(serve, logger):
    descriptors = len(os.listdir("/dev/fd"))
    with serve(logger) as server:
        for _ in range(3):
            with Client(server.url) as client:
                assert client.ask(RING) == bytes.fromhex("a8020001")
                assert server.connections_open == 1
            eventually(lambda: server.connections_open == 0)
    greeting = 14 if serve is serve_tcp else 0
    assert (server.connections, server.bytes_received, server.bytes_sent) == (3, 3 * 8, 3 * (8 + greeting))
    assert len(os.listdir("/dev/fd")) <= descriptors
    assert not server.running


def test_an_unplugged_terminal_fails_its_client_and_comes_back_under_its_link(logger, tmp_path):
    link = tmp_path / "usb-FTDI-if00-port0"
    with serve_pty(logger, link=link) as server:
        with Client(server.url) as client:
            assert client.clock() == minute(199)
            server.faults.set(unplug=True)
            assert not link.is_symlink()
            with pytest.raises(OSError, match="Input/output"):
                client.write(framed(RING))
            server.faults.set(unplug=False)
        with Client(str(link)) as client:
            assert client.clock() == minute(199)
    assert not link.is_symlink()


def test_a_link_never_replaces_a_file(logger, tmp_path):
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(FileExistsError):
        serve_pty(logger, link=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "kept"


def test_each_byte_takes_ten_bits_in_both_directions(logger):
    with connected() as client:
        command = framed(client.collect_command(3))
        reply = framed(client.ask(client.collect_command(3)))
    line, now, stream = Line(Conversation(Node(logger), Faults()), baud=9600), 0.0, b""
    line.receive(command, now)
    while len(stream) < len(reply):
        now = line.next_event()
        stream += line.output(now)
        assert len(stream) <= now * 960 - len(command) + 1e-6
    assert stream == reply
    assert now == pytest.approx((len(command) + len(reply)) / 960)
    assert line.next_event() == float("inf")


@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
def test_a_paced_port_delivers_whole_packets(serve, logger):
    with serve(logger, baud=115200) as server, Client(server.url) as client:
        assert len(client.tables()) == 3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Faults(lots=0.1), "There are: lost"),
        (lambda: Faults(lost=1.5), "from 0 to 1"),
        (lambda: Faults(lost=0.6, half=0.6), "add up"),
        (lambda: Faults().script("silent"), "not a fault of a reply"),
        (lambda: Faults().script("lost", on="colect"), "not a command"),
    ],
)
def test_a_wrong_switch_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
