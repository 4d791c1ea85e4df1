"""Faults in words, as NAME[=VALUE][@RECORD], and their timetable."""

import difflib
import logging
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from shadeball.simulators.cr800 import CR800
from shadeball.simulators.faults import CONDITIONS, REPLY_FAULTS, Faults
from shadeball.simulators.recording import PANEL

_USUAL_SHARE = "0.1"
_NEED_A_RECORD = ("overwrite", "wrap", "reload")
_RESTARTS = ("reload", "add_field", "remove_field", "reorder_fields", "interval", "swap_logger")

log = logging.getLogger(__name__)


def _number(text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d{1,12}(\.\d*)?|\.\d+)", text):
        raise ValueError(f'"{text}" is not a number')
    return float(text)


def _count(text: str) -> int:
    if not re.fullmatch(r"\d{1,12}", text):
        raise ValueError(f'"{text}" is not a count of records')
    return int(text)


@dataclass(frozen=True)
class _LoggerFault:
    """`value` says what the fault takes, if anything; with no `default`, it has to be given."""

    does: str
    act: Callable[[CR800, str], None]
    value: str = ""
    default: str = ""


_LOGGER_FAULTS = {
    "overwrite": _LoggerFault(
        "all but the newest records are lost", lambda cr, v: cr.overwrite_ring(_count(v)), "KEEP", "0"
    ),
    "wrap": _LoggerFault("record numbers wrap at 31 bits", lambda cr, v: cr.wrap_numbers(_count(v))),
    "reload": _LoggerFault("the same program is loaded again", lambda cr, _: cr.reload_program()),
    "add_field": _LoggerFault("a new first field", lambda cr, v: cr.add_field(v), "NAME", "AirT_C_Avg"),
    "remove_field": _LoggerFault("a field goes", lambda cr, v: cr.remove_field(v), "NAME", PANEL),
    "reorder_fields": _LoggerFault("the fields are reversed", lambda cr, _: cr.reorder_fields()),
    "interval": _LoggerFault("the interval changes", lambda cr, v: cr.change_interval(_number(v)), "SECONDS"),
    "swap_logger": _LoggerFault(
        "another logger on the port", lambda cr, v: cr.swap_logger(v), "SERIAL", "67890"
    ),
    "clock_step": _LoggerFault(
        "the clock and later stamps move", lambda cr, v: cr.step_clock(_number(v)), "SECONDS"
    ),
    "clock_offset": _LoggerFault(
        "the clock reads wrong, and the stamps stay", lambda cr, v: cr.offset_clock(_number(v)), "SECONDS"
    ),
    "low_battery": _LoggerFault(
        "the battery drops", lambda cr, v: cr.low_battery(_number(v)), "VOLTS", "10.5"
    ),
    "nan": _LoggerFault(
        "the sensors store NaN", lambda cr, v: cr.store_nan(records=_count(v)), "RECORDS", "1"
    ),
}


@dataclass(frozen=True)
class Switch:
    """A fault that strikes once `record` records have been stored."""

    text: str
    name: str
    value: str
    record: int

    @staticmethod
    def parse(text: str) -> "Switch":
        head, at, record = text.partition("@")
        written, _, value = head.partition("=")
        name, known = written.lower().replace("-", "_"), [*REPLY_FAULTS, *CONDITIONS, *_LOGGER_FAULTS]
        if name not in known:
            names = [_spelled(other) for other in known]
            hint = "".join(
                f'Did you mean "{near}"? ' for near in difflib.get_close_matches(written, names, 1)
            )
            raise ValueError(f'"{written}" is not a fault. {hint}There are: {", ".join(names)}.')
        if fault := _LOGGER_FAULTS.get(name):
            if value and not fault.value:
                raise ValueError(f"{written} takes no value. Write {written}@RECORD.")
            if not at and name in _NEED_A_RECORD:
                raise ValueError(f"{written} would do nothing at the start. Write {text}@RECORD.")
            value = value or fault.default
            if fault.value and not value:
                raise ValueError(f"{written} needs a value. Write {written}={fault.value}.")
        elif value and _number(value) < 0:
            raise ValueError(f"the value of {written} cannot be negative.")
        return Switch(text, name, value or _USUAL_SHARE * (name in REPLY_FAULTS), _count(record) if at else 0)


def describe_switches() -> str:
    """For the help of a command."""
    of_logger = {
        name + (f"[={f.value}]" if f.default else f"={f.value}" if f.value else ""): f.does
        for name, f in _LOGGER_FAULTS.items()
    }
    groups = {
        f"faults of a reply (=SHARE of all replies, by default {_USUAL_SHARE})": REPLY_FAULTS,
        "faults of the link (=SECONDS that they last, by default for good)": CONDITIONS,
        "faults of the logger": of_logger,
    }
    return "\n\n".join(
        "\n".join([f"{title}:", *(f"  {_spelled(name):22}{does}" for name, does in group.items())])
        for title, group in groups.items()
    )


def rehearse(switches: Iterable[Switch], logger: CR800) -> None:
    """Plays them on a spare logger, so that one which cannot work is refused before anything is served."""
    faults = Faults()
    for switch in sorted(switches, key=lambda switch: switch.record):
        try:
            logger.advance(switch.record - logger.count)
            if logger.count < switch.record:
                raise ValueError(f"the recording ends after {logger.count} records")
            if switch.name in REPLY_FAULTS:
                faults.set(**{switch.name: _number(switch.value)})
            elif switch.name in _LOGGER_FAULTS and switch.name != "wrap":
                _LOGGER_FAULTS[switch.name].act(logger, switch.value)
        except ValueError as error:
            raise ValueError(f"the fault {switch.text} cannot work: {error}") from None


class Timetable:
    """The logger's faults strike at their very record; those of the link, at the next call of `follow`."""

    def __init__(self, switches: Iterable[Switch], logger: CR800, faults: Faults) -> None:
        self._logger, self._faults = logger, faults
        self._coming: list[Switch] = []
        self._ends: dict[str, float] = {}
        start = 0
        for switch in sorted(switches, key=lambda switch: switch.record):
            if switch.name == "wrap":
                # Numbers never jump: they have to start out so that they wrap there.
                logger.at(start, partial(_LOGGER_FAULTS["wrap"].act, logger, str(switch.record - start)))
            elif switch.name in _LOGGER_FAULTS:
                logger.at(switch.record, partial(self._strike, switch))
                start = switch.record if switch.name in _RESTARTS else start
            else:
                self._coming.append(switch)

    def follow(self, now: float) -> None:
        """`now` is in seconds, from any start."""
        while self._coming and self._coming[0].record <= self._logger.count:
            switch = self._coming.pop(0)
            self._faults.set(**{switch.name: _number(switch.value) if switch.name in REPLY_FAULTS else True})
            if switch.name in CONDITIONS:
                self._ends[switch.name] = now + (_number(switch.value) if switch.value else math.inf)
            log.info("fault: %s", switch.text)
        for name in [name for name, end in self._ends.items() if end <= now]:
            del self._ends[name]
            self._faults.set(**{name: False})
            log.info("fault over: %s", name)

    def _strike(self, switch: Switch) -> None:
        _LOGGER_FAULTS[switch.name].act(self._logger, switch.value)
        log.info("fault: %s", switch.text)


def _spelled(name: str) -> str:
    return name.replace("_", "-")
