"""The figures of indices: by input, against the number of runs, and along a curve or a field."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, to_array
from ...common.settings import setting
from ..quantities import COLORS, P_VALUES, TITLES
from .figure import GREY, Figure, Mark, heights, side_by_side

#: The ten strongest inputs of a convergence get Okabe and Ito's colours, then Tol's.
_MORE_COLORS = (*COLORS[:-1], "#882255", "#999933", "#332288")
_SHADES = ("#f1eef6", "#bdc9e1", "#74a9cf", "#2b8cbe", "#045a8d")


def strongest_figure(
    title: str, names: Sequence[str], values: Mapping[str, Array], intervals: Mapping[str, Array]
) -> Figure:
    """Draw one or two quantities for the strongest inputs, as many as the setting allows."""
    key, most = list(values)[-1], max(int(setting("KernelSensitivity-MaximumDrawnInputs")), 1)
    shown = np.argsort(values[key] * (1 if key in P_VALUES else -1), kind="stable")[:most]
    title += _strongest(len(shown), len(names))
    if key in P_VALUES:
        return _p_values(title, [names[i] for i in shown], key, values[key][shown], len(names))
    return shares_figure(title, names, values, intervals, shown)


def shares_figure(
    title: str,
    names: Sequence[str],
    values: Mapping[str, Any],
    intervals: Mapping[str, Any],
    shown: Any,
) -> Figure:
    """Draw a row for each input that is `shown`, on a scale that suits all the inputs."""
    marks, reach = [Mark("dashed", [0.0, 0.0], [0.4, len(shown) + 0.6], GREY)], [0.0]
    for number, (key, color, style) in enumerate(zip(values, COLORS, ("fcircle", "fsquare"))):
        rows, bounds = side_by_side(len(shown), number, len(values)), intervals.get(key, [])
        if key in intervals:
            marks += [Mark("solid", bounds[i], [y, y], color) for i, y in zip(shown, rows)]
        style = style if len(shown) <= 15 else "bullet"
        marks.append(Mark(style, np.take(values[key], shown), rows, color, TITLES[key]))
        # One very wide interval must not squeeze every row: it is cut at the frame.
        reach += [*values[key], *np.clip(np.ravel(bounds), -1.0, 2.0)]
    return Figure(title, "Index", "", marks, [names[i] for i in shown], reach)


def _p_values(title: str, names: list[str], key: str, values: Array, count: int) -> Figure:
    """Draw some of `count` p-values, with the level that bounds the chance of any false alarm."""
    risk, least, frame = 0.05, 1e-12, [0.4, len(names) + 0.6]
    axis = "p-value" + f" (smaller ones stand at {least:g})" * bool(values.min() < least)
    style, values = "fcircle" if len(names) <= 15 else "bullet", np.maximum(values, least)
    marks = [
        Mark("dashed", [risk / count] * 2, frame, COLORS[1], f"5% shared among {count}"),
        Mark("dotted", [risk] * 2, frame, GREY, "5%"),
        Mark(style, values, heights(len(names)), COLORS[0], TITLES[key]),
    ]
    return Figure(title, axis, "", marks, names, [risk / count, *values, 1.0], logarithmic="x")


def convergence_figure(
    title: str, key: str, names: Sequence[str], runs: Sequence[int], values: Array, bounds: Array
) -> Figure:
    """Draw `values`, of shape (sizes, inputs), and `bounds`, which add the ends of an interval."""
    shown, marks = np.sort(np.argsort(-values[-1], kind="stable")[: len(_MORE_COLORS)]), []
    for place, (i, color) in enumerate(zip(shown, _MORE_COLORS)):
        # The intervals stand aside so as not to hide one another; the curves stay on the numbers.
        aside = np.array(runs) + 0.035 * runs[-1] * ((place + 0.5) / len(shown) - 0.5)
        marks += [Mark("solid", [x, x], ends, color) for x, ends in zip(aside, bounds[:, i])]
        marks.append(Mark("bold", runs, values[:, i], color, names[i]))
        marks.append(Mark("bullet", runs, values[:, i], color))
    # Wild early intervals do not stretch the frame.
    frame = [0.0, *bounds[-1, shown].ravel(), *bounds[:, shown].ravel().clip(-0.5, 1.5)]
    title = f"Convergence of the {title}{_strongest(len(shown), len(names))}"
    return Figure(title, "Number of runs", TITLES[key], marks, (), [0, runs[-1]], frame)


def field_figure(
    title: str, mesh: ot.Mesh, names: Sequence[str], shares: dict[str, Array], band: Any
) -> Figure:
    """Draw shares of shape (vertices, inputs): as maps on a plane mesh, or else as curves.

    A `band` has some steps, and the two ends of the intervals of the last shares there.
    """
    if mesh.getDimension() != 2:
        return _curves(title, mesh, names, shares, band)
    key, vertices = list(shares)[-1], to_array(mesh.getVertices())
    corners = np.array([list(simplex) for simplex in mesh.getSimplices()], dtype=int)
    # Without triangles, each vertex is a cell.
    style, cells = ("triangles", corners) if len(corners) else ("fsquare", np.c_[: len(vertices)])
    values = shares[key][cells].mean(axis=1)
    if len(names) == 1:
        steps = np.linspace(0.0, 1.0, len(_SHADES) + 1)
        legends = [f"{low:g} to {high:g}" for low, high in zip(steps, steps[1:])]
        codes, colors = np.digitize(values[:, 0], steps[1:-1]), list(_SHADES)
        title += f": {TITLES[key].lower()} of {names[0]}"
    else:
        leaders = np.where(values.any(axis=1), values.argmax(axis=1), len(names))
        counts = np.bincount(leaders, minlength=len(names) + 1)[:-1]
        shown = np.argsort(-counts, kind="stable")[: len(COLORS) - 1]
        places = np.full(len(names) + 1, len(shown))
        places[shown], places[-1] = np.arange(len(shown)), len(shown) + 1
        legends = [*(names[i] for i in shown), "(other inputs)", "(constant output)"]
        codes, colors = places[leaders], [*COLORS[: len(shown)], GREY, "#eeeeee"]
        title += ": the strongest input at each place"
    x, y = vertices[cells].transpose(2, 0, 1)
    marks = [
        Mark(style, x[codes == k].ravel(), y[codes == k].ravel(), colors[k], legends[k])
        for k in np.unique(codes)
    ]
    return Figure(title, _axes(mesh)[0], _axes(mesh)[1], marks)


def _curves(
    title: str, mesh: ot.Mesh, names: Sequence[str], shares: dict[str, Array], band: Any
) -> Figure:
    """Draw the inputs that reach highest. A solid line includes interactions, if any line does."""
    *others, key = shares
    shown, marks = np.argsort(-shares[key].max(axis=0), kind="stable")[: len(COLORS)], []
    places, axis = np.arange(mesh.getVerticesNumber()), "Vertex"
    if mesh.getDimension() == 1:
        places, axis = to_array(mesh.getVertices())[:, 0], _axes(mesh)[0]
    order = np.argsort(places, kind="stable")
    for i, color in zip(shown, COLORS) if band else ():
        x, (low, high) = places[list(band[0])], band[1][..., i].clip(-0.2, 1.2)
        marks.append(Mark("area", np.r_[x, x[::-1]], np.r_[low, high[::-1]], f"{color}30"))
    for i, color in zip(shown, COLORS):
        marks.append(Mark("solid", places[order], shares[key][order, i], color, names[i]))
        marks += [Mark("dashed", places[order], shares[other][order, i], color) for other in others]
    kinds = "Total (solid), first order (dashed)" if others else TITLES[key]
    return Figure(title + _strongest(len(shown), len(names)), axis, kinds, marks)


def _axes(mesh: ot.Mesh) -> list[str]:
    count, names = mesh.getDimension(), list(mesh.getVertices().getDescription())
    if len(names) == count and all(names) and names != [f"v{i}" for i in range(count)]:
        return names
    return ["t"] if count == 1 else ["x", "y"]


def _strongest(shown: int, count: int) -> str:
    return f": the {shown} strongest of {count} inputs" * (shown < count)
