"""The figures of an output against an input, and of its law before and after a what-if."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ..quantities import COLORS, shortened
from ..record import BAND, CHANCE, DIAGONAL, Effect
from .figure import GREY, Figure, Mark, heights, side_by_side

_BAND_COLOR, _BAND_NAME = "#c4dff0", "10% to 90%"


def effect_figure(effect: Effect, title: str) -> Figure:
    """Draw curves along an input of numbers, or a row for each label so that it can be read."""
    marks = _band(effect) if effect.is_band else _curves(effect) + _runs(effect)
    frame = [0.0, max(map(max, effect.curves.values()))]
    marks += [Mark("dashed", [x, x], frame, COLORS[1], f"Limit, {x:.6g}") for x in effect.limits]
    axis = "Share of the runs" if effect.classes else effect.output
    axis = "Chance of the event" if CHANCE in effect.curves else axis
    shares = [0.0, max(effect.curves.get(CHANCE, [1.0]))] if effect.classes else []
    if effect.labeled:
        return Figure(title, axis, "", marks, effect.places, x_range=shares)
    scale = "y" if spans_decades(effect.output, np.concatenate([m.y for m in marks])) else ""
    return Figure(title, effect.input, axis, marks, y_range=shares, logarithmic=scale)


def spans_decades(output: str, values: Array) -> bool:
    """Tell whether some values are one probability, which a linear axis would crush."""
    is_one = output == "probability" and values.size == len(values)
    return is_one and bool(0 < 30 * values.min() < values.max())


def laws_figure(title: str, old: Effect, new: Effect) -> Figure:
    """Draw two densities, two sets of shares of classes, or two bands of curves."""
    marks, sides = [], [(old, "Unchanged", GREY), (new, "What if", COLORS[0])]
    for number, (law, legend, color) in enumerate(sides):
        for name, values in law.curves.items():
            if law.labeled:
                rows = side_by_side(len(values), number, len(sides))
                marks.append(Mark("fcircle", values, rows, color, legend))
            elif law.is_band and name != "median":
                marks.append(Mark("dashed", law.places, values, color))
            else:
                marks.append(Mark("bold", law.places, values, color, legend))
    if old.labeled:
        return Figure(shortened(title, 120), old.output, "", marks, old.places, x_range=[0.0, 1.0])
    axis = old.output + " (median, 10% and 90%)" * old.is_band
    return Figure(shortened(title, 120), old.input, axis, marks)


def _band(effect: Effect) -> list[Mark]:
    low, median, high = (effect.curves[name] for name in BAND)
    if not effect.labeled:
        outline = effect.places + effect.places[::-1], low + high[::-1]
        middle = Mark("bold", effect.places, median, COLORS[0], "Median")
        return [Mark("area", *outline, _BAND_COLOR, _BAND_NAME), *_runs(effect), middle]
    boxes, rows, sides = [], heights(len(median)), np.array([-0.35, -0.35, 0.35, 0.35])
    for row, start, stop in zip(rows, low, high):
        legend = _BAND_NAME if row == 1 else ""
        boxes.append(Mark("area", [start, stop, stop, start], row + sides, _BAND_COLOR, legend))
    return [*boxes, *_runs(effect), Mark("fsquare", median, rows, COLORS[0], "Median")]


def _runs(effect: Effect) -> list[Mark]:
    if not effect.runs:
        return []
    x, y = np.transpose(effect.runs)
    if effect.labeled:
        # Multiples of the golden ratio spread the runs over their row, with no random draw.
        spread = 0.5 * (np.arange(len(y)) * 0.618034 % 1.0 - 0.5)
        x, y = y, len(effect.places) - x + spread
    return [Mark("dot", x, y, GREY, "Runs")]


def _curves(effect: Effect) -> list[Mark]:
    marks, count = [], len(effect.curves)
    for number, ((name, values), color) in enumerate(zip(effect.curves.items(), COLORS)):
        legend = (f"{effect.output}: " * effect.classes + name) * (count > 1)
        if effect.labeled:
            rows = side_by_side(len(values), number, count)
            marks.append(Mark("fcircle", values, rows, color, legend))
        else:
            style = "dashed" if name == DIAGONAL else "bold"
            marks.append(Mark(style, effect.places, values, color, legend))
            marks += [Mark("bullet", effect.places, values, color)] * effect.classes
    return marks
