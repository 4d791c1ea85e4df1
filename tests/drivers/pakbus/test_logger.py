"""What a logger is asked besides records, and the messages for settings that do not fit it."""

import select
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from shadeball.drivers.pakbus import Address, LinkError, Logger, SetupError, find_address
from shadeball.simulators import REPLY_FAULTS, Faults, serve_pty, serve_tcp
from support.pakbus import CLOCK, COLLECT, SECOND, STATISTICS, UPLOAD, Collector, Relay, cr800, kind, rows


def test_identity_tables_and_newest_records():
    logger = cr800(300, serial="4711", ring_size=5000)
    with serve_tcp(logger) as server, Logger(Address(server.url)) as driver:
        identity, table = driver.identity(), driver.table("Solar")
        assert (identity.model, identity.serial, identity.state) == ("CR800", "4711", "running")
        assert (table.interval, table.size, table.units["Global_mV_Avg"]) == (60, 5000, "mV")
        assert [table.name for table in driver.tables()] == ["Status", "Solar", "Public"]
        for count in (1, 200, 1000):
            assert rows(driver.newest("Solar", count)) == rows(logger.held())[-count:]
        assert len(driver.newest("Status")) == 1
        logger.add_field("Wind")
        assert len(driver.newest("Solar")) == 0
        assert driver.table("Solar").columns[0] == "Wind"


@pytest.mark.parametrize("seconds", [90.25, -90.25])
def test_the_clock_is_read_and_moved(seconds):
    logger = cr800(5)
    before = logger.clock / SECOND
    with serve_tcp(logger) as server, Logger(Address(server.url)) as driver:
        server.faults.script("corrupt", on="clock")
        assert driver.read_clock() == pytest.approx(before, abs=0.5)
        driver.adjust_clock(seconds)
        assert driver.read_clock() == pytest.approx(before + seconds, abs=0.5)
    assert logger.clock_adjustments == [seconds]


@pytest.mark.parametrize("fault", ["lost", "corrupt", "half", "close", "late"])
def test_an_adjustment_of_the_clock_is_never_sent_twice(fault):
    logger = cr800(5)
    with serve_tcp(logger) as server, Logger(Address(server.url, timeout=0.1)) as driver:
        server.faults.script(fault, on="set_clock")
        with pytest.raises(LinkError):
            driver.adjust_clock(30)
        driver.read_clock()
    assert logger.clock_adjustments == [30]


def test_nothing_is_sent_that_could_erase_a_table_or_touch_the_program(quick_retries):
    logger = cr800(600, 300)
    faults = Faults(3, late_seconds=0.1, wait_seconds=0.02, **dict.fromkeys(REPLY_FAULTS, 0.015))
    with serve_tcp(logger, faults=faults) as server, Relay(server) as relay:
        collector = Collector(relay.url)
        for change in (logger.reload_program, logger.reorder_fields, logger.swap_logger):
            collector.poll()
            change()
            logger.advance(100)
        with collector.logger as driver:
            driver.tables(), driver.newest("Solar"), driver.read_clock()
    kinds = {kind(packet) for packet in relay.sent if packet.message}
    assert {what for what in kinds if what[0] == 1} == {COLLECT, CLOCK, STATISTICS, UPLOAD}
    # Hello, its answer, Bye, Hello Request and delivery failure. Settings are changed by other PakCtrl types.
    assert {code for protocol, code in kinds if protocol != 1} <= {0x09, 0x89, 0x0D, 0x0E, 0x81}
    assert logger.clock_adjustments == []


def test_the_loggers_hello_is_answered():
    logger = cr800(5)
    with serve_tcp(logger) as server:
        server.faults.script("hello", on="statistics")
        Collector(server.url).poll()
    assert logger.commands["hello_response"] == 1


def test_closing_says_bye_and_lets_another_program_in():
    logger = cr800(5)
    with serve_tcp(logger) as server:
        ours = Collector(server.url)
        ours.poll()
        with Logger(Address(server.url, own_address=4094)) as technician:
            assert technician.identity().model == "CR800"
            assert logger.commands["bye"] == 1


@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
def test_a_logger_with_a_security_code_behind_a_router(serve):
    settings = {"pakbus_address": 189, "router": 3000, "security_code": 0xBDBC}
    with serve(cr800(100, **settings)) as server:
        assert Collector(server.url, **settings).poll() == 100


@pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")  # in pyserial
def test_a_serial_port_over_rfc_2217():
    def device_server(settings):
        with listener.accept()[0] as client, socket.create_connection(behind) as line:
            manager = PortManager(settings, SimpleNamespace(write=client.sendall))
            while (end := select.select([client, line], [], [])[0][0]) and (data := end.recv(4096)):
                if end is client:
                    line.sendall(b"".join(manager.filter(data)))
                else:
                    client.sendall(b"".join(manager.escape(data)))

    logger, port = cr800(200), serial.serial_for_url("loop://")
    with serve_tcp(logger) as server, socket.create_server(("127.0.0.1", 0)) as listener:
        behind = Address(server.url).endpoint()[1:]
        threading.Thread(target=device_server, args=[port], daemon=True).start()
        collector = Collector(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}", baud=38400)
        collector.poll()
    assert (collector.rows, port.baudrate) == (rows(logger.held()), 38400)


def test_a_wrong_table_names_those_that_there_are():
    with serve_tcp(cr800(5)) as server, pytest.raises(SetupError) as raised:
        Collector(server.url, "Sollar").poll()
    assert 'no table "Sollar". It has: Status, Solar, Public.' in str(raised.value)


@pytest.mark.parametrize("code", [0, 4321])
def test_a_wrong_security_code_is_named_and_not_shown(code):
    with serve_tcp(cr800(5, security_code=1234)) as server:
        collector = Collector(server.url, security_code=code)
        with pytest.raises(SetupError, match="Set security_code") as raised:
            collector.poll()
    assert "4321" not in str(raised.value) + repr(collector.address).replace(server.url, "")


@pytest.mark.parametrize("serve", [serve_tcp, serve_pty])
def test_a_wrong_address_names_the_right_one(serve):
    with serve(cr800(5, pakbus_address=17)) as server:
        with pytest.raises(SetupError, match=r"address 1, but address 17 is there\. Set pakbus_address = 17"):
            Collector(server.url, timeout=0.1).poll()
        assert find_address(Address(server.url)) == 17


def test_a_wrong_address_behind_a_router():
    with serve_tcp(cr800(5, pakbus_address=17, router=2)) as server, pytest.raises(LinkError) as raised:
        Collector(server.url, pakbus_address=16, router=2, timeout=0.1).poll()
    assert "cannot deliver to address 16: unreachable" in str(raised.value)


def test_a_port_that_is_missing_in_use_or_no_port(tmp_path):
    (tmp_path / "file").touch()
    with serve_pty(cr800(5)) as server, Logger(Address(server.url)):
        for url, reason in (
            (tmp_path / "ttyUSB9", "missing"),
            (tmp_path / "file", "unreachable"),
            (server.url, "busy"),
        ):
            with pytest.raises(LinkError) as raised:
                Logger(Address(str(url))).open()
            assert (raised.value.reason, str(url) in str(raised.value)) == (reason, True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"url": "127.0.0.1:6785"}, "Write tcp://HOST:PORT"),
        ({"url": "http://127.0.0.1"}, "names no link"),
        ({"url": "tcp://127.0.0.1:99999"}, "bad host or port"),
        ({"url": "tcp://me:secret@127.0.0.1"}, "cannot carry a user"),
        ({"url": " "}, "names no link"),
        ({"pakbus_address": 4095}, "pakbus_address is 4095"),
        ({"router": 0}, "router is 0"),
        ({"pakbus_address": 4088}, "own_address 4088 is taken"),
        ({"security_code": 65536}, "security_code must be"),
        ({"baud": 0}, "baud is 0"),
        ({"timeout": float("nan")}, "timeout is nan"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(SetupError, match=words) as raised:
        Address(**{"url": "COM3", **settings})
    assert "secret" not in str(raised.value)


def test_timeouts_follow_the_baud_rate():
    for baud in (300, 1200, 9600, 115_200):
        assert Address("COM3", baud).reply_seconds > 2 * 1010 * 10 / baud  # two full packets


def test_the_driver_imports_without_a_console_and_without_pandas():
    code = "import sys; sys.stdout = None; import shadeball.drivers.pakbus; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
