"""The points at which a surrogate is integrated: how many are affordable, and where they go.

Each row of uniforms gives a starting point, a second draw for the inputs that are not kept, and an
order of the players. Every subset and every replicate uses the same rows, so that differences
between them carry little of the error of integration.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import IN_MEMORY, LAW_DRAWS, Array
from ..common.randomness import inside_cube, sobol_points, stream
from ..gram.work import SECOND
from .resolution import Gap
from .surrogate import Emulator, Surrogate
from .tails import ImportanceSampler

#: Consecutive parts of the rows, whose spread gives the error of integration.
SECTIONS = 8
#: The factor on a normal score that is sent into the tails: 1e-6 of the law gets 3% of the rows.
_STRETCH = 2.5
#: The rows of a pilot: at least, at most, and for a costly kernel. The most rows held at once.
FEWEST_POINTS, _MOST_ROWS, _COSTLY_ROWS, HELD_POINTS = 2**9, 2**12, 2**8, 2**16
#: The work of the pilot of one kind of index, and of its values.
_PILOT_WORK, WORK = 0.4 * SECOND, 1.2 * SECOND
#: The work of a quantile in OpenTURNS.
QUANTILE = 35
#: A tail is heavy where 1% of the pairs make this share of D_∅. A normal output has 8%.
_HEAVY = 0.2
#: The most runs in a subsample: few beside the rows of a pilot.
_SUBSAMPLE = 100
#: With fewer runs or starts in an event, an index has an error of a quarter or more.
FEW_RUNS = 16


@dataclasses.dataclass(frozen=True)
class Rows:
    """The uniforms of some points of integration. Those of each draw end with one for the noise."""

    first: Array
    second: Array
    #: The players of a row join in the order of these numbers.
    turns: Array
    sections: Array
    #: The rows that each emulator uses.
    used: list[Array]
    weights: Array
    #: The run at which each row starts, if they start at runs.
    runs: Array | None = None


def plain_rows(
    generator: np.random.Generator, ranks: Array, player_ranks: Array, size: int, count: int
) -> Rows:
    """Return rows for `count` emulators.

    Columns and players of low rank get the first coordinates, which are the most even.
    """
    points, rows = sobol_points(generator, 3 * len(ranks), size), np.arange(size)
    draws = points[:, 3 * ranks], points[:, 3 * ranks + 1], points[:, 3 * player_ranks + 2]
    return Rows(*draws, rows * SECTIONS // size, [rows] * count, np.ones(size))


def into_tails(rows: Rows, columns: Sequence[int], generator: np.random.Generator) -> Rows:
    """Stretch one of `columns`, of one of the two draws, in half of the rows.

    That is defensive importance sampling (Hesterberg, 1995): no weight exceeds 2.
    """
    from scipy.special import ndtr, ndtri

    first, second = rows.first.copy(), rows.second.copy()
    scores = ndtri(np.hstack([first[:, columns], second[:, columns]]))
    size, count = scores.shape
    scores[generator.integers(0, 2 * count, (size, 1)) == np.arange(count)] *= _STRETCH
    first[:, columns], second[:, columns] = np.hsplit(inside_cube(ndtr(scores)), 2)
    ratios = np.exp(0.5 * scores**2 * (1 - _STRETCH**-2)) / _STRETCH
    return dataclasses.replace(rows, first=first, second=second, weights=2 / (1 + ratios.mean(1)))


class Replicates(NamedTuple):
    emulators: list[Emulator]
    #: What turns the variance of their statistics into the variance of the estimate.
    factor: float


class Chances(NamedTuple):
    """The probability of the rarer side of an event, under each emulator."""

    values: Array
    #: The relative variance of the integration.
    integration: float
    #: Whether that side is the event, and whether the first value is only an upper bound.
    is_event: bool
    bound: bool = False

    @property
    def estimate(self) -> float:
        """The probability of the event itself."""
        return float(self.values[0] if self.is_event else 1.0 - self.values[0])


class Quadrature:
    """The points at which a surrogate is integrated under its law."""

    #: Whether the points all start inside an event.
    is_in_event = False
    #: Networks predict in single floats, and ridges of 1e-10 keep laws and processes invertible.
    resolution = 1e-7

    def __init__(self, surrogate: Surrogate, effort: float = 1.0) -> None:
        """Find the players that act. `effort`, a power of 2 up to 1, multiplies the points."""
        self.surrogate, self.effort, self.plan = surrogate, effort, surrogate.plan
        self.emulators, self.law, self.metric = surrogate.emulators, surrogate.law, surrogate.metric
        #: Whether the residuals of the runs cannot tell the error of the fit, and the folds must:
        #: few runs lie near a rare event or a sharp border, and chosen ones crowd a border.
        self.refits = self.is_in_event or surrogate.was_aimed or surrogate.whole.metamodel.is_sharp
        self.costly = self.metric.kernel._costly and not surrogate.classes
        self._read = read = set(surrogate.whole.inputs)
        #: The columns that are read or drawn with those, and the players that depend on them.
        self._columns = sorted(read.union(*filter(read.intersection, self.law.together)))
        linked = read.union(*filter(read.intersection, self.law.blocks))
        self.acting = sorted({self.plan.players.owners[column] for column in linked})
        #: Whether a redraw only mixes two draws that are alike, and is dearer than its D.
        self.is_symmetric = all(map(self.plan.players.contain, self.law.blocks)) and not (
            self.is_in_event or self.plan.options.noise or self.costly
        )

    @functools.cached_property
    def spread(self) -> float:
        """D_∅ of the true output if the runs show it: a poor metamodel has too little."""
        runs = self.surrogate.study.is_sample and self.metric.spread(self.surrogate.values)
        return float(runs or self._probed_terms.mean() or 1.0)

    def predictivity(self) -> float:
        """Return 1 - 2 × (the mean D to the cross-validated predictions) / D_∅."""
        missed = self.metric.missed(self.surrogate.values, self.surrogate.fit.predictions)
        return 1.0 - missed / self.spread

    def own_gaps(self) -> list[Gap]:
        """Return what the runs leave open of the region where the points start."""
        return []

    @property
    def replicates(self) -> Replicates:
        """The emulators whose spread gives the variance that no residual shows.

        A run that was chosen at a border halves the doubt there, so a fold that lacks it is further
        off than the jackknife assumes. With half the runs chosen, the root of its factor is enough,
        as the benchmarks ``pieces`` and ``failures`` show.
        """
        folds, model = self.emulators[1:], self.plan.model_runs
        chosen = min(float(model.chosen.mean()), 0.5) if model else 0.0
        factor = (len(folds) - 1) ** (1.0 - chosen)
        return Replicates(folds, factor) if self.refits else self.law_replicates

    @functools.cached_property
    def law_replicates(self) -> Replicates:
        """One fold's metamodel, which is quick, under the laws of some of the rows.

        These are a jackknife's, unless the law draws whole rows. Two such laws then differ by an
        error of integration, which the jackknife would multiply. Laws of m rows among n differ far
        more, and their variance is multiplied by m / (n - m) (Politis and Romano, 1994).
        """
        size = len(self.law.values)
        laws = [other.law for other in self.emulators[1:] if len(other.law.values) < size]
        factor = max(len(laws) - 1.0, 0.0)
        draws = [len(block.rows) for block in self.law.dependent if self.law.known]
        if draws or (self.law.roughly_kept and self.surrogate.structure.exchangeable):
            # Draws are dealt among the runs.
            count = min(size // 2, math.ceil(_SUBSAMPLE * size / min(draws, default=size)))
            generator = stream(self.plan.seed, "subsamples")
            laws = [self.law.on(generator.permutation(size) < count) for _ in self.emulators[1:]]
            factor = count / (size - count) * len(laws) / (len(laws) - 1)
        return Replicates([dataclasses.replace(self.emulators[1], law=law) for law in laws], factor)

    def pilot(self, subsets: int) -> Rows:
        """Return rows for the emulator of all the runs and for the `replicates`."""
        emulators, terms = [self.emulators[0], *self.replicates.emulators], self._probed_terms
        work = _PILOT_WORK * self._cost(emulators[0]) / sum(map(self._cost, emulators))
        size = self.affordable(work, subsets, _MOST_ROWS)
        # A rare class must still differ in enough pairs.
        while size * (np.count_nonzero(terms) + 1) < 4 * FEW_RUNS * len(terms):
            size *= 2
        return self.rows(min(size, HELD_POINTS), len(emulators))

    def parts(
        self, wanted: float, work: float, subsets: int, done: int, first: int
    ) -> Iterator[Rows]:
        """Yield parts of about `wanted` rows in all, within some work, if that is more than `done`.

        They are numbered from `first`, and independent.
        """
        size = self.affordable(work, subsets, 2 ** math.ceil(math.log2(max(wanted, 1))))
        for part in range(math.ceil(size / HELD_POINTS) if size > done else 0):
            yield self.rows(min(size, HELD_POINTS), 1, first + part)

    def from_runs(self, subsets: int) -> Rows:
        """Return rows that start at the runs, each for the emulator that lacks its fold."""
        surrogate, generator = self.surrogate, stream(self.plan.seed, "misfit")
        work = _PILOT_WORK * self._cost(self.emulators[0]) / self._cost(self.emulators[1])
        size = self.affordable(work, subsets, max(_MOST_ROWS, len(surrogate.values)))
        # Costly kernels aside, every run has its say.
        least = 1 << (min(len(surrogate.values), _MOST_ROWS) - 1).bit_length()
        rows = plain_rows(generator, *self._ranks, size if self.costly else max(size, least), 1)
        runs = np.arange(len(rows.first)) * min(len(surrogate.values), len(rows.first))
        runs //= len(runs)
        folds = surrogate.training.folds.own[runs]
        first = self.law.nearest_uniforms(
            surrogate.training.x[runs], generator.permutation(rows.first)
        )
        return dataclasses.replace(
            rows,
            first=first,
            sections=folds if surrogate.structure.factors else runs,
            used=[np.flatnonzero(folds == fold) for fold in range(surrogate.training.folds.count)],
            runs=runs,
        )

    def quick(self, subsets: int) -> Rows:
        """Return rows for the metamodel of all the runs alone."""
        return self.rows(self.affordable(_PILOT_WORK, subsets, HELD_POINTS // subsets), 1)

    @property
    def sampler(self) -> ImportanceSampler:
        """The law's own draws, with the uniforms that the output depends on."""
        width, count = self.law.width + 1, len(self.plan.names)
        return ImportanceSampler(
            width, [*self._columns, *range(count, width - (not self.plan.options.noise))]
        )

    @functools.cached_property
    def chances(self) -> Chances:
        """The probabilities of an event on classes, by plain draws."""
        size = self._fewer(HELD_POINTS // 2)
        uniforms = self.sampler.draw(stream(self.plan.seed, "chances"), size)[0]
        values = np.array(
            [self.metric.seen(e.draw(uniforms)).values.mean() for e in self.emulators]
        )
        is_event = bool(values[0] <= 0.5)
        values = np.clip(values if is_event else 1.0 - values, 0.5 / size, 1 - 0.5 / size)
        return Chances(values, (1 - values[0]) / (values[0] * size), is_event)

    def starts(self) -> tuple[Array, Array]:
        """Return the uniforms of some starts, and weights: half by chance, and half by D."""
        uniforms = self.probe()
        values = self.emulators[0].draw(uniforms)
        terms = self.metric.between(values, stream(self.plan.seed, "tails").permutation(values))
        return uniforms, 1.0 + terms / (terms.mean() or 1.0)

    def probe(self, most: int = LAW_DRAWS) -> Array:
        """Return the uniforms of a few points of the law."""
        fitting = IN_MEMORY // 4 >> self.surrogate.values.shape[1].bit_length()
        size = np.clip(fitting, 64, self._fewer(most))
        generator = stream(self.plan.seed, "probe")
        return sobol_points(generator, self.law.width + 1, 64 if self.costly else size)

    def _fewer(self, points: int) -> int:
        return min(points, max(int(self.effort * points), 2 * FEWEST_POINTS))

    def rows(self, size: int, emulators: int, *part: int) -> Rows:
        """Return a power of 2 of plain rows, for so many emulators."""
        generator = stream(self.plan.seed, "integration", *part)
        rows = plain_rows(generator, *self._ranks, size, emulators)
        return into_tails(rows, self._columns, generator) if self._has_heavy_tail else rows

    def affordable(self, work: float, subsets: int, most: int) -> int:
        """Return the power of 2 of rows, up to about `most`, whose sums take about this work."""
        size = min(work / (self._cost(self.emulators[0]) * (subsets + 1)), most)
        return _COSTLY_ROWS if self.costly else max(2 ** round(math.log2(size)), FEWEST_POINTS)

    def _cost(self, emulator: Emulator) -> float:
        """Return the work of one simulated run and of its D."""
        return emulator.metamodel.cost + 5 * self.surrogate.values.shape[1] + self._drawing_cost

    @functools.cached_property
    def _drawing_cost(self) -> float:
        """Independent players share their quantiles among all the subsets of a row."""
        law, players = self.law, self.plan.players
        split = [len(block) for block in law.blocks if not players.contain(block)]
        if not split:
            return 2 * QUANTILE + 3 * len(self._read) + law.width
        everyone = set(range(len(players)))
        subsets = [some for player in everyone for some in ({player}, everyone - {player})]
        exact = all(law.is_exact(players.columns_of(subset)) for subset in subsets)
        # Markov chains take time in about the cube of their block.
        work = (law.known.work if law.known else 0) + (0 if exact else 20 * max(split) ** 3)
        return QUANTILE * len(self._read) + 15 * law.width + work

    @functools.cached_property
    def _probed_terms(self) -> Array:
        """D between independent simulated runs, in increasing order."""
        values = stream(self.plan.seed, "tails").permutation(self.emulators[0].draw(self.probe()))
        return np.sort(self.metric.between(values, np.roll(values, 1, axis=0)))

    @property
    def _has_heavy_tail(self) -> bool:
        terms = self._probed_terms
        return bool(terms[len(terms) - len(terms) // 100 :].sum() > _HEAVY * terms.sum())

    @functools.cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """The ranks of the uniforms and of the players, by the mean D when runs swap an input."""
        points, metamodel = self.surrogate.inputs.values[:64], self.emulators[0].metamodel
        count = points.shape[1]
        swaps = np.arange(count) == np.c_[[-1, *self._columns]]
        swapped = np.where(swaps, np.roll(points, 1, axis=0)[:, None], points[:, None])
        values = metamodel(swapped.reshape(-1, count)).reshape(*swapped.shape[:2], -1)
        strengths = np.full(self.law.width + 1, float(self.plan.options.noise))
        strengths[:count] = -1.0
        strengths[self._columns] = self.metric.from_first(values).mean(axis=0)
        by_player = np.array([strengths[list(own)].max() for own in self.plan.players.columns])
        columns, players = (np.argsort(-some, kind="stable") for some in (strengths, by_player))
        return np.argsort(columns), np.argsort(players)
