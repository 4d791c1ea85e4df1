"""Fit the prior of `adaptive`. The same files, options and numpy build give the same weights.

    python benchmarks/adaptive/fit.py --out models/adaptive/prior.npz DATA/one.csv.gz DATA/another.csv.gz

stations.py describes the files. The credits of those used are printed, and belong in docs/adaptive.md.
After replacing the shipped weights, change VERSION in models/adaptive/model.py.
"""

import argparse
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from stations import read
from transplant import Random, Source, imagined

from shadeball.models.adaptive.envelope import Envelope
from shadeball.models.adaptive.inputs import inputs

Single = NDArray[np.float32]

STEPS = {60: 0.46, 120: 0.03, 300: 0.11, 600: 0.08, 900: 0.11, 1800: 0.05, 3600: 0.16}  # shares of stations
WIDTHS = (128, 64, 56)
BATCH = 512
RATE = 3e-3
DECAY = 0.1


@dataclass(frozen=True)
class Examples:
    inputs: Single  # one row each
    kd: Single
    weight: Single


def examples(sources: list[Source], stations: int, random: Random) -> Examples:
    """Rows of imagined stations, as the model would meet them: new, without a diffuse sensor, or with one."""
    found = []
    for _ in range(stations):
        step = int(random.choice(list(STEPS), p=list(STEPS.values())))
        usable = [source for source in sources if step % source.step == 0]
        days = np.array([len(source.days) for source in usable])
        envelope = Envelope.unknown()
        for day, dhi in imagined(usable[random.choice(len(usable), p=days / days.sum())], step, random):
            teach = np.isfinite(dhi) & (day.ghi > 1.0)
            # The sums are those of GHI and of diffuse in turn.
            remembered = random.choice([[0, 0, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1]], p=[0.15, 0.25, 0.6])
            seen = Envelope(envelope.sums * remembered[:, None, None])
            columns = np.concatenate([part for _, part in inputs(day, seen)], axis=1)
            # The loss is in W/m2, so bright rows matter most: draw them more often, and weigh for it.
            worth = (day.ghi + 40.0) / 500.0
            chance = np.minimum(worth * 0.1 * (step / 60) ** 0.75, 1.0)
            use = teach & (random.random(len(dhi)) < chance)
            weight = worth[use] ** 2 / chance[use] * 0.1 * (step / 60) ** 0.75
            rows = np.vstack((columns[:, use], np.minimum(dhi[use] / day.ghi[use], 1.0), weight))
            found.append(rows.T.astype(np.float32))
            envelope = envelope.aged().taught(day, dhi, teach, teach & (day.mu > 0.087))
    table = np.concatenate(found)
    return Examples(
        np.ascontiguousarray(table[:, :-2]), table[:, -2].copy(), table[:, -1] / table[:, -1].mean()
    )


def gradients(weights: list[Single], x: Single, kd: Single, weight: Single) -> tuple[float, list[Single]]:
    """The weighted squared error and its gradient. `weights` alternates matrices and biases."""
    layers = [x]
    for matrix, bias in zip(weights[:-2:2], weights[1:-2:2], strict=True):
        layers.append(np.maximum(layers[-1] @ matrix + bias, 0))
    estimate = 0.5 + 0.5 * np.tanh(0.5 * (layers[-1] @ weights[-2] + weights[-1])[:, 0])
    error = estimate - kd
    back = (weight * error * estimate * (1 - estimate) / len(x))[:, None]
    found: list[Single] = []
    for depth in reversed(range(len(layers))):
        found = [layers[depth].T @ back, back.sum(axis=0), *found]
        if depth:
            back = (back @ weights[2 * depth].T) * (layers[depth] > 0)
    return float((weight * error) @ error) / len(x), found


def trained(data: Examples, epochs: int, random: Random) -> list[Single]:
    """AdamW on standardised inputs, with a rate that warms up and then falls to nought."""
    weights = []
    for wide, narrow in pairwise((data.inputs.shape[1], *WIDTHS, 1)):
        weights += [
            random.normal(0, wide**-0.5, (wide, narrow)).astype(np.float32),
            np.zeros(narrow, np.float32),
        ]
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    batches = len(data.kd) // BATCH
    for epoch in range(epochs):
        total = 0.0
        order = random.permutation(len(data.kd))[: batches * BATCH].reshape(batches, BATCH)
        for count, rows in enumerate(order, start=epoch * batches + 1):
            loss, slopes = gradients(weights, data.inputs[rows], data.kd[rows], data.weight[rows])
            total += loss
            rate = RATE * min(count / 300, 1.0) * (1.0 - count / (epochs * batches))
            for weight, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
                # The tiny constants keep an idle unit's numbers from going subnormal, which is slow.
                mean += 0.1 * (slope - mean) + 1e-20
                square += max(0.005, 1 / count) * (slope * slope - square) + 1e-20
                weight -= rate * (mean / np.sqrt(square) + DECAY * (weight.ndim - 1) * weight)
        print(f"epoch {epoch + 1}: weighted RMS error of kd {(total / batches) ** 0.5:.4f}", flush=True)
    return weights


def fitted(data: Examples, epochs: int, random: Random) -> dict[str, Single]:
    """The arrays that `Network.read` takes. The examples' inputs are standardised in place."""
    x = data.inputs
    sample = x[:: max(len(x) // 200_000, 1)].astype(np.float64)
    least, greatest = np.quantile(sample, [0.0002, 0.9998], axis=0)
    centre, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-3
    np.clip(x, least.astype(np.float32), greatest.astype(np.float32), out=x)
    x -= centre.astype(np.float32)
    x /= spread.astype(np.float32)
    weights = [each.astype(np.float64) for each in trained(data, epochs, random)]
    # The local correction penalises every unit of the last hidden layer alike, so give them one size.
    hidden = x[:: max(len(x) // 50_000, 1)].astype(np.float64)
    for matrix, bias in zip(weights[:-2:2], weights[1:-2:2], strict=True):
        hidden = np.maximum(hidden @ matrix + bias, 0)
    size = np.sqrt((hidden**2).mean(axis=0))
    size += 0.3 * size.mean()
    weights[-4:-1] = weights[-4] / size, weights[-3] / size, weights[-2] * size[:, None]
    weights[0] /= spread[:, None]
    weights[1] -= centre @ weights[0]
    arrays = {"least": least, "greatest": greatest}
    for depth, (matrix, bias) in enumerate(zip(weights[::2], weights[1::2], strict=True)):
        arrays[f"layer{depth}"] = np.column_stack((matrix.T, bias))
    return {name: np.where(np.abs(each) < 1e-12, 0, each).astype(np.float32) for name, each in arrays.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, help="at least one must have a step of one minute")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--stations", type=int, default=1500, help="how many to imagine, of 40 days each")
    parser.add_argument("--epochs", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    stations = [read(path) for path in options.files]
    if all(station.step != 60 for station in stations):
        parser.error("give at least one file with a step of one minute")
    print("Data:", *sorted({station.credit for station in stations}), sep="\n  ")
    random = np.random.default_rng(options.seed)
    data = examples([Source.of(station) for station in stations], options.stations, random)
    print(f"{len(data.kd)} examples of {data.inputs.shape[1]} inputs", flush=True)
    np.savez(options.out, allow_pickle=False, **fitted(data, options.epochs, random))


if __name__ == "__main__":
    main()
