"""D_A of an event: only starting points inside it tell anything.

For the indicator of an event of probability p, D_A = 2 p P(redrawn run outside | start inside).
Indices are ratios of these, so all rows can start inside, and 0.1% is as precise as 50%.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...gram.work import SECOND
from ...kernels.units import component_units
from ...parallel.threads import single_threaded_blas
from .estimator import SimulatedEstimator
from .rows import SECTIONS, Rows, sobol_points
from .sampling import FEWEST_STARTS, QUANTILE, WORK, Replicates, Sampling
from .simulators import Simulator

_FIRST_POOL, _LARGEST_POOL = 2**13, 2**22
#: The pool doubles until it has this many points inside, or has taken this much work.
_ENOUGH, _POOL_WORK = 4000, 4 * SECOND
_POOL_NUMBERS = 2**24
#: The most rows that are made of one pool.
_ROWS = 2**13
#: Replicates look for their own points inside among this many times as many near ones.
_NEAR = 4
#: The most extreme points of a pool, which stand for an event that it does not reach.
_SHIFTED = 256
#: The residuals of this share of the runs, the nearest to the event, stand for its border.
_BORDER_RUNS = 0.05
#: An event with no run inside is beyond them if a random sample would hold fewer runs of it.
_SUPPORTED = 0.05


class EventEstimator(SimulatedEstimator):
    """The same estimator, on starts inside the event."""

    sampling: EventSampling

    def __init__(self, sampling: EventSampling, unresolved: float, sampled: bool) -> None:
        super().__init__(sampling, max(unresolved, sampling.extrapolation), sampled)
        self.sampled &= self.fitted.has_both_sides

    @functools.cached_property
    def normalization(self) -> Any:
        probability = self.sampling.probability
        return 2 * probability * (1 - probability) * self.comparison.across_event()

    @functools.cached_property
    def predictivity(self) -> float:
        return super().predictivity if self.sampled else 1.0 - self.sampling.crossing

    def _missed(self) -> float:
        """A residual says nothing of a border that lies on an atom."""
        crossing = 0.0 if self.simulators[0].metamodel.atoms else self.sampling.crossing
        return max(1.0 - self.predictivity, crossing)

    def _misfits(self, integral: Any, indices: Any, values: Array) -> list[Estimate]:
        """Too few runs lie near a rare event: the jackknife varies the metamodel too."""
        return list(map(Estimate, values))

    @property
    def _bias(self) -> float:
        """Few points tell v for an event, and each replicate has its own rows: u is all bias."""
        return self.unexplained


class EventSampling(Sampling):
    """Building one finds starting points in the rarer of the event and its complement."""

    @single_threaded_blas()
    def __init__(self, *arguments: Any) -> None:
        from scipy.spatial import cKDTree

        super().__init__(*arguments)
        generator, holds = stream(self.plan.seed, "event"), self._holds
        truths, predictions = self.fitted.values, self.fitted.fit.predictions
        uniforms, values, marks = _pool(self.simulators[0], holds, generator)
        self.probability = float(marks.mean())
        self._rare = rare = self.probability <= 0.5
        self._shift, self._pool_size = 0.0, len(marks)
        if np.sum(marks == rare) < FEWEST_STARTS:
            # The outputs are moved until they reach the event. Its probability is then a bound.
            self._shift = _shift_to_border(values, lambda some: holds(some) == rare)
            self.simulators = [dataclasses.replace(s, shift=self._shift) for s in self.simulators]
            values, bound = values + self._shift, 2 * FEWEST_STARTS / len(marks)
            marks, self.probability = holds(values), bound if rare else 1.0 - bound
        inside, units = marks == rare, component_units(truths)
        tree = cKDTree(values[inside][:_ENOUGH] / units)
        distances = np.where(inside, -1.0, tree.query(values / units)[0])
        near = np.sort(np.argsort(distances, kind="stable")[: _NEAR * inside.sum()])
        members = [
            inside[near],
            *(holds(s.draw(uniforms[near])) == rare for s in self.simulators[1:]),
        ]
        self._sizes = self._affordable(WORK, len(self.acting), _ROWS), len(self.plan.players)
        sections = near * SECTIONS // len(inside)
        self._pilot = _rows(uniforms[near], sections, members, self._sizes, generator)
        count = max(int(_BORDER_RUNS * len(truths)), 10)
        border = np.argsort(tree.query(predictions / units)[0], kind="stable")[:count]
        moved = values[near] + (truths - predictions)[generator.choice(border, len(near))]
        crossing = float(np.sum(holds(moved) != marks[near])) / len(marks)
        #: The chance that a residual takes a point across the border, over p (1 - p).
        self.crossing = crossing / (self.probability * (1.0 - self.probability))
        expected = np.inf if (holds(truths) == rare).any() else len(truths) * inside.mean()
        #: From 0 to 1, how far the event lies from what the runs support.
        self.extrapolation = 1.0 if self._shift else max(1.0 - expected / _SUPPORTED, 0.0)

    @property
    def chance(self) -> str:
        bound = ("under " if self.probability < 0.5 else "over ") * bool(self._shift)
        return f"{bound}{self.probability:.{3 if self.probability < 0.999 else 7}g}"

    @functools.cached_property
    def replicates(self) -> Replicates:
        return Replicates(self.simulators[1:], len(self.simulators) - 2)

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
            uniforms, _, marks = _pool(self.simulators[0], self._holds, generator)
            starts = np.flatnonzero(marks == self._rare)
            sections = starts * SECTIONS // len(marks)
            yield _rows(uniforms[starts], sections, [starts >= 0], self._sizes, generator)

    def _holds(self, values: Array) -> Array:
        return np.asarray(self.comparison.seen(values).values[:, 0] > 0)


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
    raise ValueError(
        f"Among {len(values)} points of the metamodel, too few lie across the border of the event "
        "for it to have indices. Move the threshold, or add runs near it, as "
        "ot.ImportanceSamplingExperiment does."
    )


def _pool(
    simulator: Simulator, holds: Callable[[Array], Array], generator: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return uniforms, their outputs, and which of these are in the event."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(simulator.law.width + 1, seed=generator)
    width = max(sequence.d, len(simulator.metamodel.components.origin))
    most = min(
        _LARGEST_POOL,
        _POOL_WORK / (simulator.metamodel.cost + QUANTILE * len(simulator.inputs)),
        _POOL_NUMBERS / width,
    )
    parts: list[tuple[Array, Array, Array]] = []
    size, inside = 0, 0
    while not size or (min(inside, size - inside) < _ENOUGH and 2 * size <= most):
        for _ in range(max(size // _FIRST_POOL, 1)):
            uniforms = sequence.random(_FIRST_POOL) + 2.0**-31
            values = simulator.draw(uniforms)
            parts.append((uniforms, values, holds(values)))
            size, inside = size + _FIRST_POOL, inside + int(parts[-1][2].sum())
    uniforms, values, marks = map(np.concatenate, zip(*parts))
    return uniforms, values, marks


def _rows(
    starts: Array,
    sections: Array,
    members: list[Array],
    sizes: tuple[int, int],
    generator: np.random.Generator,
) -> Rows:
    """Use each start as often as it takes to have enough rows. Replicates take a quarter."""
    (size, players), width = sizes, starts.shape[1]
    count = int(size * len(starts) / members[0].sum())
    # Fewer rows than starts take every few of them, so as to meet every section.
    which = (
        np.arange(count) % len(starts)
        if count > len(starts)
        else np.arange(count) * len(starts) // count
    )
    points = sobol_points(generator, width + players, 1 << (count - 1).bit_length())
    # The starts come from a Sobol' sequence too: in step with it, these would depend on them.
    points = generator.permutation(points[:count])
    used = [np.flatnonzero(marks[which]) for marks in members]
    used[1:] = [rows[rows < count // 4] for rows in used[1:]]
    return Rows(
        starts[which], points[:, :width], points[:, width:], sections[which], used, np.ones(count)
    )
