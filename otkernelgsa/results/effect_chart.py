"""The effect of an input in the HTML page, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from html import escape

from .chart import key, ticks
from .quantities import COLORS, printable, shortened, width
from .record import BAND, CHANCE, Effect

_WIDTH, _HEIGHT, _ROW, _LETTER, _LONGEST_LABEL = 290, 190, 20, 6.5, 18
#: The colour of the runs, and the most points of a curve that are marked.
_RUNS, _DOTTED = "#999", 20
_Scale = Callable[[float], float]


def effect_chart(effect: Effect) -> str:
    """Return a figure: curves along an input of numbers, or a row for each label."""
    parts, height = _rows(effect) if effect.labeled else _curves(effect)
    title = escape(printable(f"{effect.output} against {effect.input}"))
    named = not _is_band(effect) and (len(effect.curves) > 1 or CHANCE in effect.curves)
    legend = "".join(map(key, effect.curves, COLORS)) * named
    return (
        f'<figure><figcaption>{title}</figcaption><svg viewBox="0 0 {_WIDTH} {height}" role="img" '
        f'aria-label="{title}">\n' + "\n".join(parts) + f"</svg>{legend}</figure>"
    )


def _is_band(effect: Effect) -> bool:
    return not effect.classes and set(effect.curves) == set(BAND)


def _curves(effect: Effect) -> tuple[list[str], float]:
    y, levels = _scale(_extent(effect), _HEIGHT - 24, 8)
    left = 10 + _LETTER * max(map(len, levels.values()), default=0)
    x, places = _scale([*effect.places, *(run[0] for run in effect.runs)], left, _WIDTH - 22)
    parts = _verticals(x, places, _HEIGHT)
    for level, text in levels.items():
        parts.append(f'<path d="M{left} {y(level)}H{_WIDTH - 22}" stroke="#ddd"/>')
        parts.append(f'<text x="{left - 4}" y="{y(level) + 4}" text-anchor="end">{text}</text>')
    points = {
        name: [f"{x(place)},{y(value)}" for place, value in zip(effect.places, values)]
        for name, values in effect.curves.items()
    }
    parts.append(_dots([f"{x(a)},{y(b)}" for a, b in effect.runs], _RUNS, 3))
    if _is_band(effect):
        low, median, high = (points[name] for name in BAND)
        outline = " ".join(low + high[::-1])
        parts.append(f'<polygon points="{outline}" fill="{COLORS[0]}" opacity=".22"/>')
        points = {"median": median}
    for some, color in zip(points.values(), COLORS):
        parts.append(f'<path d="M{" ".join(some)}" fill="none" stroke="{color}" stroke-width="2"/>')
        parts.append(_dots(some if len(some) <= _DOTTED and not effect.runs else [], color))
    return parts, _HEIGHT


def _rows(effect: Effect) -> tuple[list[str], float]:
    labels = [shortened(label, _LONGEST_LABEL) for label in effect.places]
    pitch = max(_ROW, min((_HEIGHT - 32) // len(labels), 40))
    left, height = 12 + _LETTER * max(map(width, labels)), 32 + pitch * len(labels)
    x, levels = _scale(_extent(effect), min(left, _WIDTH / 2), _WIDTH - 22)
    parts = _verticals(x, levels, height)
    for row, label in enumerate(labels):
        y, values = 8 + pitch * (row + 0.5), {n: c[row] for n, c in effect.curves.items()}
        parts.append(f'<text x="0" y="{y + 4}">{escape(label)}</text>')
        if effect.classes:
            start = 0.0
            for share, color in zip(values.values(), COLORS):
                parts.append(_bar(x(start), x(start + share), y, color, 0.75))
                start += share
        else:
            low, median, high = (x(values[name]) for name in BAND)
            parts += [_bar(low, high, y, COLORS[0], 0.22), _dots([f"{median},{y}"], COLORS[0], 8)]
    # Multiples of the golden ratio spread the runs over their row.
    heights = (
        8 + pitch * (row + 0.5) + 12 * (k * 0.618 % 1 - 0.5)
        for k, (row, _) in enumerate(effect.runs)
    )
    runs = [f"{x(run[1])},{height:.1f}" for run, height in zip(effect.runs, heights)]
    return [_dots(runs, _RUNS, 3), *parts], height


def _extent(effect: Effect) -> list[float]:
    values = [value for curve in effect.curves.values() for value in curve]
    if CHANCE in effect.curves:
        return [0.0, max(values)]
    return [0.0, 1.0] if effect.classes else values + [run[1] for run in effect.runs]


def _scale(values: Sequence[float], start: float, stop: float) -> tuple[_Scale, dict[float, str]]:
    """Return the map from values to the drawing, and the ticks with their text."""
    low, high = min(values), max(values)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) or 1.0), high + (abs(low) or 1.0)
    marks = ticks(low, high, 5)
    digits = next(n for n in range(4, 18) if len({f"{m:.{n}g}" for m in marks}) == len(marks))
    texts = {mark: f"{mark:.{digits}g}" for mark in marks}
    return lambda value: round(start + (value - low) / (high - low) * (stop - start), 1), texts


def _verticals(x: _Scale, marks: dict[float, str], height: float) -> list[str]:
    room = _LETTER * max(map(len, marks.values()), default=0) + 8
    marks = {mark: text for mark, text in marks.items() if x(mark) + room / 2 <= _WIDTH + 4}
    gap = min((x(b) - x(a) for a, b in zip(marks, list(marks)[1:])), default=room)
    every = math.ceil(room / gap)
    return [
        f'<path d="M{x(mark)} 8V{height - 22}" stroke="#ddd"/>'
        f'<text x="{x(mark)}" y="{height - 8}" text-anchor="middle">{text}</text>'
        for mark, text in list(marks.items())[::every]
    ]


def _bar(start: float, stop: float, y: float, color: str, opacity: float) -> str:
    return f'<path d="M{start} {y}H{stop}" stroke="{color}" stroke-width="14" opacity="{opacity}"/>'


def _dots(points: list[str], color: str, size: int = 5) -> str:
    path = "".join(f"M{point}h0" for point in points)
    return (
        path and f'<path d="{path}" stroke="{color}" stroke-width="{size}" stroke-linecap="round"/>'
    )
