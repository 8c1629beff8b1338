"""Indices of any subset, and Shapley effects, from nearest neighbours."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...common.settings import setting
from ..estimate import ZERO, Estimate
from . import shapley
from .base import Columns, GivenData
from .coordinates import Column, cells
from .extrapolation import Pairs, Reading, extrapolate
from .metric import Metric, learn_metric, plain_metric
from .search import nearest, tied_partners

_NEIGHBORS = 8
_TASK_ROWS = 20_000
_EXACT_SEARCH = 20_000
_CACHE_BYTES = 128 * 2**20


class NeighborEstimator(GivenData):
    """Closed and total indices of any subset of the players, and their Shapley effects."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._known: dict[Columns, Reading] = {}

    def closed(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        return self._gains([((), self.columns_of(subset)) for subset in subsets])

    def total(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        everyone = frozenset(range(len(self.players)))
        return self._gains([(self.columns_of(everyone - s), self.everything) for s in subsets])

    def shapley(self) -> list[Estimate]:
        active = [number for number, columns in enumerate(self.players) if columns]
        effects = [ZERO] * len(self.players)
        if not active:
            return effects
        orders = None
        if len(active) <= setting("KernelShapleyAlgorithm-MaximumEnumeratedDimension"):
            coefficients = shapley.enumerated(len(active))
        else:
            size = setting("KernelShapleyAlgorithm-PermutationSize")
            orders = shapley.antithetic_orders(len(active), size, stream(self.seed, "orders"))
            coefficients = shapley.sampled(orders)
        subsets = {self.columns_of(frozenset(active[i] for i in s)): s for s in coefficients}
        values = {}
        sums, corrections = np.zeros((2, len(active)))
        influences = np.zeros((len(active), self.size))
        for columns, reading in self._readings(list(subsets), triples=self.published):
            row = -coefficients[subsets[columns]]
            values[subsets[columns]] = reading.value
            sums += row * reading.value
            corrections += row * reading.correction
            moved = np.flatnonzero(row)
            influences[moved] += row[moved, None] * reading.influence
        variances = np.zeros(len(active))
        if orders is not None:
            variances = shapley.sampling_variance(orders, values)
        for i, number in enumerate(active):
            effects[number] = self._share(sums[i], influences[i], corrections[i], variances[i])
        return effects

    def _gains(self, steps: Sequence[tuple[Columns, Columns]]) -> list[Estimate]:
        """Return the share of the output that is explained from one subset to a larger one."""
        readings = dict(self._readings(sorted({columns for step in steps for columns in step})))
        gains = []
        for fewer, more in steps:
            a, b = readings[fewer], readings[more]
            gain = a.value - b.value, a.influence - b.influence, a.correction - b.correction
            gains.append(ZERO if fewer == more else self._share(*gain))
        return gains

    def _share(
        self, value: float, influence: Array, correction: float, variance: float = 0.0
    ) -> Estimate:
        bias = 0.2 * abs(float(correction))
        return Estimate(float(value), influence, float(variance), bias) / self.spread

    @functools.cached_property
    def _metric(self) -> Metric:
        if self.published:
            return plain_metric(self.columns, self.everything, self.seed)
        return learn_metric(self.columns, self.everything, self.gram, self.normalization, self.seed)

    def _readings(
        self, subsets: Sequence[Columns], triples: bool = False
    ) -> Iterator[tuple[Columns, Reading]]:
        """Yield the mean D between rows that share each subset, in the order given."""
        known = {} if triples else dict(self._known)
        if not self.noise:
            known[self.everything] = Reading(0.0, np.zeros(self.size))
        known[()] = Reading(self.spread.value, self.spread.influence)
        found = self._pairs([columns for columns in subsets if columns not in known])
        for columns in subsets:
            if columns in known:
                yield columns, known[columns]
                continue
            pairs = next(found)
            if triples and columns != self.everything:
                yield columns, self._triples(pairs)
                continue
            reading = self._read(pairs)
            if 8 * self.size * len(self._known) < _CACHE_BYTES:
                self._known[columns] = reading
            yield columns, reading
        next(found, None)

    def _read(self, pairs: Pairs) -> Reading:
        if self.published:
            return self._plain(pairs.values[0], pairs.partners[:1])
        return extrapolate(pairs, self.normalization)

    def _triples(self, pairs: Pairs) -> Reading:
        across = self.gram.dissimilarity(*pairs.partners)
        return self._plain((pairs.values.sum(axis=0) + across) * 2 / 9, pairs.partners)

    def _plain(self, terms: Array, partners: Array) -> Reading:
        centred = (terms - terms.mean()) / self.size
        passed = sum(np.bincount(row, centred, self.size) for row in partners)
        return Reading(float(terms.mean()), centred + passed / (len(partners) + 1))

    def _pairs(self, subsets: Sequence[Columns]) -> Iterator[Pairs]:
        """Search on the workers, and evaluate the kernel here, where its cache is."""
        if not subsets:
            return
        count = 2 if self.published else min(_NEIGHBORS, max(self.size // 4, 2))
        slack = 0.0 if self.published or self.size <= _EXACT_SEARCH else 1.0
        starts = range(0, self.size, _TASK_ROWS)
        searches = [(columns, start) for columns in subsets for start in starts]
        step = max(2 * 10**7 // (self.size * max(self.size, 1000)), 1)
        tasks = [searches[at : at + step] for at in range(0, len(searches), step)]
        shared = self._metric, self.columns, count, slack
        parts = itertools.chain.from_iterable(self.workers.map(_search, shared, tasks, "Neighbors"))
        rows = np.tile(np.arange(self.size), count)
        for _ in subsets:
            partners, squares = map(np.hstack, zip(*itertools.islice(parts, len(starts))))
            values = self.gram.dissimilarity(rows, partners.ravel())
            yield Pairs(partners, squares, values.reshape(count, -1))
        next(parts, None)


def _search(
    shared: tuple[Metric, list[Column], int, float], task: Sequence[tuple[Columns, int]]
) -> list[tuple[Array, Array]]:
    metric, columns, count, slack = shared
    results = []
    for subset, start in task:
        points = metric.points(subset)
        rows = np.arange(start, min(start + _TASK_ROWS, len(points)))
        partners, squares = np.empty((count, len(rows)), np.intp), np.zeros((count, len(rows)))
        codes = cells([columns[c] for c in subset])
        alone = np.ones(len(rows), dtype=bool)
        if codes is not None:
            alone = np.bincount(codes)[codes[rows]] == 1
            partners[:, ~alone] = tied_partners(codes, rows[~alone], count)
        if alone.any():
            partners[:, alone], squares[:, alone] = nearest(points, rows[alone], count, slack)
        results.append((partners, squares))
    return results
