"""A CR800 on the wire, and its faults. Written from the protocol alone, so that it checks the driver."""

from shadeball.simulators.cr800 import CR800
from shadeball.simulators.faults import CONDITIONS, REPLY_FAULTS, Faults
from shadeball.simulators.memory import Stored
from shadeball.simulators.program import SIMULATED_PROGRAM
from shadeball.simulators.recording import Recording
from shadeball.simulators.server import Server
from shadeball.simulators.tcp import serve_tcp
from shadeball.simulators.terminal import serve_pty

__all__ = [
    "CONDITIONS",
    "CR800",
    "REPLY_FAULTS",
    "SIMULATED_PROGRAM",
    "Faults",
    "Recording",
    "Server",
    "Stored",
    "serve_pty",
    "serve_tcp",
]
