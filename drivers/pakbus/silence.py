"""What to tell a person when no reply came, from what was heard instead."""

from shadeball.drivers.pakbus.address import Address
from shadeball.drivers.pakbus.errors import LinkError, SetupError


def wrong_address(address: Address, heard: int) -> SetupError:
    advice = f"router = {heard}"
    if heard == address.pakbus_address:
        advice = "no router: that is the logger itself"
    elif not address.router:
        advice = f"pakbus_address = {heard}, or {advice} if the logger is behind that node"
    return SetupError(
        f"nothing on {address.url} answers to PakBus address {address.neighbour}, but address {heard} is "
        f"there. Set {advice}.",
        "address",
    )


def hung_up(address: Address) -> LinkError:
    return LinkError(
        f"{address.url} accepts the connection and closes it again. Check that no other program is "
        "connected, and that this is a logger with no PakBus/TCP password.",
        "closed",
    )


def never_answered(address: Address, *, garbled: bool) -> LinkError:
    if garbled:
        return LinkError(
            f"{address.url} sends bytes that are not PakBus. Check that the logger's port runs at "
            f"{address.baud} baud, and that this is a logger with no PakBus/TCP password.",
            "garbage",
        )
    return LinkError(
        f"no logger answers on {address.url}. Check its power, the cable, the baud rate ({address.baud}) and "
        f"the PakBus address ({address.neighbour}), and that no other program is connected.",
        "silent",
    )


def stopped_answering(address: Address, failure: str | None, *, garbled: bool) -> LinkError:
    if failure:
        return LinkError(
            f"PakBus node {address.neighbour} on {address.url} cannot deliver to address "
            f"{address.pakbus_address}: {failure}. Check pakbus_address and router.",
            "unreachable",
        )
    logger = f"the logger at PakBus address {address.pakbus_address} on {address.url}"
    if garbled:
        return LinkError(f"the replies of {logger} arrive damaged. Check the cable and the modem.", "garbage")
    if address.router:
        logger += f", behind router {address.router},"
    return LinkError(
        f"{logger} has stopped answering. If this repeats, check its power and the line, or raise "
        "timeout_seconds.",
        "silent",
    )
