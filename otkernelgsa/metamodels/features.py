"""The few numbers of each input curve on which the output depends.

The candidates are its Karhunen-Loève coordinates, its value at each step, its extremes and the
time and area above each level. A sparse chaos is fitted on the leading coordinates, forward
selection looks among all the candidates for what it missed, and so on: iterated screening (Fan
and Lv, 2008). Each term pays for the number of its like, so cross-validation is hardly flattered.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..common.arrays import Array, evenly_spaced, to_array, vertex_weights
from ..samples.curves import Curves
from .base import Training
from .chaos import Chaos, fit_chaos, forward_selection
from .screening import DEGREE, SCREENED_ROWS

_ROUNDS, _SCORES = 3, 3
_MOST_STEPS, _LEVELS = 1000, 64
#: The most other inputs by which every candidate is also multiplied.
_FACTORS = 4
#: The share of the output that is not worth another round or another term.
_NEGLIGIBLE = 1e-4
#: Where the chaos leaves this share, the leading coordinates are kept for the other families.
_ROUGH, _KEPT_MODES = 0.02, 2


@dataclasses.dataclass(frozen=True)
class Features:
    """Maps points, in which curves are keys, to their other inputs and then to these features."""

    others: list[int]
    #: For the column of each curve, the features of all its curves.
    tables: dict[int, tuple[Curves, Array]]

    def __call__(self, points: Array) -> Array:
        found = [table[curves.places(points[:, c])] for c, (curves, table) in self.tables.items()]
        return np.hstack([points[:, self.others], *found])

    @property
    def owners(self) -> list[int]:
        return self.others + [c for c, (_, table) in self.tables.items() for _ in table.T]

    def keeping(self, flags: Array) -> Features:
        owners = np.array(self.owners)
        tables = {c: (own, table[:, flags[owners == c]]) for c, (own, table) in self.tables.items()}
        return Features(self.others, tables)


def select_features(runs: Training, scores: Array) -> Features:
    """Return the features on which the leading `scores` of the output show some dependence."""
    others = [column for column in range(runs.x.shape[1]) if column not in runs.curves]
    every = Features(others, {c: (own, candidates(own)) for c, own in runs.curves.items()})
    x, owners = every(runs.x[:SCREENED_ROWS]), np.array(every.owners)
    labels, ranks = (
        runs.labels[owners],
        np.arange(len(owners)) - np.argmax(owners == owners[:, None], 1),
    )
    x = np.where(labels, x, ((x - x.mean(axis=0)) / (x.std(axis=0) + 1e-300)).round(9))
    leading = ranks < [runs.curves[c].leading.shape[1] if c in runs.curves else 1 for c in owners]
    kept = np.arange(len(owners)) == len(others)
    for z in scores[:SCREENED_ROWS, :_SCORES].T:
        used, left = _explaining(x, labels, leading, len(others), (z - z.mean()) / (z.std() or 1.0))
        kept |= used | (leading & (ranks < _KEPT_MODES) & (left > _ROUGH))
    return every.keeping(kept)


def candidates(curves: Curves) -> Array:
    """Return many numbers of each curve, its coordinates first."""
    weights, found = vertex_weights(curves.mesh), [curves.coordinates]
    places = to_array(curves.mesh.getVertices())
    for values in np.moveaxis(curves.values, 2, 0):
        mean, sizes = values @ weights, np.abs(values)
        found += [np.c_[mean, values**2 @ weights, sizes @ weights, sizes.max(axis=1)]]
        found += [np.c_[values.max(axis=1), values.min(axis=1), places[values.argmax(axis=1)]]]
        found += [np.c_[np.abs(np.diff(values)).sum(axis=1), np.ptp(values, axis=1)]]
        found += [values[:, evenly_spaced(values.shape[1], _MOST_STEPS)], *_above(values, weights)]
    return np.hstack(found)


def _above(values: Array, weights: Array) -> list[Array]:
    """Return the share of the mesh above each of some levels, and the mean excess over it."""
    low, high = np.quantile(values[evenly_spaced(len(values), 200)], [0.001, 0.999])
    heights = (values - low) * ((_LEVELS - 1) / (high - low or 1.0))
    bins = np.clip(np.ceil(heights), 0, _LEVELS).astype(int)
    bins += (_LEVELS + 1) * np.arange(len(values))[:, None]
    times, areas = (
        np.bincount(bins.ravel(), (each * weights).ravel(), len(values) * (_LEVELS + 1))
        .reshape(len(values), -1)[:, :0:-1]
        .cumsum(axis=1)[:, ::-1]
        for each in (np.ones(values.shape), heights)
    )
    return [times, areas - times * np.arange(_LEVELS)]


def _explaining(
    x: Array, labels: Array, leading: Array, count: int, z: Array
) -> tuple[Array, float]:
    """Flag the columns of a chaos of `z`, and return the share that it leaves.

    The first `count` columns are no features.
    """
    working, terms, used = leading.copy(), np.empty((0, len(z))), leading
    factors = [np.ones(len(z)), *x[:, :count][:, ~labels[:count]].T[:_FACTORS]]
    lines = np.vstack([x[:, count:].T * factor for factor in factors])
    for turn in range(_ROUNDS):
        costs = np.r_[np.zeros(len(terms)), np.full(len(lines), 2 * math.log(len(lines)))]
        chosen = np.array(forward_selection(np.vstack([terms, lines]), z, costs)[0], int)
        new = count + (chosen[chosen >= len(terms)] - len(terms)) % (x.shape[1] - count)
        if turn and working[new].all():
            break
        working[new] = True
        own = x[:, working]
        chaos = _pruned(fit_chaos(own, labels[working], z[:, None], DEGREE), own, z)
        terms, used = chaos.values(own)[1:], working.copy()
        used[working], left = chaos.terms.any(axis=0), np.mean((chaos(own)[:, 0] - z) ** 2)
        if left < _NEGLIGIBLE:
            break
        working = leading | used
    return used, float(left)


def _pruned(chaos: Chaos, x: Array, z: Array) -> Chaos:
    """Drop, one by one, the terms that later ones made needless: backward elimination by BIC."""
    values, kept = chaos.values(x), list(range(len(chaos.terms)))
    while len(kept) > 1:
        own = values[kept]
        inverse = np.linalg.pinv(own @ own.T, 1e-13, hermitian=True)
        coefficients = inverse @ (own @ z)
        rises = (coefficients**2 / np.maximum(inverse.diagonal(), 1e-300))[1:]
        variance = np.mean((z - coefficients @ own) ** 2)
        if rises.min() > max(math.log(len(z)) * variance, _NEGLIGIBLE * len(z) / len(kept)):
            break
        del kept[1 + int(rises.argmin())]
    return dataclasses.replace(chaos, terms=chaos.terms[kept]).refitted(x, z[:, None])
