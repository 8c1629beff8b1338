"""D_A of a metamodel, with intervals that allow for what it misses."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...allocations.base import Dissimilarities, Weights
from ...common.arrays import Array
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...studies.study import Plan
from .comparison import Comparison
from .fitting import FittedRuns
from .integration import SECTIONS, Integral, Rows, plain_rows, sobol_points
from .simulators import Simulator

#: The rows of integration: as many as this work allows, in plain kernel values, within bounds.
_WORK, _FEWEST_ROWS, _MOST_ROWS = 7.5e8, 2**10, 2**14
#: Rows that suffice beside the error of a rough fit or an estimated law, and for a costly kernel.
ROUGH_ROWS, _COSTLY_ROWS = 2**13, 2**8
#: Markov chains take time in about the cube of their block. Up to this size they get all the rows.
_QUICK_CHAINS = 5
_ROUGH = 0.02
_PROBE = 2**10


@dataclasses.dataclass
class SimulatedEstimator(Dissimilarities):
    """D_A = E D(f(X), f(X_A, X'_{-A})) for the metamodel f of all the runs: see `Integral`.

    If f misses a share u of the output, the true index is about S (1 - u) + u s, where s is the
    index of what is missed. As s may be anything from 0 to 1, the interval reaches u S below S
    and u (1 - S) above. ``tests.benchmarks.metamodel_accuracy`` gives the coverage.

    References
    ----------
    Janon, Nodet and Prieur (2014) bound Sobol' indices in the same spirit.
    """

    plan: Plan
    fitted: FittedRuns
    #: That of all the runs, then the one without each fold.
    simulators: list[Simulator]
    comparison: Comparison
    #: The share of the output that the design itself cannot tell.
    unresolved: float

    def __post_init__(self) -> None:
        self.players, self.seed = self.plan.players, self.plan.seed
        self.count, self.noise = len(self.players), self.plan.options.noise
        #: Whether the runs are a sample of the law, and so show the spread of the output.
        self.sampled = not self.plan.weighted

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        return list(map(self._with_bias, self._integral.weighted(indices)))

    def own_shapley(self) -> list[Estimate]:
        return list(map(self._with_bias, self._integral.own_shapley()))

    @property
    def normalization(self) -> Any:
        return self._integral.normalization

    def under(self, comparisons: Sequence[Comparison]) -> Dissimilarities:
        """Return quick estimates with no error, whose arrays have an entry for each comparison."""
        rows = self._rows
        kept = rows.used[0][: max(len(rows.used[0]) // SECTIONS, _FEWEST_ROWS)]
        rows = dataclasses.replace(rows, used=[kept])
        return Integral(self.simulators[:1], rows, self.players, comparisons, self.fitted.workers)

    @functools.cached_property
    def predictivity(self) -> float:
        """1 - 2 × the mean D to the cross-validated predictions / the normalisation."""
        return 1.0 - self.fitted.missed(self.comparison) / self._spread

    @functools.cached_property
    def unexplained(self) -> float:
        """The share u of the output that is due to the inputs and that the metamodel misses.

        With noise, cross-validation cannot tell it from the noise: it is then taken as twice the
        jackknife variance of the predictions, since a tuned fit has about as much squared bias.
        """
        share = self._missed()
        return float(np.clip(min(share, 2.0 * self.variance) if self.noise else share, 0.0, 1.0))

    @functools.cached_property
    def variance(self) -> float:
        """The jackknife's mean D between the metamodels of two studies, over the normalisation."""
        law = self.simulators[0].law
        size = _COSTLY_ROWS // 4 if self.comparison.kernel._costly else _PROBE
        points = law.points(law.states(sobol_points(stream(self.seed, "probe"), law.width, size)))
        whole, *replicates = (simulator.metamodel(points) for simulator in self.simulators)
        means = [self.comparison.between(whole, values).mean() for values in replicates]
        return 2.0 * (len(means) - 1) * float(np.mean(means)) / self._spread

    def _missed(self) -> float:
        return 1.0 - self.predictivity

    @functools.cached_property
    def _spread(self) -> float:
        """The normalisation of the true output, of which a poor metamodel has too little."""
        return float(
            self.sampled and self.comparison.spread(self.fitted.values) or self.normalization
        )

    def _with_bias(self, estimate: Estimate) -> Estimate:
        share, missed = np.clip(estimate.value, 0.0, 1.0), max(self.unexplained, self.unresolved)
        return dataclasses.replace(estimate, sides=(missed * share, missed * (1.0 - share)))

    @functools.cached_property
    def _integral(self) -> Integral:
        workers = self.fitted.workers
        return Integral(self.simulators, self._rows, self.players, [self.comparison], workers)

    @functools.cached_property
    def _rows(self) -> Rows:
        # Strong inputs first, which also makes the result ignore the order of the columns.
        strengths = self._strengths()
        by_player = [-strengths[list(columns)].sum() for columns in self.players.columns]
        extras = np.full(self.simulators[0].law.width + 1 - len(strengths), float(self.noise))
        ranks = _ranks(-np.append(strengths, extras))
        generator = stream(self.seed, "integration")
        return plain_rows(generator, ranks, _ranks(by_player), self._size(), len(self.simulators))

    def _strengths(self) -> Array:
        """Return the mean D when one input of a run is swapped with that of the next."""
        points, metamodel = self.fitted.inputs.values[:64], self.simulators[0].metamodel
        swaps = np.eye(points.shape[1] + 1, points.shape[1], -1, dtype=bool)
        swapped = np.where(swaps, np.roll(points, 1, axis=0)[:, None], points[:, None])
        values = metamodel(swapped.reshape(-1, points.shape[1])).reshape(*swapped.shape[:2], -1)
        return np.asarray(self.comparison.from_first(values).mean(axis=0))

    def _size(self) -> int:
        simulator, fitted = self.simulators[0], self.fitted
        if self.comparison.kernel._costly:
            return _COSTLY_ROWS
        cost = simulator.metamodel.cost + 5 * fitted.values.shape[1] + 7.5 * simulator.law.width
        work = _WORK * max(len(fitted.fit.rows) / 300, 1.0)
        size = work / (cost * 2 * (self.count + 1) * (1 + fitted.folds.count / SECTIONS))
        if self._has_chains:
            largest = max(map(len, simulator.law.blocks))
            size = min(size, _MOST_ROWS * (_QUICK_CHAINS / largest) ** 3)
        if simulator.law.known is None or fitted.skill < 1.0 - _ROUGH:
            size = min(size, ROUGH_ROWS)
        return int(np.clip(2 ** round(np.log2(size)), _FEWEST_ROWS, _MOST_ROWS))

    @functools.cached_property
    def _has_chains(self) -> bool:
        subsets = [
            some for player in self.everyone for some in ({player}, self.everyone - {player})
        ]
        return not all(self.simulators[0].law.is_exact(self.players.columns_of(s)) for s in subsets)


def _ranks(values: Sequence[float] | Array) -> Array:
    return np.asarray(np.argsort(np.argsort(values, kind="stable")))
