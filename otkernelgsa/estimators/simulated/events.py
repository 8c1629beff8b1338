"""D_A of an event: only starting points inside it tell anything.

For the indicator of an event of probability p, D_A = 2 p P(redrawn run outside | start inside).
Indices are ratios of these, so all rows can start inside, and 1e-9 is as precise as 50%.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...gram.work import SECOND
from ...parallel.threads import single_threaded_blas
from ..probability import Chances
from .border import Border
from .estimator import SimulatedEstimator
from .rows import SECTIONS, Rows, sobol_points
from .sampling import FEWEST_STARTS, QUANTILE, WORK, Sampling
from .simulators import Simulator

#: The points of a level of subset simulation, and of the first part of a pool.
_LEVEL, _FIRST_POOL = 2**13, 2**14
#: The pool grows until it is worth this many points inside, or has taken this much work or memory.
_ENOUGH, _POOL_WORK, _POOL_NUMBERS = 8000, 2 * SECOND, 2**24
#: The most rows that are made of one pool.
_ROWS = 2**13
#: Replicates look for their own points inside where the law has this many times the event's mass.
NEAR = 4
#: The most extreme points of a pool, which stand for an event that it does not reach.
_SHIFTED = 256
#: The fewest runs, the nearest to the event, whose residuals stand for its border.
_BORDER_RUNS = 10
#: An event with no run inside is beyond them if a random sample would hold fewer runs of it.
_SUPPORTED = 0.05


class EventEstimator(SimulatedEstimator):
    """The same estimator, on starts inside the event."""

    sampling: EventSampling
    #: Where all the rows agree, their spread is 0, and one more might not.
    _resolution = 1 / _ROWS

    def __init__(self, sampling: EventSampling, unresolved: float) -> None:
        super().__init__(sampling, max(unresolved, sampling.extrapolation))
        self.sampled &= self.fitted.has_both_sides and not sampling.is_aimed_at

    @functools.cached_property
    def normalization(self) -> Any:
        probability = self.sampling.chances.values[0]
        return 2 * probability * (1 - probability) * self.comparison.across_event()

    @functools.cached_property
    def predictivity(self) -> float:
        return super().predictivity if self.sampled else 1.0 - self.sampling.crossing

    def _missed(self) -> float:
        """A residual says nothing of a border that lies on an atom."""
        crossing = 0.0 if self.simulators[0].metamodel.atoms else self.sampling.crossing
        return max(1.0 - self.predictivity, crossing)

    @property
    def _spurious(self) -> float:
        return 0.0

    @property
    def _bias(self) -> float:
        """Few points tell v for an event, and each replicate has its own rows: u is all bias.

        So is any share of the event that the whole has and its replicates lack.
        """
        whole, *others = self.sampling.chances.values
        return float(max(self.unexplained, 1.0 - np.median(others) / whole))


class OutOfReach(ValueError):
    """The metamodel has no points on one side of the event, nor near it."""


class Pool(NamedTuple):
    uniforms: Array
    weights: Array
    values: Array


class EventSampling(Sampling):
    """Building one finds starting points in the rarer of the event and its complement."""

    #: Too few runs lie near a rare event for their residuals to tell the error of the fit.
    refits = True

    @single_threaded_blas()
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        generator, self.border = stream(self.plan.seed, "event"), Border(self)
        self._tail = self.tail.near(
            self.border.of(self.simulators[0]), generator, self._fewer(_LEVEL)
        )
        (uniforms, weights, values), holds = self._pool(generator), self.border.holds
        self._shift, self._pool_size = 0.0, len(weights)
        if np.sum(holds(values)) < FEWEST_STARTS:
            # The outputs are moved until they reach the event. Its probability is then a bound.
            self._shift = _shift_to_border(values, holds)
            self.simulators = [dataclasses.replace(s, shift=self._shift) for s in self.simulators]
            values = values + self._shift
        inside, sections = holds(values), np.arange(len(weights)) * SECTIONS // len(weights)
        margins, mass = np.where(inside, -np.inf, self.border.margins(values)), weights @ inside
        order = np.argsort(margins, kind="stable")
        near = np.sort(order[np.cumsum(weights[order]) - weights[order] < NEAR * mass])
        members = [inside[near], *(holds(s.draw(uniforms[near])) for s in self.simulators[1:])]
        shares = np.array(members) @ weights[near] / len(weights)
        by_section = np.bincount(sections, weights * inside) / mass
        noise = SECTIONS * by_section.var(ddof=1)
        self.chances = Chances(shares, noise, self.border.is_rare, bool(self._shift))
        self._sizes = (
            self._affordable(WORK, len(self.acting), self._fewer(_ROWS)),
            len(self.plan.players),
        )
        self._pilot = self._rows_of(
            uniforms[near], weights[near], sections[near], members, generator
        )
        crossing = self._crossing(values[near], margins[near].max(), generator) @ weights[near]
        #: The chance that a residual takes a point across the border, over p (1 - p).
        self.crossing = float(crossing / mass / (1.0 - shares[0]))
        count, size = int(holds(self.fitted.values).sum()), len(self.fitted.values)
        expected = size * shares[0] * (not self._shift)
        #: Whether so many runs lie in the event that they were surely aimed at it.
        self.is_aimed_at = count > 2 * expected + 10
        #: From 0 to 1, how far the event lies from what the runs support.
        self.extrapolation = 0.0 if count and not self._shift else max(1 - expected / _SUPPORTED, 0)

    def starts(self) -> tuple[Array, Array]:
        uniforms = self._pilot.first[self._pilot.used[0]]
        return uniforms, np.ones(len(uniforms))

    def pilot(self, subsets: int) -> tuple[list[Simulator], Rows]:
        return self.simulators, self._pilot

    def parts(
        self, wanted: float, work: float, subsets: int, done: int, first: int
    ) -> Iterator[Rows]:
        """The starts limit the precision, so each part has a pool of its own."""
        size, cost = self._sizes[0], self._cost(self.simulators[0])
        each = cost * size * (subsets + 1) + (cost + QUANTILE * len(self._read)) * self._pool_size
        count = int(min(np.ceil(wanted / size), work / each))
        for part in (
            range(first, first + count) if count * size > 1.5 * done and not self._shift else ()
        ):
            generator = stream(self.plan.seed, "event", part)
            uniforms, weights, values = self._pool(generator)
            rows = np.flatnonzero(self.border.holds(values))
            sections = rows * SECTIONS // len(weights)
            yield self._rows_of(uniforms[rows], weights[rows], sections, [rows >= 0], generator)

    def _pool(self, generator: np.random.Generator) -> Pool:
        simulator, size = self.simulators[0], self._fewer(_FIRST_POOL)
        width = max(self._tail.width, len(simulator.metamodel.components.origin))
        cost = simulator.metamodel.cost + QUANTILE * len(simulator.inputs)
        most, parts, worth = min(_POOL_WORK / cost, _POOL_NUMBERS / width), list[Pool](), 0.0
        while not parts or (
            worth < self.effort * _ENOUGH and (len(parts) + 1) * size <= self.effort * most
        ):
            uniforms, weights = self._tail.draw(generator, size)
            parts.append(Pool(uniforms, weights, simulator.draw(uniforms)))
            # Kish's effective size.
            inside = weights[self.border.holds(parts[-1].values)]
            worth += inside.sum() ** 2 / (inside @ inside) if len(inside) else 0.0
        return Pool(*map(np.concatenate, zip(*parts)))

    def _crossing(self, values: Array, reach: float, generator: np.random.Generator) -> Array:
        """Flag the outputs that change sides with the residual of a run as near to the border."""
        truths, predictions = self.fitted.values, self.fitted.fit.predictions
        gaps = np.abs(self.border.margins(predictions + self._shift))
        count = max(int(np.sum(gaps <= reach)), _BORDER_RUNS, len(truths) // 20)
        runs = generator.choice(np.argsort(gaps, kind="stable")[:count], len(values))
        holds = self.border.holds
        return np.asarray(holds(values + (truths - predictions)[runs]) != holds(values))

    def _rows_of(
        self,
        starts: Array,
        weights: Array,
        sections: Array,
        members: list[Array],
        generator: np.random.Generator,
    ) -> Rows:
        """Use each start in proportion to its weight. Replicates take a quarter of the rows."""
        (size, players), width, ends = self._sizes, starts.shape[1], np.cumsum(weights)
        count = int(size * min(ends[-1] / (weights @ members[0]), 2 * NEAR))
        which = np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)
        points = sobol_points(generator, width + players, 1 << (count - 1).bit_length())
        # The starts come from a Sobol' sequence too: in step with it, these would depend on them.
        points = generator.permutation(points[:count])
        used = [np.flatnonzero(marks[which]) for marks in members]
        used[1:] = [rows[rows % 4 == 0] for rows in used[1:]]
        second, turns = points[:, :width], points[:, width:]
        return Rows(starts[which], second, turns, sections[which], used, np.ones(count))


def _shift_to_border(values: Array, is_inside: Callable[[Array], Array]) -> float:
    """Return what takes the most extreme outputs of a pool just across a border beyond them."""
    ordered = np.sort(values[:, 0])
    steps = np.ptp(ordered) * 2.0 ** np.arange(-12, 40, 1 / 16)
    for near, sign in (ordered[-_SHIFTED], 1), (ordered[_SHIFTED], -1):
        reached = is_inside((near + sign * steps)[:, None]) if values.shape[1] == 1 else steps < 0
        if reached.any():
            out, within = 0.0, sign * steps[reached.argmax()]
            for _ in range(50):
                middle = (out + within) / 2
                across = is_inside(np.array([[near + middle]]))[0]
                out, within = (out, middle) if across else (middle, within)
            if np.sum(is_inside(values + within)) >= FEWEST_STARTS:
                return float(within)
    raise OutOfReach(
        f"Among {len(values)} points of the metamodel, too few lie across the border of the event "
        "for it to have indices. Move the threshold, or add runs near it: see proposeRuns."
    )
