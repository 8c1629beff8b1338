"""Indices of any subset, and Shapley effects, from nearest neighbours."""

from __future__ import annotations

import collections
import copy
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...common.settings import setting
from ..estimate import ONE, ZERO, Estimate
from . import cells
from .base import GivenData
from .coordinates import Columns
from .diagnosis import check_neighbors
from .duration import check_searches
from .metric import LearntMetric, Metric
from .ranks import first_order
from .shapley import Gain, Query, add_up, enumerated, sampled
from .variogram import Calibration, Variogram, nugget

#: The fewest partners of a row, and the most.
_FEWEST, _MOST = 6, 16
#: An error in a weight moves a nugget by about this many times what it moves h between partners.
_WEIGHT_EFFECT = 1.4
#: A task searches among about this many pairs of rows.
_TASK_PAIRS = 2 * 10**7
_THREADED_PAIRS = 500_000


class NeighborEstimator(GivenData):
    """Closed and total indices of any subset of the players, and their Shapley effects."""

    def closed(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        return self._differences([(frozenset(), subset) for subset in subsets])

    def total(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        everyone = frozenset(range(len(self.players)))
        return self._differences([(everyone - subset, everyone) for subset in subsets])

    def shapley(self) -> list[Estimate]:
        estimator, gains = self._by_cells() or (self, self.shapley_gains())
        return estimator._sums(gains, len(self.players), triples=True)

    def shapley_gains(self, times: int = 1, rows: float = 0) -> list[Gain]:
        """Return the terms of the Shapley effects: of all subsets, or of random orders.

        There may be several `times` the orders of the setting, each on so many `rows`.
        """
        active = {number: columns for number, columns in enumerate(self.players) if columns}
        if self._enumerates():
            return enumerated(active, self.size)
        orders = times * setting("KernelShapleyAlgorithm-PermutationSize")
        return sampled(active, self.size, orders, stream(self.seed, "orders"), rows)

    def _enumerates(self) -> bool:
        most = setting("KernelShapleyAlgorithm-MaximumEnumeratedDimension")
        return bool(sum(map(bool, self.players)) <= most)

    def _by_cells(self) -> tuple[NeighborEstimator, list[Gain]] | None:
        """Return an estimator that searches within cells and its gains, if partners stay close."""
        plain = not self.gram.costly and self.gram.cost == 1
        if self.published or not plain or self.size < cells.FEWEST_ROWS or self._enumerates():
            return None
        rows = cells.SHARE * max(self.size, 10_000)
        local, metric = copy.copy(self), cells.CellMetric(self._metric)
        local._metric, local._count = metric, cells.PARTNERS
        # Such short searches hold the interpreter most of the time.
        local.workers = self.workers.unthreaded()
        query = self.everything, range(int(rows))
        ((_, local._full),) = local._variograms(metric, [query], local._count)
        if max(local._full.values.mean(), metric.off_trend()) >= cells.CLOSE:
            return None
        return local, self.shapley_gains(cells.MORE_ORDERS, rows)

    def _differences(self, steps: list[tuple[frozenset[int], frozenset[int]]]) -> list[Estimate]:
        queries = [[(self.columns_of(s), range(self.size)) for s in step] for step in steps]
        return self._sums([Gain(i, 1.0, a, b) for i, (a, b) in enumerate(queries)], len(steps))

    def _sums(self, gains: list[Gain], count: int, triples: bool = False) -> list[Estimate]:
        """Return `count` sums of gains. Errors that subsets share cancel, their bias included.

        The paper's estimators have no measure of their bias: their intervals hold the refined.
        """
        coefficients: dict[Query, dict[int, float]] = collections.defaultdict(dict)
        for gain in gains:
            for query, weight in ((gain.fewer, gain.weight), (gain.more, -gain.weight)):
                coefficients[query][gain.target] = coefficients[query].get(gain.target, 0) + weight
        left, influences = {}, np.zeros((count, self.size))
        biases, weight_errors = np.zeros(count), np.zeros((count, len(self.columns)))
        for query, share, errors in self._unexplained(list(coefficients)):
            targets, weights = list(coefficients[query]), np.array([*coefficients[query].values()])
            left[query] = share.value
            biases[targets] += weights * share.bias
            influences[targets] += np.outer(weights, share.influence)
            weight_errors[targets] += np.outer(weights, errors)
        values, variances = add_up(gains, left, count)
        variances += np.sum(weight_errors**2, axis=1)
        biases = np.abs(biases)
        if self.published:
            plain = self._published(sorted({columns for columns, _ in left}), triples)
            refined, values = values, add_up(gains, {q: plain[q[0]] for q in left}, count)[0]
            biases += np.abs(values - refined)
        return list(map(Estimate, values.tolist(), influences, variances.tolist(), biases.tolist()))

    def _certain(self) -> dict[Columns, Estimate]:
        return {**({} if self.noise else {self.everything: ZERO}), (): ONE}

    def _published(self, subsets: list[Columns], triples: bool) -> dict[Columns, float]:
        """Return D_A / D_∅ by the nearest row, or by the 3² pairs among three nearest rows."""
        left = {columns: share.value for columns, share in self._certain().items()}
        queries = [(columns, range(self.size)) for columns in subsets if columns not in left]
        if not queries:
            return left
        metric = Metric(self)
        check_searches(metric, queries, 2)
        for (columns, _), found in self._variograms(metric, queries, 2):
            left[columns] = found.values[0].mean()
            # The effects must sum to the closed index of the full set.
            if triples and columns != self.everything:
                across = self.gram.dissimilarity(*found.partners) / self.normalization
                left[columns] = np.mean(found.values.sum(axis=0) + across) * 2 / 9
        return left

    def _unexplained(self, queries: list[Query]) -> Iterator[tuple[Query, Estimate, Array | float]]:
        """Yield each D_A / D_∅, and its error due to the weight of each column.

        One column needs no search. The weight of one outside A counts as √(|A| / d).
        """
        known = self._certain()
        singles = sorted({columns for columns, _ in queries if len(columns) == 1} - set(known))
        known.update(zip(singles, (ONE - index for index in first_order(self, singles, False))))
        yield from ((query, known[query[0]], 0.0) for query in queries if query[0] in known)
        missing, distance = [query for query in queries if query[0] not in known], 0.0
        if missing:
            check_searches(self._metric, missing, self._count)
            calibration = None if self.noise else Calibration(self._full)
            for query, variogram in self._variograms(self._metric, missing, self._count):
                errors = self._metric.errors * np.sqrt(len(query[0]) / len(self.everything))
                errors[list(query[0])] = 0.0
                share = nugget(variogram, calibration) * self.normalization / self.spread
                yield query, share, _WEIGHT_EFFECT * errors
                distance = max(distance, variogram.distances[0].mean())
        whole = not self.noise and any(columns == self.everything != () for columns, _ in queries)
        if (whole or missing) and not self.ruled_by_few:
            check_neighbors(self._full, distance, whole, self.noise)

    def _variograms(
        self, metric: Metric, queries: list[Query], count: int
    ) -> Iterator[tuple[Query, Variogram]]:
        """Search on the workers, and evaluate the kernel here, where its cache is."""
        step = max(_TASK_PAIRS // max(self.size, 500) ** 2, 1)
        tasks = [queries[at : at + step] for at in range(0, len(queries), step)]
        # Small searches hold the interpreter most of the time: threads would only wait for it.
        pairs = np.mean([len(block) for _, block in queries]) * self.size
        workers = self.workers if pairs >= _THREADED_PAIRS else self.workers.unthreaded()
        found = workers.map(_search, (metric, count), tasks, "Neighbors")
        # Over all subsets the noise of blocks averages out, but their pull to the prior would not.
        # Sampled orders are too few for that.
        pooled = self._enumerates()
        for query, rows, partners, squares in itertools.chain.from_iterable(found):
            values = self.gram.dissimilarity(np.tile(rows, count), partners.ravel())
            values = values.reshape(count, -1) / self.normalization
            support = self.size if pooled else len(rows)
            yield query, Variogram(self.size, rows, partners, squares, values, support)

    @functools.cached_property
    def _count(self) -> int:
        """Where many inputs matter, later partners are hardly farther, and lower the variance."""
        spare = min(int(self._metric.dimension), self.size // 100, _MOST)
        return min(max(spare, _FEWEST), max(self.size // 4, 2))

    @functools.cached_property
    def _metric(self) -> LearntMetric:
        return LearntMetric(self)

    @functools.cached_property
    def _full(self) -> Variogram:
        query = self.everything, range(self.size)
        ((_, variogram),) = self._variograms(self._metric, [query], self._count)
        return variogram


def _search(shared: tuple[Metric, int], queries: list[Query]) -> list[tuple[Any, ...]]:
    """Return each query with its rows, their partners and the squared distances to them."""
    metric, count = shared
    rows = [np.arange(block.start, block.stop) % metric.axes.shape[1] for _, block in queries]
    return [(q, own, *metric.partners(q[0], own, count)) for q, own in zip(queries, rows)]
