"""How an output moves with an input: its quantiles, or its classes, in slices of that input."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable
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


@dataclasses.dataclass(frozen=True)
class Scatter:
    """One input and one component of the output, run by run."""

    input: str
    output: str
    #: The slice of each run, and the place of each slice.
    slices: Array
    places: list[Any]
    x: Array
    #: Labels, or numbers of shape (runs, replicates).
    y: Array
    #: The step and the component that `y` is of the output.
    part: tuple[int, int] = (0, 0)

    def effect(self, most: int = 0) -> Effect:
        """Return the quantiles in each slice and so many runs, or the shares of classes."""
        if self.y.dtype == object or self._has_two_values():
            return Effect(self.input, self.output, self.places, self._shares(), True)
        x = self.slices if isinstance(self.places[0], str) else self.x
        runs = some_runs(np.repeat(x, self.y.shape[1]), self.y.ravel(), most) if most else []
        return Effect(self.input, self.output, self.places, self._quantiles(), False, runs)

    def effect_over(self, inputs: Table, column: int, outputs: Data) -> Effect:
        """Return the effect of these simulated runs, with some true ones."""
        effect, x = self.effect(), inputs.column(column)
        if effect.classes:
            return effect
        if effect.labeled:
            places = {label: place for place, label in enumerate(self.places)}
            x = np.array([places.get(str(label), len(places) - 1) for label in x])
        y = outputs.values.reshape(len(x), -1, outputs.dimension)[:, self.part[0], self.part[1]]
        return dataclasses.replace(effect, runs=some_runs(x, y))

    def _has_two_values(self) -> bool:
        return bool(((self.y == self.y.min()) | (self.y == self.y.max())).all())

    def _quantiles(self) -> dict[str, list[float]]:
        levels = list(BAND.values())
        found = [np.quantile(self.y[self.slices == s], levels) for s in range(len(self.places))]
        return dict(zip(BAND, np.transpose(found).tolist()))

    def _shares(self) -> dict[str, list[float]]:
        if self.y.dtype == object:
            codes, names = _classes(self.y, len(COLORS))
        else:
            values, codes = np.unique(self.y, return_inverse=True)
            names = [f"{value:.15g}" for value in values]
        counts = np.zeros((len(self.places), len(names)))
        np.add.at(counts, (self.slices[:, None], codes.reshape(len(self.y), -1)), 1.0)
        return dict(zip(names, (counts.T / counts.sum(axis=1)).tolist()))


def scatter(inputs: Table, column: int, outputs: Data) -> Scatter:
    """Set an input against the component of the output in which it has the greatest share."""
    if outputs.kind == OBJECTS:
        raise ValueError(
            "An output made of objects cannot be drawn against an input: analyse a number that "
            "sums it up."
        )
    slices, places = _slices_of(inputs, column)
    name, *rest = _component(outputs, slices)
    return Scatter(axis_name(inputs, column), name, slices, places, inputs.values[:, column], *rest)


def axis_name(inputs: Table, column: int) -> str:
    return inputs.names[column] + " (first mode)" * (column in inputs.curves)


def some_runs(x: Array, y: Array, most: int = _KEPT_RUNS) -> list[list[float]]:
    """Return random pairs: a fixed stride could follow a grid."""
    kept = np.sort(np.random.default_rng(0).permutation(len(y))[:most])
    return list(np.column_stack([x[kept], y[kept]]).astype(float).tolist())


def chances_in_slices(
    points: Table, column: int, drawn: int, cdf: Callable[[Array], Array] | None, probability: float
) -> tuple[list[Any], Array]:
    """Return slices of an input, and the chance of an event in each, by Bayes' rule.

    The first `drawn` points follow the law, and the others follow it inside the event. The `cdf`
    of the input gives the mass of slices that the former hardly reach.
    """
    slices, places = _slices_of(points, column)
    masses, shares = (
        np.bincount(some, minlength=len(places)) / len(some) for some in np.split(slices, [drawn])
    )
    if cdf is not None:
        x = np.unique(points.values[:, column])
        ends = np.array([points.values[slices == k, column].max() for k in range(len(places))])
        levels = np.r_[0.0, cdf(ends)[:-1], 1.0]
        # Each slice stands at its median under the law.
        middles = np.searchsorted(cdf(x), (levels[1:] + levels[:-1]) / 2)
        masses, places = np.diff(levels), x.take(middles, mode="clip").tolist()
    least = 1e-16 if cdf else 0.5 / drawn
    return places, np.minimum(probability * shares / np.maximum(masses, least), 1.0)


def _slices_of(inputs: Table, column: int) -> tuple[Array, list[Any]]:
    if column in inputs.levels:
        return _classes(inputs.column(column), MOST_SLICES)
    return _slices(inputs.values[:, column])


def _slices(x: Array) -> tuple[Array, list[Any]]:
    """Cut numbers into 1.4 n^(1/3) slices of equal counts, or one for each of a few values."""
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


def _component(outputs: Data, slices: Array) -> tuple[str, Any, Any]:
    size, count = len(outputs), outputs.dimension
    names = outputs.names or [f"Y{j}" for j in range(count)]
    if outputs.kind == LABELS:
        return ", ".join(names), outputs.values, (0, 0)
    if outputs.replicated:
        j = _most_moved(outputs.values.mean(axis=1)[:, None], slices)[1]
        return names[j], outputs.values[:, :, j], (0, j)
    values = outputs.values.reshape(size, -1, count)
    step, j = _most_moved(values, slices)
    where = f" at position {step}" * (values.shape[1] > 1)
    if outputs.mesh is not None:
        vertex = ", ".join(f"{value:.4g}" for value in to_array(outputs.mesh.getVertex(step)))
        where = f" at {vertex}" if outputs.mesh.getDimension() == 1 else f" at ({vertex})"
    return names[j] + where, values[:, step, j, None], (step, j)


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
