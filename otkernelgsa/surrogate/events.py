"""The points at which an event is integrated: only starts inside it tell anything.

For the indicator of an event of probability p, D_A = 2 p P(redrawn run outside | start inside).
Indices are ratios of these, so all rows can start inside, and 1e-9 is as precise as 50%.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import IN_MEMORY, Array, resampled
from ..common.randomness import sobol_points, stream
from ..diagnostics.log import diagnostic, option
from ..gram.work import SECOND
from ..kernels.distances import component_units
from ..parallel.workers import single_threaded_blas
from .errors import without_refuted_fold
from .quadrature import (
    FEW_RUNS,
    QUANTILE,
    SECTIONS,
    WORK,
    Chances,
    Quadrature,
    Rows,
)
from .resolution import Gap
from .surrogate import NEAR_RUNS, Surrogate

#: The points of a level of subset simulation, and of the first part of a pool.
_LEVEL, _FIRST_POOL = 2**13, 2**14
#: The pool grows until it is worth this many points inside, or has taken this much work.
_ENOUGH, _POOL_WORK = 8000, 2 * SECOND
#: The most rows that are made of one pool.
_ROWS = 2**13
#: Replicates look for their own points inside where the law has this many times the event's mass.
#: With jumps, they look at one of so many other points too.
_NEAR, _THINNED = 4, 8
#: The most extreme points of a pool, which stand for an event that it does not reach.
_SHIFTED = 256
#: An event with no run inside is beyond them if a random sample would hold fewer runs of it.
_SUPPORTED = 0.05
#: The share of the law, at least, that is near the border, and that ordinary residuals may move.
_BORDER = 0.1


class Border:
    """On which side of an event an output lies, and how far it is from the rarer side."""

    def __init__(self, quadrature: Quadrature) -> None:
        from scipy.spatial import cKDTree

        self._metric, self._target = quadrature.metric, quadrature.plan.campaign.target
        runs, drawn = quadrature.surrogate.values, quadrature.emulators[0].draw(quadrature.probe())
        #: Whether the event is the rarer side, and not its complement.
        self.is_rare = True
        self.is_rare = bool(self.holds(drawn).mean() <= 0.5)
        self._units, outputs = component_units(runs), np.vstack([runs, drawn])
        self._known: Any = cKDTree(outputs[self.holds(outputs)] / self._units)

    def holds(self, values: Array) -> Array:
        """Flag the outputs on the rarer side."""
        return np.asarray((self._metric.seen(values).values[:, 0] > 0) == self.is_rare)

    def margins(self, values: Array) -> Array:
        """Return numbers that fall towards the rarer side, where they are negative.

        For a domain that has no margin of its own, it is the distance to the outputs known inside.
        """
        assert self._target is not None
        margins = self._target.margins(values, self._units)
        if margins is not None:
            return margins if self.is_rare else -margins
        distances = self._known.query(values / self._units)[0] if self._known.n else 1.0
        return np.where(self.holds(values), -1.0, distances)


class OutOfReach(ValueError):
    """The metamodel has no points on one side of the event, nor near it."""


class Pool(NamedTuple):
    uniforms: Array
    weights: Array
    values: Array


class EventQuadrature(Quadrature):
    """A quadrature whose points all start in the rarer of an event and its complement."""

    is_in_event = True
    #: Where all the rows agree, their spread is 0, and one more might not.
    resolution = 1 / _ROWS

    @single_threaded_blas()
    def __init__(self, surrogate: Surrogate, effort: float = 1.0, sampled: float = 0.0) -> None:
        """Find the event. In a what-if, `sampled` is its probability under the law of the runs."""
        super().__init__(surrogate, effort)
        generator, self.border = stream(self.plan.seed, "event"), Border(self)
        self._near = self.sampler.near(
            lambda uniforms: self.border.margins(surrogate.whole.draw(uniforms)),
            generator,
            self._fewer(_LEVEL),
        )
        (uniforms, weights, values), holds = self._pool(generator), self.border.holds
        self._shift, self._pool_size = 0.0, len(weights)
        if np.sum(holds(values)) < FEW_RUNS:
            # The outputs are moved until they reach the event. Its probability is then a bound.
            self._shift = _shift_to_border(values, holds)
            self.emulators = [dataclasses.replace(s, shift=self._shift) for s in self.emulators]
            values = values + self._shift
        inside, sections = holds(values), np.arange(len(weights)) * SECTIONS // len(weights)
        margins, mass = np.where(inside, -np.inf, self.border.margins(values)), weights @ inside
        order = np.argsort(margins, kind="stable")
        near = np.sort(order[np.cumsum(weights[order]) - weights[order] < _NEAR * mass])
        reach, others = margins[near].max(), np.setdiff1d(np.arange(len(weights) // _THINNED), near)
        noise = SECTIONS * (np.bincount(sections, weights * inside) / mass).var(ddof=1)
        if len(near) > _NEAR * _ROWS:
            # A pool is long because its weights are uneven. Most of its points then weigh nothing.
            near, counts = np.unique(
                near[resampled(weights[near], _NEAR * _ROWS)], return_counts=True
            )
            weights[near] = counts * mass / (counts @ inside[near])
        if surrogate.whole.metamodel.pieces:
            # A point may be next to a jump whatever its margin. A part of the pool stands for all.
            moved = [holds(fold.draw(uniforms[others])) for fold in self.emulators[1:]]
            weights[others] *= _THINNED
            near = np.r_[near, others[np.any(moved, axis=0)]]
        members = [inside[near], *(holds(s.draw(uniforms[near])) for s in self.emulators[1:])]
        shares = np.array(members) @ weights[near] / len(weights)
        if self.plan.chosen:
            kept = without_refuted_fold(shares)
            self.emulators = [self.emulators[k] for k in kept]
            members, shares = [members[k] for k in kept], shares[kept]
        self.chances = Chances(shares, noise, self.border.is_rare, bool(self._shift))
        self._size = self.affordable(WORK, len(self.acting), self._fewer(_ROWS))
        self._pilot = self._rows_of(
            uniforms[near], weights[near], sections[near], members, generator
        )
        crossing = self._crossing(values[near], reach, generator) @ weights[near]
        #: The chance that a residual takes a point across the border, over p (1 - p).
        self._crossed = float(crossing / mass / (1.0 - shares[0]))
        #: The runs on the rarer side, and how many a sample of the law would have there.
        self._inside = holds(surrogate.values)
        self._expected = len(self._inside) * max(shares[0], sampled) * (not self._shift)

    @functools.cached_property
    def spread(self) -> float:
        probability = self.chances.values[0]
        return float(2 * probability * (1 - probability) * self.metric.across_event())

    def predictivity(self) -> float:
        """Return the share of the event's indicator that the surrogate predicts.

        Too few runs may lie in the event, or too many, for their own sides to tell it.
        """
        surrogate, aimed = self.surrogate, self._inside.sum() > 2 * self._expected + 10
        if (
            aimed
            or self.law.changes
            or not (surrogate.study.is_sample and surrogate.has_both_sides)
        ):
            return 1.0 - self._crossed
        return self.metric.predictivity(surrogate.values, surrogate.fit.predictions)

    def own_gaps(self) -> list[Gap]:
        """Return an event that lies beyond all the runs, or a way into it that the fit lacks."""
        count, size = int(self._inside.sum()), len(self._inside)
        missed = [] if self._shift else self._missed_regime()
        if count and not self._shift:
            return missed
        figures = {"probability": self.chances.values[0], "bound": bool(self._shift)}
        far = diagnostic("far-event", size=size, count=count, **figures)
        return [Gap(far, max(1 - self._expected / _SUPPORTED, 0.0)), *missed]

    def _missed_regime(self) -> list[Gap]:
        """Return the share of the event that surprising runs stand for.

        If such a jump may happen anywhere, each of n runs adds 1 / n of the points that it would
        take across. So few runs tell that sum poorly: it is raised by two standard errors.
        """
        probability = self.chances.values[0]
        moved = surprises(self, self.border, self.starts()[0], probability)
        added = float(moved.sum() + 2 * np.linalg.norm(moved)) / len(moved)
        found = diagnostic("missed-regime", count=np.count_nonzero(moved))
        return [Gap(found, added / (added + probability))] * bool(added)

    def starts(self) -> tuple[Array, Array]:
        uniforms = self._pilot.first[self._pilot.used[0]]
        return uniforms, np.ones(len(uniforms))

    def pilot(self, subsets: int) -> Rows:
        return self._pilot

    def parts(
        self, wanted: float, work: float, subsets: int, done: int, first: int
    ) -> Iterator[Rows]:
        """Yield more rows in parts. The starts limit the precision, so each has its own pool."""
        size, cost = self._size, self._cost(self.emulators[0])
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
        emulator, size = self.emulators[0], self._fewer(_FIRST_POOL)
        width = max(self._near.width, len(emulator.metamodel.components.origin))
        cost = emulator.metamodel.cost + QUANTILE * len(emulator.inputs)
        most, parts, worth = min(_POOL_WORK / cost, 4 * IN_MEMORY / width), list[Pool](), 0.0
        while not parts or (
            worth < self.effort * _ENOUGH and (len(parts) + 1) * size <= self.effort * most
        ):
            uniforms, weights = self._near.draw(generator, size)
            parts.append(Pool(uniforms, weights, emulator.draw(uniforms)))
            # Kish's effective size.
            inside = weights[self.border.holds(parts[-1].values)]
            worth += inside.sum() ** 2 / (inside @ inside) if len(inside) else 0.0
        return Pool(*map(np.concatenate, zip(*parts)))

    def _crossing(self, values: Array, reach: float, generator: np.random.Generator) -> Array:
        """Flag the outputs that change sides with the residual of a run as near to the border."""
        truths, predictions = self.surrogate.values, self.surrogate.fit.predictions
        gaps = np.abs(self.border.margins(predictions + self._shift))
        count = max(int(np.sum(gaps <= reach)), NEAR_RUNS, len(truths) // 20)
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
        """Use each start in proportion to its weight. Replicates take a quarter of the rows.

        The event of a replicate may be far likelier: the starts outside the first are then thinned.
        """
        players, width, mass = len(self.plan.players), starts.shape[1], weights @ members[0]
        thinning = np.where(members[0], 1.0, max(weights.sum() / (2 * _NEAR * mass), 1.0))
        count = int(self._size * np.sum(weights / thinning) / mass)
        which = resampled(weights / thinning, count)
        points = sobol_points(generator, width + players, 1 << (count - 1).bit_length())
        # The starts come from a Sobol' sequence too: in step with it, these would depend on them.
        points = generator.permutation(points[:count])
        used = [np.flatnonzero(marks[which]) for marks in members]
        used[1:] = [rows[rows % 4 == 0] for rows in used[1:]]
        second, turns = points[:, :width], points[:, width:]
        return Rows(starts[which], second, turns, sections[which], used, thinning[which])


def surprises(quadrature: Quadrature, border: Border, inside: Array, probability: float) -> Array:
    """Return, for each run, the share of the law that its residual would take into the event.

    It is 0 for ordinary residuals, and for runs that other errors account for. Those that count
    are rare runs inside the event, and those of a regime with no sure border. So are chosen runs
    that show a mode to which the fit gives no weight: they leave the event when they are brought
    within the range of its draws, whose uniforms are `inside`.
    """
    surrogate, whole = quadrature.surrogate, quadrature.emulators[0]
    holds, margins = border.holds, border.margins
    doubtful = holds(surrogate.values)
    jumps = margins(surrogate.fit.predictions) - margins(surrogate.values)
    lone, is_rough = np.zeros(len(jumps), bool), whole.noise or surrogate.metric.levels
    if not (is_rough or surrogate.study.is_sample):
        draws = whole.points(inside)
        nearer = np.clip(surrogate.training.x, draws.min(axis=0), draws.max(axis=0))
        lone = doubtful & ~holds(whole.metamodel(nearer))
    if is_rough or surrogate.has_both_sides:
        # The predictivity, the noise or the rounding account for the runs that were fitted.
        doubtful[surrogate.fit.rows] = False
    jumps = np.where(lone, np.abs(jumps), np.where(doubtful | surrogate.odd, jumps, -np.inf))
    if surrogate.study.is_sample and surrogate.odd.sum() == 1:
        # A lone run tells which way its regime moves the output, and not how far it may.
        jumps[surrogate.odd & (jumps > 0)] = np.inf
    drawn = np.sort(margins(whole.draw(quadrature.probe())))
    moved = np.searchsorted(drawn, jumps) / len(drawn) - max(_NEAR * probability, _BORDER)
    return np.asarray(moved.clip(0.0))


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
            if np.sum(is_inside(values + within)) >= FEW_RUNS:
                return float(within)
    raise OutOfReach(
        f"Among {len(values)} points of the metamodel, too few lie across the border of the event "
        f"for it to have indices. Move the threshold, or add runs near it, by {option('chosen')}."
    )
