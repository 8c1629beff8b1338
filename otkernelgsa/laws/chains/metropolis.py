"""The independence sampler of Metropolis and Hastings, run for all rows at once.

A row of the joint law is already an exact draw of its free columns given the kept ones, so a
chain started there has the right law at every step, and only has to forget its start. It
proposes z' from a Gaussian mixture q given the kept columns, and moves there with probability
min(1, w(z') / w(z)), where w = p / q. Of two chains that share their proposals, the one of
lower weight moves whenever the other does, and both are then equal. So the distance in total
variation from a fresh draw is, on average, at most twice the share of chains that never moved.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import IN_MEMORY, Array, spans
from ...common.randomness import open_uniforms, stream
from ...diagnostics.log import report
from ...parallel.workers import single_threaded_blas
from ..mixture import Mixture
from .proposal import Conditioned, Scores, fit_proposal

#: Points of the law that fit the mixture, and others that try it.
FITTED, TRIED = 8192, 4096
#: Mixtures grow through these sizes until few steps are enough.
_COMPONENTS, _FEW_STEPS, _MOST_STEPS = (1, 8, 24), 16, 500
#: The share of chains that never moved: what the steps aim at, and what is too much.
_AIM, _DOUBTFUL = 0.0025, 0.01
#: A trial stops once this share times its steps exceeds so much: the steps left would be wasted.
_HOPELESS = 20.0

#: (states, flags of those kept) -> the least and the greatest state that each kept one allows
Sides = Callable[[Array, Array], tuple[Array, Array]]


@dataclasses.dataclass(frozen=True)
class Density:
    """A law with a density. A block is made of its `columns`: any others are hidden."""

    log_density: Callable[[Array], Array]
    #: `FITTED` + `TRIED` points of the law, always the same.
    sample: Array
    scores: Sequence[Scores]
    columns: list[int]
    #: Other scores, in which a mixture may fit the law better.
    others: Sequence[Scores] = ()

    def to_scores(self, values: Array, uniforms: Array) -> Array:
        return np.column_stack(
            [s.score(x, u) for s, x, u in zip(self.scores, values.T, uniforms.T)]
        )

    def sample_scores(self) -> Array:
        return self.to_scores(self.sample, open_uniforms(stream(0, "levels"), *self.sample.shape))

    def evaluate(self, scores: Array, fixed: Array, values: Array) -> tuple[Array, Array]:
        """Return points and the log density of their scores. Entries `fixed` keep `values`."""
        mapped = [score.value(column) for score, column in zip(self.scores, scores.T)]
        points = np.where(fixed, values, np.column_stack([column for column, _ in mapped]))
        with np.errstate(divide="ignore", invalid="ignore"):
            densities = self.log_density(points) + sum(slopes for _, slopes in mapped)
        return points, np.where(np.isfinite(densities), densities, -np.inf)


class _Rows(NamedTuple):
    """The start of chains, the box of scores that each must stay in, and its random key."""

    points: Array
    scores: Array
    low: Array
    high: Array
    keys: Array

    def take(self, rows: Array | slice) -> _Rows:
        return _Rows(*(part[rows] for part in self))


class Chains:
    """Redraws the columns of a target. `subject` names the law in warnings."""

    def __init__(self, target: Density, sides: Sides, subject: str) -> None:
        self._target, self._sides, self._subject = target, sides, subject

    @single_threaded_blas()
    def redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Return new states. While the tuned steps suffice, no row depends on the others."""
        target, mixture = self._best.target, self._best.mixture
        steps, stuck = self._best.steps()
        # Hidden columns are not known: their chains start at weight 0, which any proposal beats.
        start = np.full((len(states), len(target.scores)), np.nan)
        start[:, target.columns] = states
        rows = self._rows(target, start, kept, uniforms)
        # One subset may fare worse than the average over all, and a small count by chance.
        allowed = 2.0 * _DOUBTFUL * len(states)
        allowed += 4.0 * np.sqrt(allowed) + 1.0
        while True:
            parts = _chunks(len(states), mixture)
            results, firsts = zip(
                *(_run(target, mixture, rows.take(p), range(steps)) for p in parts)
            )
            still = np.count_nonzero(np.concatenate(firsts) == _MOST_STEPS)
            if still <= allowed or stuck > _DOUBTFUL or steps == _MOST_STEPS:
                break
            # Starts that all lie in a tail, as those of a rare event do, need more steps.
            steps = min(3 * steps, _MOST_STEPS)
        if stuck > _DOUBTFUL or still > allowed:
            report("unmixed-chains", subject=self._subject, share=_DOUBTFUL, steps=steps)
        return np.where(kept, states, np.concatenate(results)[:, target.columns])

    @functools.cached_property
    def _best(self) -> _Trial:
        """The best of a few mixtures, by trials on points of the law and subsets of all sizes."""
        target, generator = self._target, stream(0, "trial")
        count = len(target.columns)
        ranks = generator.random((TRIED, count)).argsort(axis=1)
        kept = ranks < generator.integers(1, count, (TRIED, 1))
        uniforms, trials = generator.random((TRIED, count)), []
        targets = [target, dataclasses.replace(target, scores=target.others)]
        for components, tried in itertools.product(_COMPONENTS, targets[: 1 + bool(target.others)]):
            mixture = fit_proposal(tried.sample_scores()[:FITTED], components)
            rows = self._rows(tried, tried.sample[FITTED:], kept, uniforms)
            trials.append(_Trial(tried, mixture, rows))
            if trials[-1].run(_FEW_STEPS) <= _AIM:
                break
        best = min(trials, key=lambda trial: trial.run(_FEW_STEPS))
        best.run(_MOST_STEPS)
        return best

    def _rows(self, target: Density, points: Array, kept: Array, uniforms: Array) -> _Rows:
        keys, shown = _keys(uniforms), target.columns
        places = _uniforms(keys, -2, points.shape[1])
        held, low, high = np.zeros(points.shape, dtype=bool), points.copy(), points.copy()
        held[:, shown] = kept
        low[:, shown], high[:, shown] = self._sides(points[:, shown], kept)
        low = np.where(held, target.to_scores(low, places), -np.inf)
        high = np.where(held, target.to_scores(high, places), np.inf)
        return _Rows(points, target.to_scores(points, places), low, high, keys)


def _run(target: Density, mixture: Mixture, rows: _Rows, steps: range) -> tuple[Array, Array]:
    """Return the last points, and the step of each first move, or else `_MOST_STEPS`."""
    proposal, fixed = Conditioned(mixture, rows.low, rows.high), rows.low == rows.high
    points, first = rows.points.copy(), np.full(len(fixed), _MOST_STEPS)
    weights = np.full(len(fixed), -np.inf)
    if not np.isnan(points).any():
        weights = target.evaluate(rows.scores, np.array(True), points)[1]
        weights -= proposal.log_density(rows.scores, _uniforms(rows.keys, -1, 1)[:, 0])
    for step in steps:
        uniforms = _uniforms(rows.keys, step, fixed.shape[1] + 2)
        scores, chances = proposal.draw(uniforms[:, 0], uniforms[:, 2:])
        proposed, densities = target.evaluate(scores, fixed, rows.points)
        moves = densities - chances > weights + np.log(uniforms[:, 1])
        points[moves], weights[moves] = proposed[moves], (densities - chances)[moves]
        first[moves] = np.minimum(first[moves], step)
    return points, first


class _Trial:
    """Counts the steps before the first move of chains that start on points of the law."""

    def __init__(self, target: Density, mixture: Mixture, rows: _Rows) -> None:
        self.target, self.mixture, self._rows = target, mixture, rows
        self._first, self._done = np.full(TRIED, _MOST_STEPS), 0

    def run(self, most: int) -> float:
        """Go on until enough chains moved, or to `most` steps. Return the share that did not."""
        while True:
            waiting = np.flatnonzero(self._first == _MOST_STEPS)
            share = len(waiting) / TRIED
            if share <= _AIM or self._done >= most or share * self._done > _HOPELESS:
                return share
            steps = range(self._done, min(2 * self._done + 2, most))
            for part in _chunks(len(waiting), self.mixture):
                rows = self._rows.take(waiting[part])
                self._first[waiting[part]] = _run(self.target, self.mixture, rows, steps)[1]
            self._done = steps.stop

    def steps(self) -> tuple[int, float]:
        """Return the steps that the proposal needs, and the share of chains that they leave."""
        steps = min(int(np.sort(self._first)[-int(_AIM * TRIED) - 1]) + 1, self._done)
        return steps, float((self._first >= steps).mean())


def _chunks(size: int, mixture: Mixture) -> list[slice]:
    return spans(size, min(max(2 * IN_MEMORY // mixture.covariances.size, 64), 4096))


@single_threaded_blas()
def matches_its_sample(target: Density) -> bool:
    """Tell whether the sample follows the density p, which it does not if some mass has none.

    For any density q, the mean of q / (p + q) under p is that of p / (p + q) under q. Both ratios
    are bounded, so their standard errors hold however poor q is.
    """
    from scipy.special import expit

    scores, generator = target.sample_scores(), stream(0, "bridge")
    mixture = fit_proposal(scores[:FITTED], _COMPONENTS[1])
    line = np.full((TRIED, scores.shape[1]), np.inf)
    uniforms = open_uniforms(generator, *line.shape)
    drawn = Conditioned(mixture, -line, line).draw(generator.random(TRIED), uniforms)[0]
    own, other = (
        expit(target.evaluate(z, np.array(False), z)[1] - mixture.log_density(z))
        for z in (scores[FITTED:], drawn)
    )
    error = np.sqrt((own.var() + other.var()) / TRIED)
    return bool(abs(1.0 - own.mean() - other.mean()) <= 5.0 * error + _AIM)


def _keys(uniforms: Array) -> Array:
    """Return one 64-bit word for each row."""
    keys = np.zeros(len(uniforms), dtype=np.uint64)
    for column in np.ascontiguousarray(uniforms.T, dtype=float).view(np.uint64):
        keys = _mixed(keys ^ column)
    return keys


def _uniforms(keys: Array, step: int, count: int) -> Array:
    """Return the uniforms of a step, from the SplitMix64 stream of each key."""
    counters = np.arange(1, count + 1, dtype=np.uint64) + np.uint64((step + 2) << 20)
    words = _mixed(keys[:, None] + counters * np.uint64(0x9E3779B97F4A7C15))
    return np.asarray(((words >> np.uint64(12)).view(np.int64) + 0.5) / 2.0**52)


def _mixed(words: Array) -> Array:
    """Return the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ (words >> np.uint64(31)))
