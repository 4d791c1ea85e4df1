"""The unmodified pycampbellcr1000, written for real loggers, is the judge here."""

import contextlib

import numpy as np
import pytest
from pycampbellcr1000 import CR1000

from shadeball.simulators import CR800, SIMULATED_PROGRAM, serve_pty, serve_tcp
from support.bare_client import minute, ramp


@contextlib.contextmanager
def device_on(server, **options):
    url = server.url.replace("//", "") if server.url.startswith("tcp") else f"serial:{server.url}:38400"
    # On a serial port nobody speaks first, and the library waits that out.
    device = CR1000.from_url(url, timeout=10 if url.startswith("tcp") else 0.2, **options)
    device.pakbus.link.settimeout(10)
    try:
        yield device
    finally:
        device.bye()
        device.pakbus.link.settimeout(0.01)
        device.pakbus.link.close()


@pytest.mark.parametrize("data_type", ["IEEE4", "FP2"])
@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
def test_it_lists_the_tables_reads_the_clock_and_collects(serve, data_type):
    minutes = [*range(100), *range(130, 250)]
    logger = CR800(ramp(minutes), data_type=data_type, speed=0, preload=True, first_record=40)
    with serve(logger) as server, device_on(server) as device:
        assert device.list_tables() == [b"Status", b"Solar", b"Public"]
        assert device.gettime() == minute(249)
        records = device.get_data("Solar")
    assert [record["Datetime"] for record in records] == [minute(n) for n in minutes]
    assert [record["RecNbr"] for record in records] == list(range(40, 260))
    assert [record["b'Global'"] for record in records] == list(range(220))
    assert [record["b'Diffuse'"] for record in records] == [n / 2 for n in range(220)]
    assert all(12 < record["b'Batt_V_Min'"] < 14 and 0 < record["b'PTemp_C_Avg'"] < 40 for record in records)


def test_it_reads_status_public_and_the_statistics_through_a_router_with_a_code():
    logger = CR800(ramp(), speed=0, preload=8, serial="4711", pakbus_address=10, router=3, security_code=99)
    with serve_tcp(logger) as server, device_on(server, dest=10, dest_addr=3, security_code=99) as device:
        statistics, (status,), (public,) = (
            device.getprogstat(),
            device.get_data("Status"),
            device.get_data("Public"),
        )
    assert (statistics["SerialNbr"], statistics["CompState"]) == (b"4711", 1)
    assert statistics["ProgName"].decode() == SIMULATED_PROGRAM
    assert statistics["CompTime"] == minute(-1)
    assert status["b'SerialNumber'"].rstrip(b"\0") == b"4711"
    assert status["b'Battery'"] == public["b'Batt_V'"] == pytest.approx(12.9, abs=0.4)
    assert public["b'Global'"] == 7


def test_it_reads_an_event_table_of_integers_booleans_and_text():
    recording = ramp(
        [0, 7, 8],
        interval=0,
        Count=np.array([-5, 0, 70_000]),
        Open=np.array([True, False, True]),
        Note=np.array(["", "rain", "dome cleaned"]),
    )
    with serve_tcp(CR800(recording, speed=0, preload=True)) as server, device_on(server) as device:
        records = device.get_data("Solar")
    assert [(r["Datetime"], r["b'Count'"], r["b'Open'"], r["b'Note'"].rstrip(b"\0")) for r in records] == [
        (minute(0), -5, 0xFFFFFFFF, b""),
        (minute(7), 0, 0, b"rain"),
        (minute(8), 70_000, 0xFFFFFFFF, b"dome cleaned"),
    ]
