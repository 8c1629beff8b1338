"""Indices of any subset, and Shapley effects, from nearest neighbours."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...common.settings import setting
from ..estimate import ZERO, Estimate
from . import shapley
from .base import GivenData
from .coordinates import Columns
from .diagnosis import check_determined, check_noisy
from .extrapolation import Calibration, extrapolated
from .metric import learn_metric, plain_metric
from .pairs import Pairs, Search
from .ranks import first_order
from .readings import Reading, nearest_other, within_triples

Reader = Callable[[Sequence[Columns]], Iterator[tuple[Columns, Reading]]]

_NEIGHBORS = 10
#: A partner may be farther than the nearest by this share: the fit uses its true distance.
_SLACK = 1.0
_CACHE_BYTES = 128 * 2**20
#: An error in a weight moves a reading by about this many times what it moves D between partners.
_BLUR = 1.4


class NeighborEstimator(GivenData):
    """Closed and total indices of any subset of the players, and their Shapley effects.

    Refined readings of one column come from ranks, which are as accurate and need no search.
    The paper's estimators have no measure of their bias, so their intervals reach as far as the
    refined estimates do.
    """

    def closed(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        steps = [((), self.columns_of(subset)) for subset in subsets]
        return self._estimate(functools.partial(self._gains, steps), self._nearest)

    def total(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        everyone = frozenset(range(len(self.players)))
        steps = [(self.columns_of(everyone - subset), self.everything) for subset in subsets]
        return self._estimate(functools.partial(self._gains, steps), self._nearest)

    def shapley(self) -> list[Estimate]:
        return self._estimate(self._effects, functools.partial(self._nearest, triples=True))

    def _estimate(
        self, combine: Callable[[Reader], list[Estimate]], published: Reader
    ) -> list[Estimate]:
        refined = combine(self._refined)
        if not self.published:
            return refined
        return [
            dataclasses.replace(plain, bias=abs(plain.value - better.value) + better.bias)
            for plain, better in zip(combine(published), refined)
        ]

    def _gains(self, steps: Sequence[tuple[Columns, Columns]], read: Reader) -> list[Estimate]:
        """Return the share of the output that is explained from one subset to a larger one."""
        readings = dict(read(sorted({columns for step in steps for columns in step})))
        return [
            self._share(
                a.value - b.value,
                a.influence - b.influence,
                a.doubt - b.doubt,
                a.variance + b.variance,
            )
            for a, b in ((readings[fewer], readings[more]) for fewer, more in steps)
        ]

    def _effects(self, read: Reader) -> list[Estimate]:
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
        sums, doubt = np.zeros((2, len(active)))
        influences = np.zeros((len(active), self.size))
        for columns, reading in read(list(subsets)):
            values[subsets[columns]] = reading.value
            # A reading is what its subset leaves unexplained.
            row = -coefficients[subsets[columns]]
            sums += row * reading.value
            doubt += row * reading.doubt
            moved = np.flatnonzero(row)
            influences[moved] += row[moved, None] * reading.influence
        variances = shapley.sampling_variance(orders, values) if orders else np.zeros(len(active))
        if len(active) > 1 and len(self.everything) > 2:
            # A weight acts on the larger half of the subsets, so with half its error.
            variances += [0.25 * self._blur(self.players[number]) for number in active]
        for i, number in enumerate(active):
            effects[number] = self._share(sums[i], influences[i], doubt[i], variances[i])
        return effects

    def _share(self, value: float, influence: Array, doubt: float, variance: float) -> Estimate:
        share = Estimate(float(value), influence, float(variance)) / self.spread
        return dataclasses.replace(share, bias=abs(float(doubt)) / self.normalization)

    def _blur(self, columns: Sequence[int]) -> float:
        """Return the variance that the learnt weights of some columns leave in a reading."""
        errors = self._search.metric.errors
        return sum((_BLUR * self.normalization * errors[c]) ** 2 for c in columns)

    def _certain(self) -> dict[Columns, Reading]:
        """Return the readings that need no search."""
        known = {} if self.noise else {self.everything: Reading(0.0, np.zeros(self.size))}
        return {**known, (): Reading(self.spread.value, self.spread.influence)}

    def _nearest(
        self, subsets: Sequence[Columns], triples: bool = False
    ) -> Iterator[tuple[Columns, Reading]]:
        """Yield the paper's readings."""
        known = self._certain()
        yield from ((columns, known[columns]) for columns in subsets if columns in known)
        missing = [columns for columns in subsets if columns not in known]
        if not missing:
            return
        search = Search(plain_metric(self.columns, self.everything, self.seed), self.columns, 2)
        for pairs, columns in zip(search.pairs(missing, self.gram, self.workers), missing):
            # The effects must sum to the closed index of the full set.
            whole = triples and columns != self.everything
            yield columns, within_triples(pairs, self.gram) if whole else nearest_other(pairs)

    def _refined(self, subsets: Sequence[Columns]) -> Iterator[tuple[Columns, Reading]]:
        """Yield the readings in the order given, so that their sums do not depend on the cache."""
        known = {**self._cache, **self._certain()}
        singles = [columns for columns in subsets if len(columns) == 1 and columns not in known]
        known.update(zip(singles, map(self._unexplained, first_order(self, singles, False))))
        missing = [columns for columns in subsets if columns not in known]
        found = self._search.pairs(missing, self.gram, self.workers) if missing else iter(())
        gap = 0.0
        for columns in subsets:
            reading = known[columns] if columns in known else self._read(columns, next(found))
            if 8 * self.size * len(self._cache) < _CACHE_BYTES:
                self._cache[columns] = reading
            gap = max(gap, reading.gap)
            yield columns, reading
        # Running out closes the progress bar.
        next(found, None)
        self._check(subsets, gap)

    def _read(self, columns: Columns, pairs: Pairs) -> Reading:
        if self.noise:
            reading = extrapolated(pairs, self.normalization)
        else:
            reading = self._calibration.read(pairs)
        # The fewer the columns, the closer the partners, and the less the weights matter.
        left_out = [column for column in self.everything if column not in columns]
        variance = self._blur(left_out) * len(columns) / len(self.everything)
        return dataclasses.replace(reading, variance=variance)

    def _unexplained(self, index: Estimate) -> Reading:
        """Return the reading that has `index` as its closed index."""
        left = (1.0 - index.value) * self.spread.influence - self.normalization * index.influence
        return Reading(
            (1.0 - index.value) * self.normalization, left, index.bias * self.normalization
        )

    @functools.cached_property
    def _cache(self) -> dict[Columns, Reading]:
        return {}

    @functools.cached_property
    def _search(self) -> Search:
        metric = learn_metric(
            self.columns, self.everything, self.gram, self.normalization, self.seed
        )
        count = min(_NEIGHBORS, max(self.size // 4, 2))
        return Search(metric, self.columns, count, _SLACK)

    @functools.cached_property
    def _calibration(self) -> Calibration:
        (pairs,) = self._search.pairs([self.everything], self.gram, self.workers)
        return Calibration(pairs, self.normalization)

    def _check(self, subsets: Sequence[Columns], gap: float) -> None:
        whole = bool(self.everything) and self.everything in subsets
        if self.ruled_by_few:
            return
        if self.noise:
            check_noisy(gap, self.size)
        elif whole or gap > 0:
            check_determined(self._calibration, gap, self.size, whole)
