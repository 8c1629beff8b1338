"""The statistics of a surrogate under many changed laws, all from the same random points.

The error of integration is then nearly the same under two laws that are close, so each statistic
is a smooth function of the changes.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..allocations import ALLOCATIONS
from ..common.arrays import LAW_DRAWS, Array
from ..common.randomness import open_uniforms, sobol_points, stream
from ..gram.work import SECOND
from ..laws.changed import Change, ChangedLaw
from .errors import Shortfall
from .events import Border
from .indices import QuickEstimator
from .probability import misses_the_event, with_residuals
from .quadrature import FEW_RUNS, FEWEST_POINTS, HELD_POINTS, Quadrature, Rows
from .surrogate import Surrogate
from .tails import ImportanceSampler, Margin

#: The work of each integral under each law. ``tests.benchmarks.law_study`` times them.
_WORK = SECOND / 32
#: The fewest points of a probability, for an error of about 3%.
_POOL = 2 * LAW_DRAWS
#: The laws of one round of tasks. One in so many, the first of their sequence, looks for modes.
_ROUND = 8


def affordable_laws(stated: Quadrature, wanted: int) -> int:
    """Return the number of laws: half of those `wanted`, if each would get too few points."""
    return wanted // (1 + (stated.affordable(_WORK, 0, _POOL) < _POOL))


class ManyLaws:
    """A surrogate under each of some `changes` of its law. They all change the same inputs."""

    def __init__(self, stated: Quadrature, changes: Sequence[Mapping[int, Change]]) -> None:
        self._stated, self._seed = stated, stated.plan.seed
        alone = dataclasses.replace(stated.surrogate, emulators=stated.surrogate.emulators[:1])
        self._laws = [Quadrature(alone.under(each), effort=1 / 8) for each in changes]
        self._starts = stated.affordable(_WORK, len(stated.acting), LAW_DRAWS // 2)

    def outputs(self) -> Iterator[Array]:
        """Yield a sample of the flat outputs under each law."""
        generator, size = stream(self._seed, "many laws"), self._size(LAW_DRAWS, 4 * LAW_DRAWS)
        return self._outputs_at(sobol_points(generator, self._stated.law.width + 1, size))

    def shares(self, key: str) -> Array:
        """Return the shares of the players under each law, where the target is no event."""
        rows = self._stated.rows(self._starts, 1)
        return np.array([_shares(law, rows, key) for law in self._laws])

    def of_event(self, key: str, lack: Shortfall) -> tuple[Array, Array]:
        """Return the probability of the event under each law, and the shares of the players.

        The shares take rows that start on the rarer side. Each point of the pool has its own
        second draw and its own lot, and is a start wherever its weight passes that lot.
        """
        generator, borders = stream(self._seed, "many laws", "event"), list(map(Border, self._laws))
        size = self._size(_POOL, HELD_POINTS // 2)
        first, weights = self._near(borders, generator).draw(generator, size)
        second, turns = open_uniforms(generator, 2, *first.shape)
        lots, is_poor = open_uniforms(generator, len(first)), misses_the_event(self._stated, lack)
        chances, shares = [], []
        for law, border, values in zip(self._laws, borders, self._outputs_at(first)):
            seen = with_residuals(law.surrogate, values) if is_poor else values
            chance = np.mean(weights * border.holds(seen))
            chances.append(chance if border.is_rare else 1.0 - chance)
            inside = weights * border.holds(values)
            step = inside.sum() / self._starts
            kept = np.flatnonzero(inside > step * lots)
            draws = first[kept], second[kept], turns[kept]
            rows = Rows(*draws, 0 * kept, [np.arange(len(kept))], np.maximum(inside[kept], step))
            shares.append(_shares(law, rows, key))
        return np.clip(chances, 0.0, 1.0), np.array(shares)

    def _size(self, least: int, most: int) -> int:
        return max(self._stated.affordable(_WORK, 0, most), least)

    def _near(self, borders: list[Border], generator: np.random.Generator) -> ImportanceSampler:
        """Return one sampler for all the laws. The first ones each look for their own modes."""
        sampler = self._stated.sampler
        if not self._stated.is_in_event:
            return sampler
        found = [
            sampler.nearest(_margin(law.surrogate, border), generator, FEWEST_POINTS // 2)[0]
            for law, border in zip(self._laws[: len(borders) // _ROUND], borders)
        ]
        return sampler.about(np.vstack(found), generator)

    def _outputs_at(self, uniforms: Array) -> Iterator[Array]:
        """Yield the outputs under each law. The inputs that do not change are drawn once."""
        whole, workers = self._stated.surrogate.whole, self._stated.surrogate.training.workers
        law = ChangedLaw.of(whole.law, self._laws[0].law.changes)
        states = law.states(uniforms[:, :-1])
        points = law.unchanged(states, whole.inputs)
        for start in range(0, len(self._laws), _ROUND):
            some = [ChangedLaw.of(law, x.law.changes) for x in self._laws[start:][:_ROUND]]
            tasks = [each.moved(points.copy(), states) for each in some]
            yield from workers.map(lambda _, x: whole(x, uniforms[:, -1]), None, tasks, "Laws")


def _margin(surrogate: Surrogate, border: Border) -> Margin:
    return lambda uniforms: border.margins(surrogate.whole.draw(uniforms))


def _shares(law: Quadrature, rows: Rows, key: str) -> Array:
    """Return the share of each player. It is 0 where the output, or the event, does not vary."""
    if len(rows.first) < FEW_RUNS:
        return np.zeros(len(law.plan.players))
    estimator = QuickEstimator(law, [law.metric], rows)
    return np.ravel([each.value for each in ALLOCATIONS[key].shares(estimator)])
