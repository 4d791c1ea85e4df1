from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from shadeball.drivers.files.options import Chunk, ReadOptions
from shadeball.drivers.records import Records


def find_files(paths: Iterable[Path]) -> list[Path]:
    return [f for p in paths for f in (sorted(p.rglob("*.*")) if p.is_dir() else [p])]


def read_records(path: Path, options: ReadOptions = ReadOptions()) -> Iterator[Chunk]:
    import pandas as pd

    frame = pd.read_csv(path, float_precision="round_trip")
    stamps = pd.to_datetime(frame.pop(frame.columns[0]))
    utc = stamps.dt.tz is not None
    times = (stamps.dt.tz_convert(None) if utc else stamps).to_numpy("datetime64[ns]").view(np.int64)
    columns = {name: frame[name].to_numpy(np.float64) for name in frame}
    step = float(np.median(np.diff(times))) / 1e9
    yield Chunk(Records(times, np.full(len(times), -1), step, columns, {}, utc), (), 1.0)
