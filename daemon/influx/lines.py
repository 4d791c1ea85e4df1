"""InfluxDB's line protocol, written a table at a time."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from shadeball.daemon.pipeline.readings.channels import as_logged
from shadeball.models.arrays import Array, IntArray, Mask

# InfluxDB holds nanoseconds in 64 bits.
_EARLIEST, _LATEST = -9_223_372_036, 9_223_372_036
_VALUES_AT_ONCE = 8000  # each is a Python object for a moment
_MOST_WHOLE = 2.0**53
_WHOLE = b"\xff"
"""Follows a whole number, which is spelt as a float, until its `.0` is taken off. No UTF-8 has this byte."""


def series_key(measurement: str, **tags: str) -> bytes:
    pairs = [f"{name}={_escape(value)}" for name, value in sorted(tags.items())]
    return ",".join([measurement, *pairs]).encode()


def field_names(names: Sequence[str]) -> list[str]:
    """Names that every version accepts, and no two alike: `Temp(1,2)` becomes `Temp_1_2`."""
    taken = {"time", "station"}
    safe = []
    for name in names:
        name = re.sub(r"[^\w-]+", "_", name).strip("_-") or "field"
        while name in taken:
            name += "_"
        taken.add(name)
        safe.append(name)
    return safe


def encode(
    keys: bytes | Sequence[bytes],
    times: IntArray,
    fields: Mapping[str, NDArray[Any]],
    whole: Collection[str] = (),
) -> bytes:
    """One line a row, under one series key or each row's own. Times are in seconds.

    Floats go out as floats, integers and booleans as integers, and text as strings. NaN, infinities and empty
    text are left out, as is a row with nothing else. `whole` names the integers that come as floats, so that
    they can be missing.
    """
    numeric = {name: values for name, values in fields.items() if values.dtype.kind != "U"}
    texts = {name: values for name, values in fields.items() if values.dtype.kind == "U"}
    columns = [as_logged(values) if values.dtype == np.float32 else values for values in numeric.values()]
    table = np.ascontiguousarray(np.array([*columns, times], np.float64).T)
    integers = [place for place, (n, v) in enumerate(numeric.items()) if v.dtype.kind != "f" or n in whole]
    table[:, integers] = np.trunc(table[:, integers]).clip(-_MOST_WHOLE, _MOST_WHOLE) + 0.0
    present = np.isfinite(table)

    # Rows that lack the same fields and have the same text share a template, which is then filled in one go.
    examples, kind = _kinds(present, texts.values())
    slots = [
        _literal(name) + (b"=%b" if v.dtype.kind == "f" and name not in whole else b"=%b" + _WHOLE + b"i")
        for name, v in numeric.items()
    ]
    templates = []
    for row in examples:
        parts = [slot for slot, there in zip(slots, present[row], strict=False) if there]
        parts += [b'%b="%b"' % (_literal(name), _string(v[row])) for name, v in texts.items() if v[row]]
        templates.append(b" %b %%b%b\n" % (b",".join(parts), _WHOLE) if parts else b"")

    kept = np.array([bool(template) for template in templates], dtype=bool)[kind]
    kept &= (times > _EARLIEST) & (times < _LATEST)
    if isinstance(keys, bytes):
        keyed = [keys.replace(b"%", b"%%") + template for template in templates]
        lines = [keyed[i] for i in kind[kept].tolist()]
    else:
        pairs = zip(np.flatnonzero(kept).tolist(), kind[kept].tolist(), strict=True)
        lines = [keys[row].replace(b"%", b"%%") + templates[i] for row, i in pairs]
    if not kept.all():
        table, present = table[kept], present[kept]
    rows = max(_VALUES_AT_ONCE // table.shape[1], 1)
    pieces = (slice(start, start + rows) for start in range(0, len(lines), rows))
    return b"".join(_filled(lines[part], table[part][present[part]]) for part in pieces)


def _kinds(present: Mask, texts: Iterable[NDArray[Any]]) -> tuple[IntArray, IntArray]:
    """The first row of each kind, and each row's kind."""
    if len(present) == 1:  # as at every poll
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    marks = [np.packbits(present, axis=1)]
    marks += [np.unique(v, return_inverse=True)[1].astype(np.uint32)[:, None].view(np.uint8) for v in texts]
    joined = np.ascontiguousarray(np.hstack(marks))
    return np.unique(joined.view(f"V{joined.shape[1]}").ravel(), return_index=True, return_inverse=True)[1:]


def _filled(lines: list[bytes], values: Array) -> bytes:
    """With each value's shortest exact spelling."""
    tokens = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
    return (b"".join(lines) % tuple(tokens)).replace(b".0" + _WHOLE, b"")


@lru_cache(maxsize=512)  # the same few names come at every poll
def _escape(text: str) -> str:
    return re.sub(r"([, =])", r"\\\1", text)


def _literal(name: str) -> bytes:
    return _escape(name).replace("%", "%%").encode()


def _string(text: str) -> bytes:
    return re.sub(r'(["\\])', r"\\\1", " ".join(text.splitlines())).replace("%", "%%").encode()
