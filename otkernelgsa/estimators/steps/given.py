"""Ranks and nearest neighbours at many steps.

Ranks pair the same rows at every step. Neighbours learn their distance from the output, so steps
that are alike form a group, which learns one distance and searches once.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.doubts import withheld
from ...common.randomness import stream
from ...gram.matrix import Gram, Rows
from ..neighbors import NeighborEstimator
from ..neighbors.base import GivenData
from ..neighbors.coordinates import Columns
from ..neighbors.duration import check_searches
from ..neighbors.ranks import _DOUBTFUL, first_order, window_partners
from ..neighbors.shapley import Gain, Query
from ..neighbors.variogram import _SLOPE, _SLOPE_DEVIATION, Variogram
from ..normalization import are_ruled_by_few, normalization
from .steps import Steps

#: Each group costs one search, and learns from this many of its steps.
_GROUPS, _WITNESSES = 6, 6
#: Steps that share this much of their variance are one for a distance.
_ALIKE = 0.999


class GivenSteps:
    """What `data` estimates for the whole output, at each of `steps`."""

    def __init__(self, data: GivenData, steps: Steps) -> None:
        self._data, self._steps = data, steps.take(data.order)
        self._means = self._steps.means(stream(data.seed, "steps"))
        self._spread = self._means.mean(axis=0)
        self.doubtful = are_ruled_by_few(self._spread, 2 * (self._means - self._spread) / data.size)

    def sums(self, gains: Sequence[Gain], count: int) -> Array:
        """Return `count` sums of gains, of shape (steps, count)."""
        left = self._unexplained(list(dict.fromkeys(q for g in gains for q in (g.fewer, g.more))))
        sums = np.zeros((count, self._steps.count))
        for gain in gains:
            sums[gain.target] += gain.weight * (left[gain.fewer] - left[gain.more])
        return sums.T

    def _unexplained(self, queries: list[Query]) -> dict[Query, Any]:
        """Return D_A / D_∅ at each step, for each set of columns A."""
        data = self._data
        known: dict[Columns, Any] = {**({} if data.noise else {data.everything: 0.0}), (): 1.0}
        for columns in {columns for columns, _ in queries if len(columns) == 1} - set(known):
            known[columns] = self._within_window(columns)
        searched = [query for query in queries if query[0] not in known]
        left = {query: known.get(query[0]) for query in queries}
        nuggets = np.empty((len(searched), self._steps.count))
        for group, witnesses in groups(self._steps) if searched else ():
            nuggets[:, group] = self._nuggets(searched, group, witnesses)
        return {**left, **dict(zip(searched, nuggets))}

    def _within_window(self, columns: Columns) -> Array:
        """Average D over the widest window. Where it may be biased, the estimator narrows it."""
        order, partners, tied = window_partners(self._data.columns[columns[0]])
        steps, width = self._steps.take(order), len(partners)
        means, loose = np.empty((2, width, steps.count))
        excess = np.zeros((steps.size, steps.count))
        for lag, others in enumerate(partners):
            values = steps.dissimilarity(slice(None), others)
            means[lag] = values.mean(axis=0)
            values[tied] = 0.0
            loose[lag] = values.mean(axis=0)
            excess += values * (1 - width * (lag == 0))
        left = means.mean(axis=0) / self._spread
        if width > 2:
            squares = np.arange(1.0, width + 1) ** 2
            smooth = np.polyfit(squares, loose, 1)[0] * squares.mean()
            wave = (excess.mean(axis=0) - 3 * excess.std(axis=0) / np.sqrt(steps.size)) / width
            for step in np.flatnonzero(np.maximum(smooth, wave) > _DOUBTFUL * self._spread):
                with withheld():
                    (index,) = first_order(self._seen_at([step]), [columns], False)
                left[step] = 1.0 - index.value
                self.doubtful[step] |= index.bias > max(_DOUBTFUL, 2 * index.standard_error)
        return np.asarray(left)

    def _nuggets(self, queries: list[Query], group: Array, witnesses: Array) -> Array:
        """Return the nuggets of ``variogram.nugget``, on the partners of a group of steps."""
        data: NeighborEstimator = self._seen_at(witnesses)
        line = functools.partial(_Line, self._steps.at(group), self._spread[group])
        check_searches(data._metric, queries, data._count)
        found = data._variograms(data._metric, queries, data._count)
        lines = (line(variogram) for _, variogram in found)
        if data.noise:
            return np.array([own.intercept(_SLOPE.value) for own in lines])
        full = line(data._full)
        return np.array([own.calibrated(full) for own in lines])

    def _seen_at(self, steps: Any) -> Any:
        """Return the estimator of the mean of some steps, each over its normalisation."""
        data = copy.copy(self._data)
        for learnt in "_metric", "_count", "_full":
            vars(data).pop(learnt, None)
        weights = 1.0 / (len(steps) * self._spread[steps])
        data.gram = _MeanGram(self._steps.at(steps), weights)
        data.spread, data.normalization = normalization(self._means[:, steps] @ weights), 1.0
        return data


class _Line:
    """``Variogram.intercept`` and ``Calibration.nugget`` at each step, without their errors."""

    def __init__(self, steps: Steps, spread: Array, variogram: Variogram) -> None:
        values = np.array([steps.dissimilarity(variogram.rows, p) for p in variogram.partners])
        means, h = values.mean(axis=1) / spread, variogram.distances.mean(axis=1)
        values -= values.mean(axis=0)
        scatter = np.einsum("kit,kit->t", values, values) / (values[..., 0].size * spread**2)
        ridge = scatter / (variogram.support * _SLOPE_DEVIATION**2) + 1e-18
        gains = (h - h.mean())[:, None] / (len(h) * h.var() + ridge)
        self.level, self.distance = means.mean(axis=0), h.mean()
        self._slope, self._shrinkage = (gains * means).sum(axis=0), 1.0 - h @ gains

    def intercept(self, prior: Array | float) -> Array:
        return np.asarray(self.level - (self._slope + self._shrinkage * prior) * self.distance)

    def calibrated(self, full: _Line) -> Array:
        slope, ratio = (value / (full.distance + 1e-18) for value in (full.level, self.distance))
        explained = np.clip((1.0 - self.level) / np.maximum(1.0 - full.level, 1e-9), 0.0, 1.0)
        own = self.intercept(slope * explained / max(ratio, 1.0))
        return np.asarray(own - full.intercept(slope) * min(ratio, 1.0) ** 2)


class _MeanGram(Gram):
    """Minus a weighted sum of D over steps, which is their kernel up to centring."""

    def __init__(self, steps: Steps, weights: Array) -> None:
        self._steps, self._weights, self.size = steps, weights, steps.size

    def dissimilarity(self, first: Array, second: Array) -> Array:
        return np.asarray(self._steps.dissimilarity(first, second) @ self._weights)

    def paired(self, first: Array, second: Array) -> Array:
        return -self.dissimilarity(first, second)

    def block(self, rows: Rows, columns: Rows) -> Array:
        steps = self._steps
        values = steps.closeness(steps.points[rows][:, None], steps.points[columns]) - steps.level
        return np.asarray(values @ self._weights)

    def take(self, rows: Array) -> Gram:
        return _MeanGram(self._steps.take(rows), self._weights)


def groups(steps: Steps) -> list[tuple[Array, Array]]:
    """Return groups of steps whose ranks are correlated, each with a few steps that span it."""
    ranks = steps.points[:500].argsort(axis=0, kind="stable").argsort(axis=0)
    scores = (ranks - ranks.mean(axis=0)).transpose(1, 0, 2).reshape(steps.count, -1)
    products = scores @ scores.T
    likeness = products**2 / np.outer(products.diagonal(), products.diagonal())
    nearest = likeness[_farthest(likeness, _GROUPS)].argmax(axis=0)
    found = [np.flatnonzero(nearest == number) for number in np.unique(nearest)]
    return [(some, some[_farthest(likeness[np.ix_(some, some)], _WITNESSES)]) for some in found]


def _farthest(likeness: Array, most: int) -> list[int]:
    """Start from the most central step, and add the one least like those chosen (Gonzalez)."""
    chosen = [int(likeness.sum(axis=0).argmax())]
    while len(chosen) < most and (best := likeness[chosen].max(axis=0)).min() < _ALIKE:
        chosen.append(int(best.argmin()))
    return chosen
