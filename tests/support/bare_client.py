"""A PakBus client with no retries and no state, to look at exactly what the simulator sends.

Signatures and quoting are pycampbellcr1000's, so that the simulator does not vouch for itself.
"""

import contextlib
import os
import select
import socket
import struct
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
from pycampbellcr1000.pakbus import PakBus

from shadeball.simulators import CR800, Recording, serve_tcp

LIBRARY = PakBus(SimpleNamespace(write=lambda data: None, close=lambda: None))
START = datetime(2016, 6, 1, 10)
OWN, RING = 0x802, bytes.fromhex("90010802")
_EPOCH = datetime(1990, 1, 1)


def minute(n):
    return START + timedelta(minutes=n)


def nanoseconds(time):
    return int(np.datetime64(time, "ns").astype(np.int64))


def nsec(time):
    return struct.pack(">ii", (time - _EPOCH) // timedelta(seconds=1), 0)


def time_of(data):
    seconds, rest = struct.unpack(">ii", data[:8])
    return _EPOCH + timedelta(seconds=seconds, microseconds=rest // 1000)


def ramp(minutes=200, interval=60, **columns):
    """Records at `START` plus `minutes`, a count or a list. Global counts the rows; Diffuse is half."""
    minutes = np.arange(minutes) if isinstance(minutes, int) else np.array(minutes)
    index = np.arange(len(minutes), dtype=float)
    columns = columns or {"Global": index, "Diffuse": index / 2}
    return Recording(nanoseconds(START) + minutes * 60 * 10**9, columns, {"Global": "mV"}, interval)


def framed(packet):
    nullifier = LIBRARY.compute_signature_nullifier(LIBRARY.compute_signature(packet))
    return b"\xbd" + LIBRARY.quote(packet + nullifier) + b"\xbd"


def packets_in(stream):
    """The sound ones, without their nullifiers."""
    frames = [LIBRARY.unquote(frame) for frame in stream.split(b"\xbd")[1:-1]]
    return [frame[:-2] for frame in frames if len(frame) >= 6 and LIBRARY.compute_signature(frame) == 0]


@contextlib.contextmanager
def connected(recording=None, baud=None, faults=None, **options):
    """A client of a logger whose clock stands, and which by default holds the whole of a `ramp`."""
    logger = CR800(recording or ramp(), **{"speed": 0, "preload": True, **options})
    with serve_tcp(logger, baud=baud, faults=faults) as server, Client(server.url) as client:
        client.server, client.logger, client.faults = server, logger, server.faults
        yield client


class Client(contextlib.AbstractContextManager):
    def __init__(self, url, node=1, neighbour=None, code=0, greeted=True):
        self.node, self.neighbour, self.code, self._stream = node, neighbour or node, code, b""
        if url.startswith("tcp://"):
            host, port = url.removeprefix("tcp://").split(":")
            self._link = socket.create_connection((host, int(port)), timeout=0.3)
            self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._read, self.write = self._link.recv, self._link.sendall
            self.greeting = self.next() if greeted else None
        else:
            self._link = os.fdopen(os.open(url, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0)
            self._read, self.write = self._link.read, self._link.write

    def __exit__(self, *_):
        self._link.close()

    def read(self, seconds=10):
        """Some bytes; none at a close; None if nothing came."""
        return self._read(4096) if select.select([self._link], [], [], seconds)[0] else None

    def next(self):
        """The next sound packet."""
        while True:
            while (end := self._stream.find(b"\xbd", 1)) > 0:
                frame, self._stream = self._stream[: end + 1], self._stream[end:]
                if found := packets_in(frame):
                    return found[0]
            data = self.read()
            assert data, "no packet came"
            self._stream += data

    def packet(self, kind, body=b"", protocol=1, transaction=5):
        words = 0xA000 | self.neighbour, 0x9000 | OWN, protocol << 12 | self.node, OWN
        return struct.pack(">4H2B", *words, kind, transaction) + body

    def command(self, kind, body=b"", transaction=5):
        return self.packet(kind, struct.pack(">H", self.code) + body, transaction=transaction)

    def ask(self, packet):
        self.write(framed(packet))
        return self.next()

    def everything_for(self, *packets):
        """The bytes that answer them. A pause goes last, and its answer shows that no more are coming."""
        self.write(b"".join(map(framed, [*packets, bytes.fromhex("c0010802")])))
        stream, last = b"", framed(bytes.fromhex("b8020001"))
        while not stream.endswith(last):
            data = self.read()
            assert data, "the pause was not answered"
            stream += data
        return stream.removesuffix(last)

    def clock(self, adjustment=0):
        return time_of(self.ask(self.command(0x17, struct.pack(">ii", adjustment, 0)))[11:])

    def statistics(self):
        return LIBRARY.unpack_getprogstat_response({"raw": self.ask(self.command(0x18))[8:]})["Stats"]

    def tables(self):
        data = b""
        while part := self.ask(self.command(0x1D, b".TDF\0" + struct.pack(">BIH", 0, len(data), 2000)))[15:]:
            data += part
        return LIBRARY.parse_tabledef(data)

    def collect_command(self, mode, *parameters, fields=(), signature=None):
        signature = self.tables()[1]["Signature"] if signature is None else signature
        words = b"".join(nsec(p) if isinstance(p, datetime) else struct.pack(">I", p) for p in parameters)
        listed = struct.pack(f">{len(fields) + 1}H", *fields, 0)
        return self.command(0x09, struct.pack(">BHH", mode, 2, signature) + words + listed)

    def collect(self, mode, *parameters, fields=()):
        """One response, as the library parses it."""
        tables = self.tables()
        reply = self.ask(self.collect_command(mode, *parameters, fields=fields))
        assert reply[8:11] == b"\x89\x05\x00"
        blocks, more = LIBRARY.parse_collectdata(reply[11:], tables, list(fields))
        records = [record for block in blocks for record in block["RecFrag"]]
        return SimpleNamespace(
            size=len(reply) - 8,
            more=bool(more),
            blocks=[block["NbrOfRecs"] for block in blocks],
            numbers=[record["RecNbr"] % 2**31 for record in records],
            times=[record["TimeOfRec"] for record in records],
            values=[{name.decode(): v for name, v in record["Fields"].items()} for record in records],
        )
