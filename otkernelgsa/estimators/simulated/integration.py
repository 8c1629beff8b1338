"""Means of D over pairs of simulated runs that share some inputs, by quasi-Monte Carlo.

Each *row* of uniforms gives a starting point, a second draw for the inputs that are not kept, and
an order of the players. Every subset and every replicate uses the same rows, so that differences
between them carry little of the error of integration.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...allocations.base import NOBODY, Dissimilarities, Subset, Weights
from ...common.arrays import Array
from ...common.estimate import Estimate, jackknife_influence
from ...design.groups import Players
from ...laws.estimated import EstimatedLaw
from ...parallel.workers import Workers
from ..normalization import check_normalization
from .comparison import Comparison
from .simulators import Simulator

#: Consecutive parts of the rows, whose spread gives the error of integration.
SECTIONS = 8
#: Input values drawn at once, and output values that one task holds.
_DRAWN, _SIMULATED = 2**23, 2**20
_TASK_POINTS = 2**14
#: With fewer rows, a simulator gives no estimate.
FEWEST_ROWS = 16


@dataclasses.dataclass(frozen=True)
class Rows:
    """Uniforms: those of the two draws end with a column for the noise."""

    first: Array
    second: Array
    #: The place of each player in the order of the row.
    places: Array
    sections: Array
    #: The rows that each simulator uses.
    used: list[Array]
    #: The number of independent draws that they are worth, if their sections agree by luck.
    worth: int


def sobol_points(generator: np.random.Generator, dimension: int, size: int) -> Array:
    """Return the first points, a power of 2, of a scrambled sequence inside the open cube."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, seed=generator).random(size) + 2.0**-31)


def plain_rows(
    generator: np.random.Generator, ranks: Array, player_ranks: Array, size: int, count: int
) -> Rows:
    """Return rows for `count` simulators, of which all but the first take one section.

    Columns and players of low rank get the first coordinates, which are the most even.
    """
    points = sobol_points(generator, 3 * len(ranks), size)
    places = points[:, 3 * player_ranks + 2].argsort(axis=1).argsort(axis=1)
    rows = np.arange(size)
    used = [rows, *[rows[: size // SECTIONS]] * (count - 1)]
    return Rows(
        points[:, 3 * ranks], points[:, 3 * ranks + 1], places, rows * SECTIONS // size, used, 2**15
    )


class Integral(Dissimilarities):
    """D_A = mean D between the start of each row and its redraw outside A.

    The value is that of the first simulator. Its variance is the jackknife's over the others,
    which each lack one fold of the runs, plus that of the sections of the rows. With no others,
    estimates have no error, and one value for each comparison.

    References
    ----------
    Efron and Stein (1981) for the jackknife; Song, Nelson and Staum (2016) for the random orders.
    """

    def __init__(
        self,
        simulators: Sequence[Simulator],
        rows: Rows,
        players: Players,
        comparisons: Sequence[Comparison],
        workers: Workers,
    ) -> None:
        self._simulators, self._rows, self._players = simulators, rows, players
        self._comparisons, self._workers = comparisons, workers
        self.count, self._owners = len(players), players.owners
        #: Sums of D, of shape (comparisons, simulators, sections).
        self._known: dict[Subset, Array] = {}
        if simulators[0].noise is None:
            self._known[self.everyone] = np.zeros((len(comparisons), len(simulators), SECTIONS))

    @property
    def normalization(self) -> Any:
        return self._of_subsets([])[NOBODY][0, 0].sum() / len(self._rows.used[0])

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        sums = self._of_subsets([subset for index in indices for subset in index])
        return [self._ratio(sum(w * sums[a] for a, w in i.items()), sums[NOBODY]) for i in indices]

    def own_shapley(self) -> list[Estimate]:
        """Each row has one order, which credits each player with the fall in D as it joins."""
        places = self._rows.places
        terms = self._terms(places[:, None, :] < np.arange(self.count + 1)[:, None])
        falls = [
            np.take_along_axis(-np.diff(some, axis=1), places[used][:, :, None], axis=1)
            for some, used in zip(terms, self._rows.used)
        ]
        *parts, whole = self._sums([np.hstack([f, some[:, :1]]) for f, some in zip(falls, terms)])
        return [self._ratio(part, whole) for part in parts]

    def _of_subsets(self, subsets: Sequence[Subset]) -> dict[Subset, Array]:
        if missing := [a for a in dict.fromkeys([NOBODY, *subsets]) if a not in self._known]:
            kept = np.array([np.isin(range(self.count), list(subset)) for subset in missing])
            terms = self._terms(np.broadcast_to(kept, (len(self._rows.first), *kept.shape)))
            self._known.update(zip(missing, self._sums(terms)))
        return self._known

    def _ratio(self, part: Any, whole: Array) -> Estimate:
        if len(self._simulators) == 1:
            totals = check_normalization(Estimate(whole.sum(axis=(1, 2))))
            return Estimate(part.sum(axis=(1, 2)) / totals.value)
        part, whole = part[0], whole[0]
        value = float(part[0].sum() / check_normalization(Estimate(whole[0].sum())).value)
        sections = (part[0] - value * whole[0]) / whole[0].sum()
        variance = float(sections @ sections) * SECTIONS / (SECTIONS - 1)
        variance += max(value * (1.0 - value), 0.0) / self._rows.worth
        counts = np.array([len(used) for used in self._rows.used[1:]])
        valid = (whole[1:].sum(axis=1) > 0) & (counts >= FEWEST_ROWS)
        # A replicate that sees no output vary, or no event, might give any index.
        replicates = np.full(len(valid), float(value < 0.5))
        replicates[valid] = part[1:][valid].sum(axis=1) / whole[1:][valid].sum(axis=1)
        return Estimate(value, jackknife_influence(replicates), variance)

    def _sums(self, terms: list[Array]) -> Array:
        """Add rows in turn: a dense product would round by how many quantities come together."""
        from scipy.sparse import csr_array

        sums = []
        for some, used in zip(terms, self._rows.used):
            marks = csr_array(np.eye(SECTIONS)[:, self._rows.sections[used]])
            count, subsets, comparisons = some.shape
            found = marks @ some.reshape(count, subsets * comparisons)
            sums.append(found.T.reshape(subsets, comparisons, SECTIONS))
        return np.stack(sums, axis=2)

    def _terms(self, kept: Array) -> list[Array]:
        """Return D for each simulator, of shape (its rows, subsets, comparisons)."""
        used, count = self._rows.used, kept.shape[1]
        terms = [np.empty((len(some), count, len(self._comparisons))) for some in used]
        sharing: dict[int, list[int]] = {}
        for number, simulator in enumerate(self._simulators):
            sharing.setdefault(id(simulator.law), []).append(number)
        for numbers in sharing.values():
            rows = np.unique(np.concatenate([used[number] for number in numbers]))
            step = max(_DRAWN // ((count + 1) * len(self._owners)), 1)
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                points = self._points(self._simulators[numbers[0]].law, some, kept[some])
                tasks = [task for number in numbers for task in self._tasks(number, some, count)]
                results = self._workers.map(_compared, (self, some, points), tasks, "Integration")
                for (number, lines), result in zip(tasks, results):
                    terms[number][np.searchsorted(used[number], some[lines])] = result
        return terms

    def _tasks(self, number: int, rows: Array, count: int) -> list[tuple[int, Array]]:
        lines = np.flatnonzero(np.isin(rows, self._rows.used[number]))
        width = len(self._simulators[number].metamodel.components.origin)
        step = max(min(_TASK_POINTS, _SIMULATED // width) // (count + 1), 1)
        return [(number, lines[start : start + step]) for start in range(0, len(lines), step)]

    def _points(self, law: EstimatedLaw, rows: Array, kept: Array) -> Array:
        """Return the start of each row, then its redraws: shape (rows, 1 + subsets, inputs)."""
        second, kept = self._rows.second[rows, :-1], kept[:, :, self._owners]
        states = law.states(self._rows.first[rows, :-1])
        start = law.points(states)[:, None]
        if all(map(self._players.contain, law.blocks)):
            redrawn = np.where(kept, start, law.points(law.states(second))[:, None])
        else:
            starts, uniforms = (np.repeat(a, kept.shape[1], axis=0) for a in (states, second))
            drawn = law.points(law.redraw_each(starts, kept.reshape(starts.shape), uniforms))
            redrawn = np.where(kept, start, drawn.reshape(kept.shape))
        return np.hstack([start, redrawn])


def _compared(job: tuple[Integral, Array, Array], task: tuple[int, Array]) -> Array:
    (integral, rows, points), (number, lines) = job, task
    points, own = points[lines], rows[lines]
    noises = np.repeat(integral._rows.second[own, -1:], points.shape[1], axis=1)
    noises[:, 0] = integral._rows.first[own, -1]
    values = integral._simulators[number](points.reshape(noises.size, -1), noises.ravel())
    values = values.reshape(*noises.shape, -1)
    return np.stack([each.from_first(values) for each in integral._comparisons], axis=2)
