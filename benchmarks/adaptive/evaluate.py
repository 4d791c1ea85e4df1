"""Replay stations day by day, as the daemon does, and print the RMSE of diffuse as a Markdown table.

    python benchmarks/adaptive/evaluate.py [--prior other.npz] [--minutes 1 15 60] DATA/station.csv.gz ...

Every file starts from the prior alone, and its first day counts. A figure proves something only for a file
that the prior was not fitted on. stations.py describes the files.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from stations import Station, plausible, read

from shadeball.models.adaptive.model import Adaptive
from shadeball.models.adaptive.network import Network, shipped
from shadeball.models.arrays import Array, Mask
from shadeball.models.registry import MODELS, diffuse
from shadeball.models.sky import Sky, history_needed

DAY = 86400


def southern(station: Station) -> Station:
    """The same readings at the opposite latitude, half a year later, scaled to the sun there."""
    site = replace(station.site, latitude=-station.site.latitude)
    moved = replace(station, site=site, end=station.end + 183 * DAY)
    here, there = station.sun(), moved.sun()
    # The equation of time differs by up to half an hour: each row takes the readings of its own solar time.
    ahead = (there.solar_time - here.solar_time + 12.0) % 24.0 - 12.0
    rows = (np.arange(len(ahead)) + np.round(ahead * 3600 / station.step).astype(int)).clip(0, len(ahead) - 1)
    scale = (there.ghi_extra + 1.0) / (here.ghi_extra[rows] + 1.0)
    dni = station.dni[rows] * there.dni_extra / here.dni_extra
    return replace(moved, ghi=station.ghi[rows] * scale, dhi=station.dhi[rows] * scale, dni=dni)


def scaled(gain: float) -> Callable[[Station], Station]:
    return lambda station: replace(
        station, ghi=station.ghi * gain, dhi=station.dhi * gain, dni=station.dni * gain
    )


CHANGES: dict[str, Callable[[Station], Station]] = {
    "none": lambda station: station,
    "southern": southern,
    "high": scaled(1.03),
    "low": scaled(0.97),
    "late": lambda station: replace(station, end=station.end + 60),
    "sea-level": lambda station: replace(station, site=replace(station.site, altitude=0.0)),
}


def replayed(model: Adaptive, station: Station, teach: Mask, sound: Mask) -> Array:
    """Each day's diffuse from the state that the days before it left."""
    estimate, state = np.full(len(station.end), np.nan), b""
    day = (station.end - 1 + round(station.site.longitude / 15) * 3600) // DAY
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(day)) + 1), len(day)]):
        start = int(station.end[first]) - station.step
        rows = slice(int(np.searchsorted(station.end, start - history_needed(start, station.site))), stop)
        end = station.end[rows]
        sky = Sky(station.site, end, np.full(len(end), station.step), station.ghi[rows])
        today = end > start
        estimate[first:stop] = diffuse(sky, model.fraction(sky, state))[today]
        state = model.learn(state, sky, station.dhi[rows], teach[rows] & today, sound[rows] & today)
    return estimate


def judged(model: Adaptive, station: Station) -> str:
    sky = Sky(station.site, station.end, np.full(len(station.end), station.step), station.ghi)
    scored = plausible(station, sky.sun) & (sky.sun.zenith < 85)

    def rmse(estimate: Array) -> float:
        return float(np.sqrt(np.mean((estimate - station.dhi)[scored] ** 2)))

    published = {
        name: rmse(diffuse(sky, each.fraction(sky))) for name, each in MODELS.items() if name != "adaptive"
    }
    best = min(published, key=published.__getitem__)
    # With no diffuse sensor nothing could find a row implausible, so every reading teaches.
    read_at_all = np.isfinite(station.ghi)
    alone = rmse(diffuse(sky, model.fraction(sky)))
    ghi_only = rmse(replayed(model, station, np.zeros_like(scored), read_at_all))
    taught = rmse(replayed(model, station, scored, scored))
    cells = [
        station.name,
        station.step // 60,
        scored.sum(),
        f"{published['erbs']:.1f}",
        f"{published[best]:.1f} {best}",
    ]
    cells += [f"{error:.1f} ({error / published['erbs']:.3f})" for error in (alone, ghi_only, taught)]
    return "| " + " | ".join(map(str, [*cells, f"{taught / published[best]:.3f}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--prior", type=Path, help="weights from fit.py, in place of the shipped ones")
    parser.add_argument("--minutes", nargs="+", type=int, default=[1, 5, 10, 15, 30, 60])
    parser.add_argument("--change", choices=CHANGES, default="none", help="alter every station first")
    options = parser.parse_args()
    if options.prior:
        with options.prior.open("rb") as file:
            model = Adaptive(Network.read(file))
    else:
        model = Adaptive(shipped())
    print(
        "| Data | Minutes | Rows | Erbs | Best published | Prior alone | GHI only | With diffuse | Of best |"
    )
    print("|---" * 9 + "|")
    for station in map(read, options.files):
        for minutes in options.minutes:
            if minutes * 60 % station.step == 0:
                print(judged(model, CHANGES[options.change](station.averaged(minutes * 60))), flush=True)


if __name__ == "__main__":
    main()
