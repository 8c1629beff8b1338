"""D_A of any subset, from nearest neighbours."""

from __future__ import annotations

import collections
import copy
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...allocations import shapley
from ...allocations.base import Weights
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...common.settings import setting
from . import cells
from .base import Columns, GivenData
from .duration import check_searches
from .metric import LearntMetric, Metric
from .ranks import by_ranks
from .spans import Draw, Query, enumerated, sampled
from .variogram import Calibration, Variogram, check_neighbors, nugget

#: The fewest partners of a row, and the most.
_FEWEST, _MOST = 6, 16
#: An error in a weight moves a nugget by about this many times what it moves h between partners.
_WEIGHT_EFFECT = 1.4
#: A task searches among about this many pairs of rows.
_TASK_PAIRS = 2 * 10**7
_THREADED_PAIRS = 500_000


class NeighborEstimator(GivenData):
    """D_A / D_∅ is the nugget of the variogram of D between each row and its nearest on A.

    See `Variogram` for that line, and `LearntMetric` for the distance: each of their parts earns
    its place in ``tests.benchmarks.given_parts``. The published form is the mean D to the nearest
    row, in the Euclidean distance between standardised inputs.

    References
    ----------
    Da Veiga (2021), after Broto, Bachoc and Depecker (2020).
    """

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        return self._sums([Draw(indices, lambda _: range(self.size))])

    def own_shapley(self) -> list[Estimate]:
        estimator, draws = self._by_cells() or (self, self._shapley_draws())
        return estimator._sums(draws, triples=True)

    def _shapley_draws(self, times: int = 1, rows: float = 0) -> list[Draw]:
        """Return all subsets, or several `times` the orders of the setting, each on some `rows`."""
        active = [number for number, columns in enumerate(self.players) if columns]
        if self._enumerates():
            return enumerated(active, self.count, self.size)
        orders = times * setting("KernelShapleyAlgorithm-PermutationSize")
        return sampled(active, self.count, self.size, orders, stream(self.seed, "orders"), rows)

    def _enumerates(self) -> bool:
        return shapley.enumerates(sum(map(bool, self.players)))

    def _by_cells(self) -> tuple[NeighborEstimator, list[Draw]] | None:
        """Return an estimator that searches within cells and its draws, if partners stay close."""
        plain = not self.gram.costly and self.gram.cost == 1 and not np.ndim(self.normalization)
        if self.published or not plain or self.size < cells.FEWEST_ROWS or self._enumerates():
            return None
        rows = cells.SHARE * max(self.size, 10_000)
        local, metric = copy.copy(self), cells.CellMetric(self._metric)
        local._metric, local._count = metric, cells.PARTNERS
        # Such short searches hold the interpreter most of the time.
        local.workers = self.workers.unthreaded()
        query = self.everything, range(int(rows))
        ((_, local._full),) = local._variograms(metric, [query], local._count)
        if max(local._full.level, metric.off_trend()) >= cells.CLOSE:
            return None
        return local, self._shapley_draws(cells.MORE_ORDERS, rows)

    def _sums(self, draws: list[Draw], triples: bool = False) -> list[Estimate]:
        """Return the mean of each index over the draws. Errors that subsets share cancel.

        The paper's estimators have no measure of their bias: their intervals hold the refined.
        """
        count, steps = len(draws[0].indices), np.shape(self.normalization)
        uses: dict[Query, dict[tuple[int, int], float]] = collections.defaultdict(dict)
        for number, draw in enumerate(draws):
            queries = {a: (self.columns_of(a), draw.span(a)) for a in set().union(*draw.indices)}
            for target, index in enumerate(draw.indices):
                for subset, weight in index.items():
                    use = uses[queries[subset]]
                    use[number, target] = use.get((number, target), 0.0) + weight / len(draws)
        sums, influences = np.zeros((len(draws), count, *steps)), np.zeros((count, self.size))
        biases, weight_errors = np.zeros(count), np.zeros((count, len(self.columns)))
        for query, share, errors in self._shares(list(uses)):
            for (number, target), weight in uses[query].items():
                sums[number, target] += weight * share.value
                if not steps:
                    biases[target] += weight * share.bias
                    influences[target] += weight * share.influence
                    weight_errors[target] += weight * errors
        values, biases = sums.sum(axis=0), np.abs(biases)
        variances = sums.var(axis=0) * len(draws) ** 2 / max(len(draws) - 1, 1)
        if steps:
            return list(map(Estimate, values))
        if self.published:
            plain = self._published(sorted({columns for columns, _ in uses}), triples)
            refined, values = values, np.zeros(count)
            for (columns, _), use in uses.items():
                for (_, target), weight in use.items():
                    values[target] += weight * plain[columns]
            biases += np.abs(values - refined)
        variances += np.sum(weight_errors**2, axis=1)
        return list(map(Estimate, values, influences, variances, biases))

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

    def _shares(self, queries: list[Query]) -> Iterator[tuple[Query, Estimate, Any]]:
        """Yield each D_A / D_∅, and its error due to the weight of each column."""
        known = self._certain()
        singles = sorted({columns for columns, _ in queries if len(columns) == 1} - set(known))
        known.update(zip(singles, by_ranks(self, singles, False)))
        yield from ((query, known[query[0]], 0.0) for query in queries if query[0] in known)
        whole = not self.noise and any(columns == self.everything != () for columns, _ in queries)
        yield from self._searched([query for query in queries if query[0] not in known], whole)

    def _searched(self, queries: list[Query], whole: bool) -> Iterator[tuple[Query, Estimate, Any]]:
        """Yield D_A / D_∅ of each query by a search, with its error due to each column's weight.

        The weight of a column outside A counts as √(|A| / d). With `whole`, D_all is 0.
        """
        distance, unit = 0.0, self.spread * (1.0 / self.normalization)
        for query, variogram, share in self._nuggets(queries) if queries else ():
            errors = self._metric.errors * np.sqrt(len(query[0]) / len(self.everything))
            errors[list(query[0])] = 0.0
            yield query, share / unit, _WEIGHT_EFFECT * errors
            distance = max(distance, variogram.distances[0].mean())
        if (whole or queries) and not self.ruled_by_few:
            check_neighbors(self._full, distance, whole, self.noise)

    def _nuggets(self, queries: list[Query]) -> Iterator[tuple[Query, Variogram, Estimate]]:
        check_searches(self._metric, queries, self._count)
        calibration = None if self.noise else Calibration(self._full)
        for query, variogram in self._variograms(self._metric, queries, self._count):
            yield query, variogram, nugget(variogram, calibration)

    def _variograms(
        self, metric: Metric, queries: list[Query], count: int
    ) -> Iterator[tuple[Query, Variogram]]:
        """Search on the workers, and evaluate the kernel here, where its cache is."""
        step = max(_TASK_PAIRS // max(self.size, 500) ** 2, 1)
        tasks = [queries[at : at + step] for at in range(0, len(queries), step)]
        # Small searches hold the interpreter most of the time: threads would only wait for it.
        pairs = np.mean([len(span) for _, span in queries]) * self.size
        workers = self.workers if pairs >= _THREADED_PAIRS else self.workers.unthreaded()
        found = workers.map(_search, (metric, count), tasks, "Neighbors")
        # Over all subsets the noise of spans averages out, but their pull to the prior would not.
        # Sampled orders are too few for that.
        pooled = self._enumerates()
        for query, rows, partners, squares in itertools.chain.from_iterable(found):
            values = self.gram.dissimilarity(np.tile(rows, count), partners.ravel())
            values = values.reshape(count, -1, *values.shape[1:]) / self.normalization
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
    rows = [np.arange(span.start, span.stop) % metric.axes.shape[1] for _, span in queries]
    return [(q, own, *metric.partners(q[0], own, count)) for q, own in zip(queries, rows)]
