"""How an output moves with an input: its quantiles, or its classes, in slices of that input."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np

from ..common.arrays import PROBED_ROWS, Array, mid_ranks, to_array
from ..samples.data import LABELS, OBJECTS, Data
from ..samples.table import Table
from .quantities import COLORS
from .record import BAND, Effect

MOST_SLICES = 20
#: The runs that a saved effect holds.
_KEPT_RUNS = 300
#: A step is not drawn if its variance is under this share of the greatest of its component.
_FAINT = 1e-4


def effect_of(
    inputs: Table, column: int, outputs: Data, runs: tuple[Table, Data], most: int = _KEPT_RUNS
) -> Effect:
    """Set an input against the part of the output in which it has the greatest share.

    The `inputs` and `outputs`, true or simulated, give the shares of classes, or else quantiles.
    Up to `most` of the true `runs` go with quantiles.
    """
    if outputs.kind == OBJECTS:
        raise ValueError(
            "An output made of objects cannot be drawn against an input: analyse a number that "
            "sums it up."
        )
    axis, (slices, places) = axis_name(inputs, column), slices_of(inputs, column)
    if outputs.kind == LABELS:
        shares = _shares(slices, *_classes(outputs.values, len(COLORS)))
        return Effect(axis, ", ".join(outputs.names), places, shares, True)
    name, steps, j = _component(outputs, slices)
    y, true = (d.values.reshape(len(d), -1, d.dimension)[:, steps, j] for d in (outputs, runs[1]))
    if ((y == y.min()) | (y == y.max())).all():
        values, codes = np.unique(y, return_inverse=True)
        shares = _shares(slices, codes, [f"{value:.15g}" for value in values])
        return Effect(axis, name, places, shares, True)
    band = np.array([np.quantile(y[slices == s], list(BAND.values())) for s in range(len(places))])
    x = runs[0].column(column)
    if column in inputs.levels:
        rows = {label: row for row, label in enumerate(places)}
        x = np.array([rows.get(str(label), len(places) - 1) for label in x])
    dots = some_runs(np.repeat(x, true.shape[1]), true.ravel(), most)
    return Effect(axis, name, places, dict(zip(BAND, band.T.tolist())), False, dots)


def _shares(slices: Array, codes: Array, names: list[str]) -> dict[str, list[float]]:
    """Return the share of each class in each slice, from the class of each run or replicate."""
    counts = np.zeros((slices.max() + 1, len(names)))
    np.add.at(counts, (slices[:, None], codes.reshape(len(slices), -1)), 1.0)
    return dict(zip(names, (counts.T / counts.sum(axis=1)).tolist()))


def axis_name(inputs: Table, column: int) -> str:
    return inputs.names[column] + " (first mode)" * (column in inputs.curves)


def some_runs(x: Array, y: Array, most: int = _KEPT_RUNS) -> list[list[float]]:
    """Return random pairs: a fixed stride could follow a grid."""
    kept = np.sort(np.random.default_rng(0).permutation(len(y))[:most])
    return list(np.column_stack([x[kept], y[kept]]).astype(float).tolist())


def slices_of(inputs: Table, column: int) -> tuple[Array, list[Any]]:
    """Return the slice of each run, and the label or the median input of each slice.

    Numbers are cut into 1.4 n^(1/3) slices of equal counts, or one for each of a few values.
    """
    x = inputs.column(column)
    if column in inputs.levels:
        return _classes(x, MOST_SLICES)
    count = int(np.clip(round(1.4 * len(x) ** (1 / 3)), 2, MOST_SLICES))
    values, slices = np.unique(x, return_inverse=True)
    if len(values) > max(count, min(MOST_SLICES, len(x) // 10)):
        cuts = (count * mid_ranks(slices) / len(x)).astype(int)
        slices = np.unique(cuts, return_inverse=True)[1]
    return slices, [float(np.median(x[slices == s])) for s in range(slices.max() + 1)]


def _classes(labels: Array, most: int) -> tuple[Array, list[Any]]:
    """Number labels in their order. Past `most` of them, the rarest make one last class."""
    counts = collections.Counter(map(str, labels))
    names = sorted(counts, key=lambda name: (-counts[name], name))
    kept = sorted(names if len(names) <= most else names[: most - 1], key=_label_order)
    codes = {name: code for code, name in enumerate(kept)}
    others = [f"({len(names) - len(kept)} others)"] * (len(kept) < len(names))
    return np.array([codes.get(str(label), len(kept)) for label in labels]), kept + others


def _label_order(name: str) -> tuple[int, str]:
    return len(name) if name.isdigit() else 10**9, name


def _component(outputs: Data, slices: Array) -> tuple[str, slice, int]:
    """Return the name, the step or the replicates, and the component of what moves most."""
    values = outputs.values.reshape(len(outputs), -1, outputs.dimension)
    step, j = _most_moved(values.mean(axis=1)[:, None] if outputs.replicated else values, slices)
    name = outputs.names[j] if outputs.names else f"Y{j}"
    if outputs.replicated:
        return name, slice(None), j
    where = f" at position {step}" * (values.shape[1] > 1)
    if outputs.mesh is not None:
        vertex = ", ".join(f"{value:.4g}" for value in to_array(outputs.mesh.getVertex(step)))
        where = f" at {vertex}" if outputs.mesh.getDimension() == 1 else f" at ({vertex})"
    return name + where, slice(step, step + 1), j


def _most_moved(values: Array, slices: Array) -> tuple[int, int]:
    """Return the step and component with the greatest share of their variance between slices."""
    if values[0].size == 1:
        return 0, 0
    rows = np.random.default_rng(0).permutation(len(slices))[:PROBED_ROWS]
    rows = rows[np.argsort(slices[rows], kind="stable")]
    centred = values[rows] - values[rows[0]]
    centred /= np.maximum(np.abs(centred).max(axis=(0, 1)), 1e-300)
    centred -= centred.mean(axis=0)
    _, starts, sizes = np.unique(slices[rows], return_index=True, return_counts=True)
    between = np.tensordot(1.0 / sizes, np.add.reduceat(centred, starts) ** 2, 1)
    squares = np.einsum("isc,isc->sc", centred, centred)
    shares = between / np.maximum(squares, _FAINT * squares.max(axis=0) + 1e-300)
    step, j = np.unravel_index(shares.argmax(), shares.shape)
    return int(step), int(j)
