"""Means of D over pairs of simulated runs that share some inputs, by quasi-Monte Carlo.

Each *row* of uniforms gives a starting point, a second draw for the inputs that are not kept, and
an order of the players. Every subset and every replicate uses the same rows, so that differences
between them carry little of the error of integration.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...design.groups import Players
from ...laws.estimated import EstimatedLaw
from ...parallel.workers import Workers
from .comparison import Comparison
from .fit import Metamodel
from .noise import Noise

#: Consecutive parts of the rows, whose spread gives the error of integration.
BATCHES = 8
#: Input values drawn at once, and output values that one task holds.
_DRAWN, _SIMULATED = 2**23, 2**20
_TASK_POINTS = 2**14


@dataclasses.dataclass(frozen=True)
class Simulator:
    """A metamodel with the noise of its output, and the law of its inputs."""

    metamodel: Metamodel
    noise: Noise | None
    law: EstimatedLaw
    shift: float = 0.0

    def __call__(self, points: Array, uniforms: Array) -> Array:
        values = self.metamodel(points) + self.shift
        return values if self.noise is None else values + self.noise(points, uniforms)

    def draw(self, uniforms: Array) -> Array:
        """Return the outputs at new points. The last column of `uniforms` is for the noise."""
        return self(self.law.points(self.law.states(uniforms[:, :-1])), uniforms[:, -1])


@dataclasses.dataclass(frozen=True)
class Rows:
    """Uniforms: those of the two draws end with a column for the noise."""

    first: Array
    second: Array
    #: The place of each player in the order of the row.
    places: Array
    batches: Array
    #: The rows that each simulator uses.
    used: list[Array]


def sobol_points(generator: np.random.Generator, dimension: int, size: int) -> Array:
    """Return the first points, a power of 2, of a scrambled sequence inside the open cube."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, seed=generator).random(size) + 2.0**-31)


def plain_rows(
    generator: np.random.Generator, ranks: Array, player_ranks: Array, size: int, count: int
) -> Rows:
    """Return rows for `count` simulators, of which all but the first take one batch.

    Columns and players of low rank get the first coordinates, which are the most even.
    """
    points = sobol_points(generator, 3 * len(ranks), size)
    places = points[:, 3 * player_ranks + 2].argsort(axis=1).argsort(axis=1)
    rows = np.arange(size)
    used = [rows, *[rows[: size // BATCHES]] * (count - 1)]
    return Rows(
        points[:, 3 * ranks], points[:, 3 * ranks + 1], places, rows * BATCHES // size, used
    )


class Integral:
    """Its sums have shape (quantities, simulators, batches)."""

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
        self._owners = np.empty(sum(map(len, players.columns)), dtype=int)
        for player, columns in enumerate(players.columns):
            self._owners[list(columns)] = player

    def of_subsets(self, subsets: Sequence[frozenset[int]]) -> Array:
        """Return the sums of D between runs that share the players of each subset."""
        everyone = np.arange(len(self._players))
        kept = np.array([np.isin(everyone, list(subset)) for subset in subsets])
        return self._sums(self._terms(np.broadcast_to(kept, (len(self._rows.first), *kept.shape))))

    def of_walks(self) -> Array:
        """Return the sums of the fall in D as each player joins those before it, then of D_∅."""
        places = self._rows.places
        terms = self._terms(places[:, None, :] < np.arange(len(self._players) + 1)[:, None])
        falls = [
            np.take_along_axis(-np.diff(some, axis=1), places[used][:, :, None], axis=1)
            for some, used in zip(terms, self._rows.used)
        ]
        return self._sums([np.hstack([f, some[:, :1]]) for f, some in zip(falls, terms)])

    def _sums(self, terms: list[Array]) -> Array:
        """Add rows in turn: a dense product would round by how many quantities come together."""
        from scipy.sparse import csr_array

        sums = []
        for some, used in zip(terms, self._rows.used):
            marks = csr_array(np.eye(BATCHES)[:, self._rows.batches[used]])
            count, subsets, comparisons = some.shape
            found = marks @ some.reshape(count, subsets * comparisons)
            sums.append(found.T.reshape(subsets, comparisons, BATCHES))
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
