"""Plots as inline SVG, styled by the page. A plotting library would cost more than a night's whole export."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import orjson
from markupsafe import Markup, escape

from shadeball.models.arrays import Array

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 12, 8, 38
_DENSITIES = (1, 2, 5, 15)  # the points in one place from which a dot is a shade darker


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @staticmethod
    def stepped(title: str, low: float, high: float, step: float) -> "Axis":
        values = [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        return Axis(title, low, high, [(value, f"{value:g}".replace("-", "\u2212")) for value in values])

    @staticmethod
    def around(title: str, values: Array, limit: float = math.inf, steps: int = 5) -> "Axis":
        """Holds 0 and the values, as far as `limit` either way, and ends on round numbers."""
        finite = values[np.isfinite(values)].clip(-limit, limit)
        low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
        high = max(high, low + 1)
        power = 10.0 ** math.floor(math.log10((high - low) / steps))
        step = next(power * n for n in (1, 2, 5, 10) if power * n * (steps + 1) >= high - low)
        return Axis.stepped(title, math.floor(low / step) * step, math.ceil(high / step) * step, step)

    def share(self, values: Array) -> Array:
        """0 at the axis's low end and 1 at its high end; what lies far outside is brought nearer."""
        return ((values - self.low) / (self.high - self.low)).clip(-9, 9)


class Plot:
    """Marks are drawn in the order of the calls. `style` is their CSS class; NaN is left out."""

    def __init__(self, description: str, x: Axis, y: Axis, width: int, height: int) -> None:
        self._description, self._x, self._y = description, x, y
        self._width, self._height = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        self._marks: list[str] = []

    def line(self, x: Array, y: Array, style: str, name: str = "") -> None:
        """Broken at each NaN. `name` shows under the pointer."""
        self._line(self._points(x, y), style, name)

    def lines(self, x: Array, ys: Array, styles: Sequence[str], names: Sequence[str]) -> None:
        """One for each row of `ys`."""
        for points, style, name in zip(self._points(x, ys), styles, names, strict=True):
            self._line(points, style, name)

    def area(self, x: Array, y: Array, style: str) -> None:
        zero = self._zero
        runs = _runs(self._points(x, y))
        self._path("".join(f"M{r[0, 0]},{zero},{_listed(r)},{r[-1, 0]},{zero}z" for r in runs), style)

    def bars(self, start: Array, end: Array, y: Array, style: str) -> None:
        corners = np.column_stack([self._points(start, y), self._points(end, y)[:, 0]])[np.isfinite(y)]
        zero = self._zero
        self._path("".join(f"M{a},{zero}V{top}H{b}V{zero}z" for a, top, b in corners.tolist()), style)

    def bands(self, start: Array, end: Array, style: str) -> None:
        """Over the plot's whole height, and never too thin to see."""
        left, right = (np.rint(self._x.share(edge) * self._width) for edge in (start, end))
        edges = sorted(set(zip(left.tolist(), np.maximum(right, left + 1).tolist(), strict=True)))
        self._path("".join(f"M{a:g},0V{self._height}H{b:g}V0z" for a, b in edges), style)

    def dots(self, x: Array, y: Array, style: str, grain: int = 1) -> None:
        """Points within `grain` pixels become one darker dot, so ten years take little more room than one."""
        points = np.rint(self._points(x, y) / grain) * grain
        inside = ((points >= 0) & (points <= (self._width, self._height))).all(axis=1)
        pixels, counts = np.unique(points[inside].astype(np.int64) @ (4096, 1), return_counts=True)
        shades = np.searchsorted(_DENSITIES, counts, "right")
        places = np.column_stack(np.divmod(pixels, 4096))
        for shade in np.unique(shades):
            self._path("M" + _listed(places[shades == shade], "h0M") + "h0", f"dots d{shade} {style}")

    def svg(self) -> Markup:
        width, height = self._width, self._height
        across = [
            (round((v - self._x.low) / (self._x.high - self._x.low) * width, 1), t) for v, t in self._x.ticks
        ]
        up = [
            (round((self._y.high - v) / (self._y.high - self._y.low) * height, 1), t)
            for v, t in self._y.ticks
        ]
        grid = "".join(f"M0,{y}H{width}" for y, _ in up)
        frame = f"M0,0V{height}H{width}" + "".join(f"M{x},{height}v4" for x, _ in across)
        parts = [
            f'<svg viewBox="{-_LEFT} {-_TOP} {width + _LEFT + _RIGHT} {height + _TOP + _BOTTOM}" '
            f'class="plot" role="img" aria-label="{escape(self._description)}">',
            f'<path class="grid" d="{grid}"/><svg width="{width}" height="{height}">',
            *self._marks,
            f'</svg><path class="frame" d="{frame}M0,{self._zero}H{width}"/>',
            *(f'<text x="{x}" y="{height + 16}">{escape(text)}</text>' for x, text in across),
            *(f'<text class="end" x="-6" y="{y + 4:g}">{escape(text)}</text>' for y, text in up),
            f'<text x="{width / 2}" y="{height + 32}">{escape(self._x.title)}</text>',
            f'<text transform="rotate(-90)" x="{-height / 2}" y="-38">{escape(self._y.title)}</text></svg>',
        ]
        return Markup("".join(parts))

    @property
    def _zero(self) -> float:
        return round(self._height * self._y.high / (self._y.high - self._y.low), 1)

    def _points(self, x: Array, y: Array) -> Array:
        points = np.empty((*y.shape, 2))
        points[..., 0], points[..., 1] = self._x.share(x) * self._width, (1 - self._y.share(y)) * self._height
        return points.round(1)

    def _line(self, points: Array, style: str, name: str) -> None:
        self._path("".join(f"M{_listed(run)}h0" for run in _runs(points)), f"line {style}", name)

    def _path(self, path: str, style: str, name: str = "") -> None:
        if path:
            title = f"<title>{escape(name)}</title>" if name else ""
            self._marks.append(f'<path class="{style}" d="{path}">{title}</path>')


def _runs(points: Array) -> list[Array]:
    present = np.isfinite(points[:, 1])
    edges = [0, *(np.flatnonzero(present[1:] != present[:-1]) + 1).tolist(), len(points)]
    return [
        _thinned(points[start:stop]) for start, stop in pairwise(edges) if start < stop and present[start]
    ]


def _thinned(points: Array) -> Array:
    """Where many points share a column of pixels, only its highest and lowest can be seen."""
    if len(points) <= 4 * (points[-1, 0] - points[0, 0] + 1):
        return points
    columns, starts = np.unique(np.rint(points[:, 0]), return_index=True)
    low, high = (extreme.reduceat(points[:, 1], starts) for extreme in (np.minimum, np.maximum))
    return np.column_stack([columns, low, columns, high]).reshape(-1, 2)


def _listed(points: Array, between: str = ",") -> str:
    return (
        orjson.dumps(np.ascontiguousarray(points), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        .decode()
        .replace("],[", between)
    )
