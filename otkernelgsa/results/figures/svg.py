"""A figure as inline SVG, with its legend in HTML. Its horizontal axis is linear."""

from __future__ import annotations

import math

import numpy as np

from ..quantities import as_html, shortened, width
from .figure import LINES, Figure, Mark, heights


def to_svg(figure: Figure, size: tuple[int, int], letter: float) -> str:
    """Draw within a `size`, which grows with the rows, and for text of letters so wide."""
    (left, right), (low, high) = figure.limits()
    longest = int(0.4 * size[0] / letter)
    names = [shortened(name, longest) for name in figure.rows]
    levels = dict(zip(heights(len(names)), names)) or _ticks(low, high, 5)
    if is_log := figure.logarithmic == "y":
        powers = range(math.ceil(low), math.floor(high) + 1, math.ceil((high - low) / 6))
        levels = {10.0**power: f"{10.0**power:g}" for power in powers}
    start = 12 + letter * max(map(width, levels.values()), default=0)
    stop, bottom = size[0] - 14, max(size[1] - 22, 8 + 3.5 * letter * len(names))

    def x(values: object) -> np.ndarray:
        return np.asarray(np.interp(np.asarray(values), [left, right], [start, stop]).round(1))

    def y(values: object) -> np.ndarray:
        places = np.log10(np.asarray(values)) if is_log else np.asarray(values)
        return np.asarray(np.interp(places, [low, high], [bottom, 8]).round(1))

    places = _ticks(left, right, max(size[0] // 100, 5))
    room = letter * max(map(len, places.values())) + 8
    every = math.ceil(room * (len(places) + 1) / (stop - start))
    parts = [
        f'<path d="M{x(place)} 8V{bottom}" stroke="#ddd"/>'
        f'<text x="{x(place)}" y="{bottom + 14}" text-anchor="middle">{text}</text>'
        for place, text in list(places.items())[::every]
        if x(place) + room / 2 <= size[0]
    ]
    parts += [
        f'<path d="M{start} {y(level)}H{stop}" stroke="#eee"/>'
        f'<text x="{start - 4}" y="{y(level) + 4}" text-anchor="end">{as_html(text)}</text>'
        for level, text in levels.items()
    ]
    parts += [_path(mark, list(map("{},{}".format, x(mark.x), y(mark.y)))) for mark in figure.marks]
    key = '<span class="key" style="background:{}"></span>{} '
    legend = "".join(key.format(m.color, as_html(m.legend)) for m in figure.marks if m.legend)
    title = as_html(figure.title)
    opening = f'<svg viewBox="0 0 {size[0]} {bottom + 22}" role="img" aria-label="{title}">'
    return "\n".join([opening, *parts, f"</svg>{legend}"])


def _path(mark: Mark, points: list[str]) -> str:
    if mark.style == "area":
        return f'<polygon points="{" ".join(points)}" fill="{mark.color}"/>'
    if mark.style in LINES:
        dashes = "" if mark.style in ("solid", "bold") else ' stroke-dasharray="4"'
        thickness = 2 if mark.style == "bold" else 1.5
        pen = f'stroke="{mark.color}" stroke-width="{thickness}"{dashes}'
        return f'<path d="M{" ".join(points)}" fill="none" {pen}/>'
    size = {"dot": 3, "bullet": 5}.get(mark.style, 8)
    pen = f'stroke="{mark.color}" stroke-width="{size}" stroke-linecap="round"'
    return f'<path d="{"".join(f"M{point}h0" for point in points)}" {pen}/>'


def _ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Return round numbers that cut a range into `most` parts or fewer, each with its text."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(f * power for f in (1, 2, 5, 10) if most * f * power >= (high - low) * (1 - 1e-9))
    marks = [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]
    digits = next(n for n in range(4, 18) if len({f"{m:.{n}g}" for m in marks}) == len(marks))
    return {mark: f"{mark:.{digits}g}" for mark in marks}
