"""D_A of a metamodel, with the errors of its fit, of its law and of the integration."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...allocations.base import Dissimilarities, Weights
from ...common.arrays import Array
from ...common.estimate import Estimate, jackknife_influence
from ...common.randomness import stream
from ...gram.work import SECOND
from ...parallel.threads import single_threaded_blas
from ...studies.study import Plan
from ..normalization import check_normalization
from .comparison import Comparison
from .fitting import FittedRuns
from .integration import Integral
from .rows import Rows, into_tails, plain_rows, sobol_points
from .simulators import Simulator

#: The rows of the pilot: at least, at most, and for a costly kernel. The most rows held at once.
_FEWEST_ROWS, _MOST_ROWS, _COSTLY_ROWS, _HELD_ROWS = 2**9, 2**12, 2**8, 2**16
#: The work of the pilot of one kind of index, of its value, and of that for a stated half-width.
_PILOT_WORK, WORK, _PATIENT_WORK = 0.4 * SECOND, 1.2 * SECOND, 20 * SECOND
#: Integration aims at this standard error, or at this share of the other errors: 5% more width.
_PRECISION, _MINOR = 2e-4, 0.3
#: A tail is heavy where 1% of the pairs make this share of D_∅. A normal output has 8%.
_HEAVY = 0.2
#: The work of a quantile in OpenTURNS.
QUANTILE = 35
#: How far the variance of the predictions may exceed what cross-validation finds.
_SLACK = 1.5
#: Points at which the replicates are compared, and the most numbers in their outputs.
_PROBE, _PROBED_NUMBERS = 2**10, 2**20
#: With fewer rows, a simulator gives no estimate.
FEWEST_STARTS = 16

Maker = Callable[[], Rows]


@dataclasses.dataclass
class SimulatedEstimator(Dissimilarities):
    """D_A = E D(f(X), f(X_A, X'_{-A})) for the metamodel f of all the runs, by quasi-Monte Carlo.

    A pilot gives the errors below. It also tells how many rows make the error of integration, which
    is the spread of their sections, small beside those: Stein's (1945) two stages.

    Chance
        The jackknife's (K - 1) Var over the K metamodels and laws that each lack one fold (Efron and
        Stein, 1981). It implies a variance v of the predictions, which networks overstate, as their
        random starts differ too. So it is held to `_SLACK` u / v times itself, where u is the share
        of the output that cross-validation finds missed.
    Curvature
        An index is quadratic in f, so the replicates differ from the whole on average. That gap,
        scaled from their distance to u, counts as one more standard error.
    Bias
        The rest, b = u - v, is missed by all the replicates alike. The true index is then about
        S (1 - b) + b s for some s from 0 to 1, so the interval reaches b S below and b (1 - S)
        above. The index of an input that f leaves out may be greater by all of u.
    Tails
        Where a few pairs make much of D_∅, the rows are drawn towards the tails, and the interval
        also reaches the index of f held flat beyond the range of the runs.

    ``tests.benchmarks.metamodel_accuracy`` gives the coverage, and ``metamodel_parts`` that
    without each term.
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
        self._read, blocks = set(self.simulators[0].inputs), self.simulators[0].law.blocks
        #: The columns that are read, and those that depend on them.
        self._columns = sorted(self._read.union(*(b for b in blocks if self._read.intersection(b))))
        self._acting = sorted({self.players.owners[column] for column in self._columns})

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        return self._estimates(indices)

    def own_shapley(self) -> list[Estimate]:
        return self._estimates(None)

    @functools.cached_property
    def normalization(self) -> Any:
        size = self._affordable(_PILOT_WORK, 1, _HELD_ROWS)
        rows = self._rows(size, "normalization")
        whole = self._integral([self.comparison]).sums([], self.simulators[:1], rows)
        return check_normalization(Estimate(whole.sum() / rows.weights.sum())).value

    def under(self, comparisons: Sequence[Comparison]) -> Dissimilarities:
        """Return quick estimates with no error, whose arrays have an entry for each comparison."""
        integral, rows = (
            self._integral(comparisons),
            self._rows(self._affordable(math.inf, 1, 2**11)),
        )
        return _Values(self.count, lambda some: integral.sums(some, self.simulators[:1], rows))

    @functools.cached_property
    def predictivity(self) -> float:
        """1 - 2 × the mean D to the cross-validated predictions / the normalisation."""
        return 1.0 - self.fitted.missed(self.comparison) / self._spread

    @functools.cached_property
    def unexplained(self) -> float:
        """The share u of the output that is due to the inputs and that the metamodel misses.

        With noise, cross-validation finds both. Misfit is then what the residuals of neighbours have
        in common, as in the Gamma test, or else twice the variance v: a tuned fit has about as much
        squared bias.
        """
        share = self._missed()
        if self.noise:
            share = min(share, max(2.0 * self.variance, share * self.fitted.residual_likeness()))
        return float(np.clip(share, 0.0, 1.0))

    @functools.cached_property
    def variance(self) -> float:
        """v: the jackknife's mean D between the metamodels of two studies, over D_∅."""
        law, size = (
            self.simulators[0].law,
            _PROBED_NUMBERS >> self.fitted.values.shape[1].bit_length(),
        )
        uniforms = self._probe(np.clip(size, 64, 64 if self.comparison.kernel._costly else _PROBE))
        points = self.simulators[0].points(law.states(uniforms[:, :-1]))
        whole, *replicates = (simulator.metamodel(points) for simulator in self.simulators)
        means = [self.comparison.between(whole, values).mean() for values in replicates]
        return 2.0 * (len(means) - 1) * float(np.mean(means)) / self._spread

    def _missed(self) -> float:
        return 1.0 - self.predictivity

    @functools.cached_property
    def _spread(self) -> float:
        """The normalisation of the true output, of which a poor metamodel has too little."""
        own = self.comparison.spread(self.fitted.values) if self.sampled else 0.0
        return float(own or self.normalization)

    @single_threaded_blas()
    def _estimates(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        integral, simulators = self._integral([self.comparison]), self._piloted()
        subsets = integral.subsets(indices)
        costs = sum(map(self._cost, simulators)) / self._cost(simulators[0])
        rows = self._rows(self._affordable(_PILOT_WORK / costs, subsets, _MOST_ROWS))
        sums = integral.sums(indices, simulators, rows)[:, 0]
        values, variances = _ratios(sums[:, 0])
        others = self._others(values, sums.sum(axis=2), rows, self._are_left_out(indices))
        squares = np.array(
            [e.covariance(e) + e.variance + (max(e.sides) / 10) ** 2 for e in others]
        )
        goals = [(WORK, _PRECISION), (_PATIENT_WORK, self.plan.options.half_width / 4)]
        parts: list[Array] = []
        for work, precision in goals[: 1 + bool(self.plan.options.half_width)]:
            aims, done = np.maximum(precision**2, _MINOR**2 * squares), len(rows.used[0])
            wanted = done * np.max(variances / aims, initial=0.0)
            for more in self._more_rows(wanted, work, subsets, done, len(parts)):
                if (variances <= aims).all():
                    break
                parts.append(integral.sums(indices, simulators[:1], more())[:, 0, 0])
                values, variances = _ratios(np.hstack(parts))
        return [
            dataclasses.replace(estimate, value=value, integration=variance)
            for estimate, value, variance in zip(others, values.tolist(), variances.tolist())
        ]

    def _others(
        self, values: Array, sums: Array, rows: Rows, left_out: list[bool]
    ) -> list[Estimate]:
        """Return the pilot's estimates with every error but that of integration."""
        count, (scale, curvature, bias) = len(self.simulators), self._error_terms()
        valid = (sums[-1] > 0) & [len(used) >= FEWEST_STARTS for used in rows.used]
        # A replicate that sees no output vary, or no event, might give any index.
        shares = np.where(valid, sums[:-1] / np.where(valid, sums[-1], 1.0), values[:, None] < 0.5)
        estimates, bias = [], max(bias, self.unresolved)
        for value, line, absent in zip(values, shares, left_out):
            share, tail = np.clip(value, 0.0, 1.0), np.sum(line[count:] - value)
            absent = absent or np.abs(line).max() < 1e-12
            above = max(bias * (1.0 - share), self.unexplained if absent else 0.0)
            sides = math.hypot(bias * share, min(tail, 0.0)), math.hypot(above, max(tail, 0.0))
            influence, gap = (
                scale * jackknife_influence(line[1:count]),
                line[1:count].mean() - value,
            )
            estimates.append(Estimate(value, influence, (curvature * gap) ** 2, sides=sides))
        return estimates

    def _error_terms(self) -> tuple[float, float, float]:
        """Return the factors on the jackknife and on the mean gap of the replicates, and b."""
        ratio = self.unexplained / self.variance if self.variance > 0 else 1.0
        # The jackknife of an estimated law or of a noise is right as it is.
        alone = not (self.noise or self.simulators[0].law.marginals)
        scale = min(_SLACK * ratio, 1.0) ** 0.5 if alone else 1.0
        return scale, (len(self.simulators) - 2) * min(ratio, 1.0), self.unexplained - self.variance

    def _are_left_out(self, indices: Sequence[Weights] | None) -> list[bool]:
        """Flag the indices that are about players which the metamodel does not read."""
        read = {self.players.owners[column] for column in self.simulators[0].metamodel.inputs}
        if indices is None:
            return [player not in read for player in range(self.count)]
        return [
            not any((a ^ b) & read for a in index for b in list(index)[:1]) for index in indices
        ]

    def _piloted(self) -> list[Simulator]:
        """Return the simulators of the pilot: for a heavy tail, one more that is held flat."""
        if not self._has_heavy_tail:
            return self.simulators
        runs = self.fitted.training.x
        box = runs.min(axis=0), runs.max(axis=0)
        return [*self.simulators, dataclasses.replace(self.simulators[0], box=box)]

    def _more_rows(
        self, wanted: float, work: float, subsets: int, done: int, start: int
    ) -> list[Maker]:
        """Return the makers of parts, numbered from `start`, of about so many rows within some work."""
        size = self._affordable(work, subsets, 2 ** math.ceil(math.log2(max(wanted, 1))))
        parts = range(start, start + -(-size // _HELD_ROWS) * (size > done))
        return [functools.partial(self._rows, min(size, _HELD_ROWS), part) for part in parts]

    def _affordable(self, work: float, subsets: int, most: int) -> int:
        """Return the power of 2 of rows, up to `most`, whose sums take about this work."""
        if self.comparison.kernel._costly and self.comparison.classes is None:
            return _COSTLY_ROWS
        size = min(work / (self._cost(self.simulators[0]) * (subsets + 1)), most)
        return max(2 ** round(math.log2(size)), _FEWEST_ROWS)

    def _cost(self, simulator: Simulator) -> float:
        """Return the work of one simulated run and of its D."""
        return simulator.metamodel.cost + 5 * self.fitted.values.shape[1] + self._drawing_cost

    @functools.cached_property
    def _drawing_cost(self) -> float:
        """Independent players take two quantiles for all the subsets of a row, others one for each."""
        law, everyone = self.simulators[0].law, self.everyone
        split = [len(block) for block in law.blocks if not self.players.contain(block)]
        if not split:
            return 2 * QUANTILE + 3 * len(self._read) + law.width
        subsets = [some for player in everyone for some in ({player}, everyone - {player})]
        exact = all(law.is_exact(self.players.columns_of(subset)) for subset in subsets)
        # Markov chains take time in about the cube of their block.
        return QUANTILE * len(self._read) + 15 * law.width + (0 if exact else 20 * max(split) ** 3)

    def _integral(self, comparisons: Sequence[Comparison]) -> Integral:
        return Integral(self.players, self._acting, comparisons, self.fitted.workers)

    def _probe(self, size: int) -> Array:
        return sobol_points(stream(self.seed, "probe"), self.simulators[0].law.width + 1, size)

    def _rows(self, size: int, *purpose: object) -> Rows:
        generator = stream(self.seed, "integration", *purpose)
        rows = plain_rows(generator, *self._ranks, size, len(self._piloted()))
        return into_tails(rows, self._columns, generator) if self._has_heavy_tail else rows

    @functools.cached_property
    def _has_heavy_tail(self) -> bool:
        if self.comparison.kernel._costly or self.fitted.values.shape[1] > _PROBE:
            return False
        values = stream(self.seed, "tails").permutation(
            self.simulators[0].draw(self._probe(4 * _PROBE))
        )
        terms = np.sort(self.comparison.between(values, np.roll(values, 1, axis=0)))
        return bool(terms[-len(terms) // 100 :].sum() > _HEAVY * terms.sum())

    @functools.cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """Those of the uniforms and of the players, by the mean D when two runs swap an input."""
        points, simulator = self.fitted.inputs.values[:64], self.simulators[0]
        swaps = np.eye(points.shape[1] + 1, points.shape[1], -1, dtype=bool)
        swaps = swaps[[0, *(1 + column for column in self._columns)]]
        swapped = np.where(swaps, np.roll(points, 1, axis=0)[:, None], points[:, None])
        values = simulator.metamodel(swapped.reshape(-1, points.shape[1]))
        strengths = np.full(simulator.law.width + 1, float(self.noise))
        strengths[: points.shape[1]] = -1.0
        found = self.comparison.from_first(values.reshape(*swapped.shape[:2], -1))
        strengths[self._columns] = found.mean(axis=0)
        by_player = [strengths[list(columns)].max() for columns in self.players.columns]
        first, second = (
            np.argsort(np.argsort(np.negative(s), kind="stable")) for s in (strengths, by_player)
        )
        return first, second


@dataclasses.dataclass
class _Values(Dissimilarities):
    count: int
    sums: Callable[[Sequence[Weights] | None], Array]

    def weighted(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        *parts, whole = self.sums(indices).sum(axis=(2, 3))
        return [Estimate(part / check_normalization(Estimate(whole)).value) for part in parts]

    def own_shapley(self) -> list[Estimate]:
        return self.weighted(None)


def _ratios(sums: Array) -> tuple[Array, Array]:
    """Return each line of sums over the last, and its variance from their columns, the sections."""
    whole, count = check_normalization(Estimate(sums[-1].sum())).value, sums.shape[1]
    values = sums[:-1].sum(axis=1) / whole
    squares = np.sum((sums[:-1] - np.outer(values, sums[-1])) ** 2, axis=1)
    return values, squares / whole**2 * count / (count - 1)
