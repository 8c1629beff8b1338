"""Indices along a curve or over a field, drawn as an ``ot.Graph``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from .graphs import cloud, line, new_graph, painted
from .quantities import COLORS, TITLES, printable

_SHADES = ("#f1eef6", "#bdc9e1", "#74a9cf", "#2b8cbe", "#045a8d")


def draw_field(
    title: str, mesh: ot.Mesh, names: Sequence[str], shares: dict[str, Array]
) -> ot.Graph:
    """Draw shares of shape (vertices, inputs): as maps on a plane mesh, or else as curves."""
    key = list(shares)[-1]
    if mesh.getDimension() != 2:
        return _curves(title, mesh, names, shares)
    if len(names) == 1:
        steps = np.arange(len(_SHADES) + 1) / len(_SHADES)
        legends = [f"{low:g} to {high:g}" for low, high in zip(steps, steps[1:])]
        graph = new_graph(f"{title}: {TITLES[key].lower()} of {printable(names[0])}", *_axes(mesh))
        values = _on_cells(mesh, shares[key])[:, 0]
        _add_map(graph, mesh, np.digitize(values, steps[1:-1]), legends, _SHADES)
        return graph
    values = _on_cells(mesh, shares[key])
    leaders = np.where(values.any(axis=1), values.argmax(axis=1), len(names))
    counts = np.bincount(leaders, minlength=len(names) + 1)[:-1]
    shown = np.argsort(-counts, kind="stable")[: len(COLORS) - 1]
    codes = np.full(len(names) + 1, len(shown))
    codes[shown], codes[-1] = np.arange(len(shown)), len(shown) + 1
    legends = [*(names[i] for i in shown), "(other inputs)", "(constant output)"]
    graph = new_graph(f"{title}: the strongest input at each place", *_axes(mesh))
    _add_map(graph, mesh, codes[leaders], legends, [*COLORS[: len(shown)], COLORS[-1], "#eeeeee"])
    return graph


def _curves(title: str, mesh: ot.Mesh, names: Sequence[str], shares: dict[str, Array]) -> ot.Graph:
    """Draw the inputs that reach highest. A solid line includes interactions, if any line does."""
    *others, key = shares
    shown = np.argsort(-shares[key].max(axis=0), kind="stable")[: len(COLORS)]
    if len(shown) < len(names):
        title += f": the {len(shown)} strongest of {len(names)} inputs"
    if mesh.getDimension() == 1:
        places, axis = to_array(mesh.getVertices())[:, 0], _axes(mesh)[0]
    else:
        places, axis = np.arange(mesh.getVerticesNumber()), "Vertex"
    order = np.argsort(places, kind="stable")
    graph = new_graph(title, axis, "Total (solid), first order (dashed)" if others else TITLES[key])
    for i, color in zip(shown, COLORS):
        graph.add(line(places[order], shares[key][order, i], color, legend=names[i]))
        for other in others:
            graph.add(line(places[order], shares[other][order, i], color, "dashed"))
    return graph


def _axes(mesh: ot.Mesh) -> list[str]:
    count, names = mesh.getDimension(), list(mesh.getVertices().getDescription())
    if len(names) == count and all(names) and names != [f"v{i}" for i in range(count)]:
        return [printable(name) for name in names]
    return ["t"] if count == 1 else ["x", "y"]


def _triangles(mesh: ot.Mesh) -> Array:
    return np.array([list(simplex) for simplex in mesh.getSimplices()], dtype=int)


def _on_cells(mesh: ot.Mesh, values: Array) -> Array:
    """Return the mean over each triangle, or the values at the vertices if there is none."""
    return (
        np.asarray(values[_triangles(mesh)].mean(axis=1)) if mesh.getSimplicesNumber() else values
    )


def _add_map(
    graph: ot.Graph, mesh: ot.Mesh, codes: Array, legends: Sequence[str], colors: Sequence[str]
) -> None:
    vertices, triangles = to_array(mesh.getVertices()), _triangles(mesh)
    for code in np.unique(codes):
        color, legend = colors[code], legends[code]
        if not len(triangles):
            graph.add(
                cloud(
                    vertices[codes == code, 0], vertices[codes == code, 1], color, "fsquare", legend
                )
            )
            continue
        corners = vertices[triangles[codes == code]]
        graph.add(ot.PolygonArray(to_sample(corners.reshape(-1, 2)), 3, [color] * len(corners)))
        # An array of polygons has no entry in the legend: its first one stands for it.
        first = ot.Polygon(to_sample(corners[0]))
        first.setEdgeColor(color)
        graph.add(painted(first, color, legend))
    graph.setBoundingBox(ot.Interval(vertices.min(axis=0), vertices.max(axis=0)))
