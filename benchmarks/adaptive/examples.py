"""What the prior is fitted on: the days of imagined stations, one after another in one long table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from transplant import Random, Source, imagined

from shadeball.models.adaptive.envelope import Envelope
from shadeball.models.adaptive.inputs import Inputs
from shadeball.models.adaptive.network import Single
from shadeball.models.arrays import Mask

STEPS = {60: 0.46, 120: 0.03, 300: 0.11, 600: 0.08, 900: 0.11, 1800: 0.05, 3600: 0.16}  # shares of stations
# A station is new, has no diffuse sensor, or has one. The envelope's sums are of GHI and diffuse in turn.
_KNOWLEDGE = {(0, 0, 0, 0): 0.1, (1, 0, 1, 0): 0.22, (1, 1, 1, 1): 0.68}
_DULL_DAYS_KEPT = 0.25  # they are easy, so a few stand for all


@dataclass(frozen=True)
class Examples:
    inputs: NDArray[np.float16]  # one row each
    dawn: Mask  # a day's first row
    kd: Single
    weight: Single  # of the squared error in kd; 0 where there is no target


def examples(sources: list[Source], stations: int, random: Random) -> Examples:
    inputs, targets = [], []
    for _ in range(stations):
        step = int(random.choice(list(STEPS), p=list(STEPS.values())))
        usable = [source for source in sources if step % source.step == 0]
        days = np.array([len(source.days) for source in usable])
        envelope = Envelope.unknown()
        for day, dhi in imagined(usable[random.choice(len(usable), p=days / days.sum())], step, random):
            teach = np.isfinite(dhi) & (day.ghi > 1.0)
            chance = float(np.clip(np.mean(day.kc * day.ghi) / 150.0, _DULL_DAYS_KEPT, 1.0))
            if random.random() < chance:
                known = random.choice(list(_KNOWLEDGE), p=list(_KNOWLEDGE.values()))
                older = max(random.uniform(-1.0, 3.0), 1.0)  # as if the station had seen more such days
                seen = Envelope(envelope.sums * (known * [older, older, 1.0, 1.0])[:, None, None])
                inputs.append(Inputs(day, seen).of_blocks().astype(np.float16))
                kd = np.where(teach, dhi / np.maximum(day.ghi, 1.0), 1.0).clip(0.0, 1.0)
                # The error that counts is in W/m2. A long row counts for more, but not for all its minutes.
                weight = teach * ((day.ghi + 40.0) / 500.0) ** 2 * (step / 60) ** 0.5 / chance
                targets.append(np.array((np.arange(len(kd)) == 0, kd, weight), np.float32))
            envelope = envelope.aged().taught(day, dhi, teach.astype(np.float64))
    dawn, kd, weight = np.hstack(targets)
    return Examples(np.concatenate(inputs), dawn > 0, kd, weight / weight.mean())
