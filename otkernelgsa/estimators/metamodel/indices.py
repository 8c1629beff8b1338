"""Indices of a metamodel, with the errors of its fit, of its input law and of the integration.

The value is the index of the metamodel of all the runs. Its standard error is the jackknife's,
sqrt((K - 1) Var), over the K metamodels and laws that each lack one fold, with that of the batches
of integration. What the metamodel leaves unexplained is a bias: see `_with_bias`.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...design.dependence import dependent_columns
from ...design.groups import Players
from ...design.structure import ONE_AT_A_TIME
from ...laws.estimated import EstimatedLaw, estimate_law
from ...laws.law import Law
from ...parallel.threads import single_threaded_blas
from ..estimate import Estimate, jackknife_influence
from ..normalization import check_normalization
from .comparison import Comparison
from .emulation import Emulation
from .events import FEWEST_INSIDE, Event, explore_event
from .integration import BATCHES, Integral, Rows, Simulator, plain_rows, sobol_points
from .noise import Noise, fit_noise

Subset = frozenset[int]

#: The rows of integration: as many as this work allows, in array operations, within bounds.
_WORK, _FEWEST_ROWS, _MOST_ROWS = 3e9, 2**10, 2**14
#: Rows that suffice beside the error of a rough fit or an estimated law, and for a costly kernel.
_ROUGH_ROWS, _COSTLY_ROWS = 2**13, 2**8
#: Markov chains take time in about the cube of their block. Up to this size they get all the rows.
_QUICK_CHAINS = 5
_ROUGH = 0.02
#: A dependence that is modelled for nothing costs little, so its test is lenient.
_DEPENDENCE_LEVEL = 0.05
_PROBE = 2**10
#: The unexplained share is itself estimated, to about this factor from 200 runs.
_MARGIN = 1.3
#: How much of the unsteady part a total may gain, and of the steady part another index. What a
#: fit misses is mostly interactions. ``tests/benchmarks/metamodel_accuracy.py`` gives the coverage.
_UNSTEADY, _ALONE = 0.75, 0.5


class MetamodelEstimator:
    """Closed and total indices of any subset of the players, and their Shapley effects."""

    def __init__(
        self,
        emulation: Emulation,
        law: Law | None,
        players: Players,
        *,
        noise: bool,
        event: bool,
        weighted: bool,
        blind: float,
        seed: int,
    ) -> None:
        """`blind` is the share of the output that the design itself cannot tell."""
        self.emulation, self.players, self.seed, self.noise = emulation, players, seed, noise
        self.comparison, self.blind, self._weighted = emulation.comparison, blind, weighted
        with single_threaded_blas():
            self.simulators = _simulators(emulation, law, noise)
            self.event = self._explore() if event else None
        if self.event is not None:
            self.blind = max(blind, self.event.beyond)
            self.simulators = [
                dataclasses.replace(s, shift=self.event.shift) for s in self.simulators
            ]
        self._sums: dict[Subset, Array] = {}

    def closed(self, subsets: Sequence[Subset]) -> list[Estimate]:
        return self._gains([(frozenset(), subset) for subset in subsets], False)

    def total(self, subsets: Sequence[Subset]) -> list[Estimate]:
        everyone = frozenset(range(len(self.players)))
        return self._gains([(everyone - subset, everyone) for subset in subsets], True)

    def shapley(self) -> list[Estimate]:
        *falls, whole = self._integral([self.comparison], self._rows).of_walks()[:, 0]
        return [self._with_bias(self._ratio(fall, whole), False) for fall in falls]

    @functools.cached_property
    def normalization(self) -> float:
        if self.event is not None:
            p = self.event.probability
            return 2 * p * (1 - p) * self.comparison.across_event()
        (sums,) = self._of_subsets([frozenset()])
        return float(sums[0].sum() / len(self._rows.used[0]))

    @functools.cached_property
    def _spread(self) -> float:
        """The normalisation of the true output, of which a poor metamodel has too little."""
        if self._weighted or (self.event and not self.emulation.is_judged):
            return self.normalization
        return self.comparison.spread(self.emulation.values) or self.normalization

    @functools.cached_property
    def predictivity(self) -> float:
        """1 - 2 × the mean D to the cross-validated predictions / the normalisation."""
        if self.event and (self._weighted or not self.emulation.is_judged):
            return 1.0 - self.event.unexplained
        return 1.0 - self.emulation.missed / self._spread

    @functools.cached_property
    def unexplained(self) -> float:
        """The share of the output that is due to the inputs and that the metamodel misses.

        With noise, cross-validation cannot tell it from the noise: it is then taken as twice the
        jackknife variance of the predictions, since a tuned fit has about as much squared bias.
        """
        share = 1.0 - self.predictivity
        if self.event is not None and not self.simulators[0].metamodel.atoms:
            share = max(share, self.event.unexplained)
        if self.noise:
            share = min(share, 2.0 * self._prediction_variance)
        return float(np.clip(share, 0.0, 1.0))

    @property
    def steadily_unexplained(self) -> float:
        """The part of that share which every replicate misses alike, with a margin."""
        steady = _MARGIN * (self.unexplained - (0.0 if self.event else self._prediction_variance))
        return float(np.clip(steady, 0.0, 1.0))

    def under(self, comparisons: Sequence[Comparison], key: str) -> Array:
        """Return plain values of the shares `key`, one line for each comparison."""
        rows = self._rows
        kept = rows.used[0][: max(len(rows.used[0]) // BATCHES, _FEWEST_ROWS)]
        integral = self._integral(comparisons, dataclasses.replace(rows, used=[kept]))
        everyone = frozenset(range(len(self.players)))
        if key == "shapleyEffects":
            sums = integral.of_walks()
        else:
            singles = [frozenset([player]) for player in range(len(everyone))]
            subsets = singles if key == "firstOrder" else [everyone - s for s in singles]
            sums = integral.of_subsets([*subsets, everyone, frozenset()])
            gains = sums[-1] - sums[:-2] if key == "firstOrder" else sums[:-2] - sums[-2]
            sums = np.concatenate([gains, sums[-1:]])
        totals = sums.sum(axis=(2, 3))
        return np.asarray(totals[:-1] / np.where(totals[-1] > 0, totals[-1], np.inf)).T

    def sample(self, size: int) -> Array:
        """Return outputs of the metamodel under the law of the inputs."""
        simulator = self.simulators[0]
        return simulator.draw(
            sobol_points(stream(self.seed, "probe"), simulator.law.width + 1, size)
        )

    def _gains(self, steps: Sequence[tuple[Subset, Subset]], total: bool) -> list[Estimate]:
        """Return the fall in D from one subset to a larger one, over D_∅."""
        whole, *sums = self._of_subsets([frozenset(), *(s for step in steps for s in step)])
        estimates = [self._ratio(fewer - more, whole) for fewer, more in zip(sums[::2], sums[1::2])]
        return [self._with_bias(estimate, total) for estimate in estimates]

    def _of_subsets(self, subsets: Sequence[Subset]) -> list[Array]:
        if not self.noise:
            everyone = frozenset(range(len(self.players)))
            self._sums[everyone] = np.zeros((len(self.simulators), BATCHES))
        missing = [subset for subset in dict.fromkeys(subsets) if subset not in self._sums]
        if missing:
            sums = self._integral([self.comparison], self._rows).of_subsets(missing)
            self._sums.update(zip(missing, sums[:, 0]))
        return [self._sums[subset] for subset in subsets]

    def _ratio(self, part: Array, whole: Array) -> Estimate:
        """Return the ratio of two sums, each of shape (simulators, batches)."""
        value = float(part[0].sum() / check_normalization(Estimate(whole[0].sum())).value)
        batches = (part[0] - value * whole[0]) / whole[0].sum()
        variance = float(batches @ batches) * BATCHES / (BATCHES - 1)
        # So few batches may agree by luck: add the variance of a proportion over many rows.
        rows = 2 * _MOST_ROWS if self.event is None else len(self._rows.used[0])
        variance += max(value * (1.0 - value), 0.0) / rows
        valid = (whole[1:].sum(axis=1) > 0) & (self._counts >= FEWEST_INSIDE)
        # A replicate that sees no output vary, or no event, might give any index.
        replicates = np.full(len(valid), float(value < 0.5))
        replicates[valid] = part[1:][valid].sum(axis=1) / whole[1:][valid].sum(axis=1)
        return Estimate(value, jackknife_influence(replicates), variance)

    def _with_bias(self, estimate: Estimate, total: bool) -> Estimate:
        """Let the interval hold S (1 - u) + u s, where s is the index of the unexplained share u.

        The jackknife already sees the part of u that changes from one fold to the next. That part
        counts here only for the upper end of a total, since a fit may leave out a weak input.
        """
        share, steady = min(max(estimate.value, 0.0), 1.0), self.steadily_unexplained
        above = max(steady, _UNSTEADY * self.unexplained) if total else _ALONE * steady
        sides = max(steady, self.blind) * share, max(above, self.blind) * (1.0 - share)
        return dataclasses.replace(estimate, sides=sides)

    @functools.cached_property
    def _prediction_variance(self) -> float:
        """The jackknife's mean D between the metamodels of two studies, over the normalisation."""
        law = self.simulators[0].law
        size = _COSTLY_ROWS // 4 if self.comparison.kernel._costly else _PROBE
        points = law.points(law.states(sobol_points(stream(self.seed, "probe"), law.width, size)))
        whole, *replicates = (simulator.metamodel(points) for simulator in self.simulators)
        means = [self.comparison.between(whole, values).mean() for values in replicates]
        return 2.0 * (len(means) - 1) * float(np.mean(means)) / self._spread

    def _integral(self, comparisons: Sequence[Comparison], rows: Rows) -> Integral:
        simulators = self.simulators[: len(rows.used)]
        return Integral(simulators, rows, self.players, comparisons, self.emulation.workers)

    @functools.cached_property
    def _counts(self) -> Array:
        return np.array([len(used) for used in self._rows.used[1:]])

    @functools.cached_property
    def _rows(self) -> Rows:
        if self.event is not None:
            return self.event.rows
        # Strong inputs first, which also makes the result ignore the order of the columns.
        strengths = self._strengths()
        by_player = [-strengths[list(columns)].sum() for columns in self.players.columns]
        extras = np.full(self.simulators[0].law.width + 1 - len(strengths), float(self.noise))
        ranks = _ranks(-np.append(strengths, extras))
        generator = stream(self.seed, "integration")
        return plain_rows(generator, ranks, _ranks(by_player), self._size(), len(self.simulators))

    def _strengths(self) -> Array:
        """Return the mean D when one input of a run is swapped with that of the next."""
        points, metamodel = self.emulation.inputs.values[:64], self.simulators[0].metamodel
        swaps = np.eye(points.shape[1] + 1, points.shape[1], -1, dtype=bool)
        swapped = np.where(swaps, np.roll(points, 1, axis=0)[:, None], points[:, None])
        values = metamodel(swapped.reshape(-1, points.shape[1])).reshape(*swapped.shape[:2], -1)
        return np.asarray(self.comparison.from_first(values).mean(axis=0))

    def _size(self) -> int:
        simulator, emulation = self.simulators[0], self.emulation
        if self.comparison.kernel._costly:
            return _COSTLY_ROWS
        cost = simulator.metamodel.cost + 20 * emulation.values.shape[1] + 30 * simulator.law.width
        work = _WORK * max(len(emulation.fit.rows) / 300, 1.0)
        size = work / (cost * 2 * (len(self.players) + 1) * (1 + emulation.folds.count / BATCHES))
        if self._has_chains:
            largest = max(map(len, simulator.law.blocks))
            size = min(size, _MOST_ROWS * (_QUICK_CHAINS / largest) ** 3)
        if simulator.law.known is None or emulation.skill < 1.0 - _ROUGH:
            size = min(size, _ROUGH_ROWS)
        return int(np.clip(2 ** round(np.log2(size)), _FEWEST_ROWS, _MOST_ROWS))

    @functools.cached_property
    def _has_chains(self) -> bool:
        everyone = set(range(len(self.players)))
        subsets = [some for player in everyone for some in ({player}, everyone - {player})]
        return not all(self.simulators[0].law.is_exact(self.players.columns_of(s)) for s in subsets)

    def _explore(self) -> Event:
        def holds(values: Array) -> Array:
            return np.asarray(self.comparison.seen(values).values[:, 0] > 0)

        runs = self.emulation.values, self.emulation.fit.predictions
        sizes = (
            min(self._size(), _ROUGH_ROWS) if self._has_chains else _ROUGH_ROWS,
            len(self.players),
        )
        return explore_event(self.simulators, holds, runs, sizes, stream(self.seed, "event"))


def _ranks(values: Sequence[float] | Array) -> Array:
    return np.asarray(np.argsort(np.argsort(values, kind="stable")))


def _simulators(emulation: Emulation, known: Law | None, noisy: bool) -> list[Simulator]:
    """Return the simulator of all the runs, then the one without each fold."""
    inputs, folds, fit = emulation.inputs, emulation.folds, emulation.fit
    links = [] if known else dependent_columns(inputs, emulation.structure, _DEPENDENCE_LEVEL)
    law = estimate_law(inputs, links, known)
    laws: list[EstimatedLaw] = [law] * (folds.count + 1)
    if emulation.structure.layout == ONE_AT_A_TIME:
        # The base value fills most rows, but is one level among the others.
        levels = {column: np.unique(values) for column, values in law.marginals.items()}
        laws = [dataclasses.replace(law, marginals=levels)] * len(laws)
    elif law.marginals and not emulation.structure.balanced:
        laws[1:] = [law.on(folds.outside(fold)) for fold in range(folds.count)]
    noises: Sequence[Noise | None] = [None] * len(laws)
    if noisy:
        noises = fit_noise(inputs, emulation.values, fit, folds, emulation.workers)
    return [Simulator(*parts) for parts in zip(fit.metamodels, noises, laws)]
