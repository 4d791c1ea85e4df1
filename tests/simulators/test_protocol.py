"""Collect modes, packet limits and refusals, over a real socket."""

import random
import struct

import numpy as np
import pytest

from support.bare_client import RING, connected, framed, minute, nsec, packets_in, ramp

TOP = 2**31


@pytest.mark.parametrize(
    ("request_", "numbers"),
    [
        ((3,), range(170, 200)),
        ((4, 195), range(195, 200)),
        ((4, 200), []),
        ((4, 201), range(170, 200)),  # neither held nor next: from the oldest
        ((4, 3), range(170, 200)),
        ((5, 2), [198, 199]),
        ((5, 0), []),
        ((5, 0xFFFFFFFF), range(170, 200)),
        ((6, 180, 183), [180, 181, 182]),
        ((6, 0, 172), [170, 171]),
        ((6, 198, 0xFFFFFFFF), [198, 199]),
        ((6, 5, 20), []),
        ((6, 190, 180), []),
        ((7, minute(180), minute(183)), [180, 181, 182]),
        ((7, minute(300), minute(400)), []),
    ],
)
def test_each_mode_selects_from_a_ring_of_thirty(request_, numbers):
    with connected(ring_size=30) as client:
        found = client.collect(*request_)
    assert (found.numbers, found.more) == (list(numbers), False)
    assert found.times == [minute(n) for n in numbers]
    assert [values["Global"] for values in found.values] == list(numbers)


@pytest.mark.parametrize("request_", [(3,), (4, 0), (5, 9), (6, 0, 9), (7, minute(0), minute(9))])
def test_an_empty_table_has_no_records(request_):
    with connected(preload=False) as client:
        assert client.ask(client.collect_command(*request_))[10:] == b"\0\0"


def test_a_response_fills_the_packet_and_says_that_more_is_waiting():
    with connected() as client:
        found = client.collect(3)
    # Type, transaction, code and "more" take 4 bytes, the block's head 16, and each record 16.
    assert (len(found.numbers), found.size, found.more) == (61, 996, True)


def test_a_gap_in_the_recording_starts_a_block():
    with connected(ramp([0, 1, 2, 10, 11, 30])) as client:
        found = client.collect(3)
    assert (found.blocks, found.numbers) == ([3, 2, 1], list(range(6)))
    assert found.times == [minute(n) for n in (0, 1, 2, 10, 11, 30)]


def test_numbers_run_on_across_the_wrap():
    with connected(ramp(6), first_record=TOP - 3) as client:
        assert client.collect(3).numbers == [TOP - 3, TOP - 2, TOP - 1, 0, 1, 2]
        assert client.collect(4, TOP - 1).numbers == [TOP - 1, 0, 1, 2]
        assert client.collect(4, 1).numbers == [1, 2]
        assert client.collect(6, TOP - 1, 2).numbers == [TOP - 1, 0, 1]
        assert client.collect(6, 0, 2).numbers == [0, 1]


def test_only_the_listed_fields_are_sent():
    with connected() as client:
        assert client.collect(6, 8, 10, fields=[2]).values == [{"Diffuse": 4.0}, {"Diffuse": 4.5}]


def test_a_record_larger_than_a_packet_comes_in_parts():
    spectrum = np.arange(1200, dtype=float).reshape(2, 600)
    with connected(ramp(2, Spectrum=spectrum)) as client:
        assert client.tables()[1]["Fields"][0]["Dimension"] == 600
        replies = [client.ask(client.collect_command(4, 1))]
        while replies[-1][-1]:
            replies.append(client.ask(client.collect_command(8, 1, 986 * len(replies))))
    heads = [struct.unpack(">HII", reply[11:21]) for reply in replies]
    assert heads == [(2, 1, TOP), (2, 1, TOP + 986), (2, 1, TOP + 1972)]
    assert max(map(len, replies)) == 1008
    record = b"".join(reply[21:-1] for reply in replies)
    assert record[:-8] == nsec(minute(1)) + struct.pack(">600f", *spectrum[1])


@pytest.mark.parametrize(
    ("data_type", "value", "stored"),
    [
        ("FP2", 7.999, "7f3f"),
        ("FP2", 7.9996, "4320"),  # rounds up to 8.00
        ("FP2", -201.6, "a7e0"),
        ("FP2", -0.0001, "6000"),
        ("FP2", 7999, "1f3f"),
        ("FP2", 8000, "1fff"),
        ("FP2", -np.inf, "9fff"),
        ("FP2", np.nan, "9ffe"),
        ("IEEE4", np.nan, "7fffffff"),
        ("IEEE4", 1e300, "7f800000"),
    ],
)
def test_edge_values_are_stored_as_campbell_defines_them(data_type, value, stored):
    with connected(ramp(1, Value=np.array([value], float)), data_type=data_type) as client:
        assert client.ask(client.collect_command(3, fields=[1]))[27:-1].hex() == stored


def test_a_wrong_signature_or_field_is_a_mismatch():
    with connected() as client:
        assert client.ask(client.collect_command(3, signature=1))[10:] == b"\x07"
        assert client.ask(client.collect_command(3, fields=[5]))[10:] == b"\x07"


def test_a_wrong_security_code_is_denied_and_sets_no_clock():
    with connected(security_code=1234) as client:
        assert client.ask(client.command(0x17, struct.pack(">ii", 60, 0)))[8:] == b"\x97\x05\x01"
        assert client.ask(client.collect_command(3, signature=0))[8:] == b"\x89\x05\x01"
        client.code = 1234
        assert client.clock() == minute(199)


def test_setting_the_clock_answers_with_the_time_before_and_is_counted():
    with connected() as client:
        assert [client.clock(-120), client.clock()] == [minute(199), minute(197)]
        assert client.logger.clock_adjustments == [-120]
        assert client.logger.commands == {"set_clock": 1, "clock": 1}


@pytest.mark.parametrize(("kind", "body", "code"), [(0x19, b"\0\0Solar\0\1", 4), (0x09, b"\0\0\4\0", 5)])
def test_an_unknown_or_malformed_command_gets_a_delivery_failure(kind, body, code):
    with connected() as client:
        command = client.packet(kind, body)
        assert client.ask(command)[8:] == bytes([0x81, 0, code]) + command[4:]


def test_a_router_reports_a_node_that_it_cannot_reach():
    with connected(router=1, pakbus_address=10) as client:
        client.node = 11
        assert client.ask(client.command(0x18))[8:11] == b"\x81\x00\x01"


def test_byes_responses_and_other_nodes_packets_get_no_answer():
    with connected() as client:
        ignored = [client.packet(kind, bytes(4), protocol=0) for kind in (0x0D, 0x81, 0x89)]
        client.node = client.neighbour = 2
        assert client.everything_for(*ignored, client.command(0x18), bytes.fromhex("90020802")) == b""


def test_it_still_answers_after_noise_and_commands_of_random_bytes():
    chance = random.Random(1)
    with connected() as client:
        sound = [client.collect_command(mode, 3, 9) for mode in (6, 8)]
        sound += [client.command(0x1D, b".TDF\0" + bytes(7)), client.command(0x17, bytes(8))]
        for _ in range(300):
            spoiled = bytearray(chance.choice(sound))
            spoiled[chance.randrange(8, len(spoiled))] = chance.randrange(256)
            client.write(chance.randbytes(50) + framed(bytes(spoiled[: chance.randint(9, 30)])))
        client.write(bytes(5000))
        assert packets_in(client.everything_for(RING))[-1] == bytes.fromhex("a8020001")
