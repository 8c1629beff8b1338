"""How an analysis of whole curves is repeated at many steps at once, on its own design."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...estimators.hsic import indices
from ...estimators.neighbors.shapley import Gain
from ...estimators.steps.given import GivenSteps
from ...estimators.steps.hsic import hsic_steps
from ...estimators.steps.paired import PickFreezeSteps, walk_steps
from ...estimators.steps.steps import Steps
from ...gram.tiles import check_work
from ...samples.data import Data
from .base import Analysis
from .designed import MonteCarloShapley, PickFreezeAnova
from .given import FromRuns
from .hsic import HSICAnalysis
from .hsic_anova import HSICAnova

#: Shares of shape (keys, steps, players), and a flag on each step where they are doubtful.
Shares = tuple[Array, Array]


class Batch(NamedTuple):
    outputs: Data
    shares: Callable[[Steps], Shares]


def batch_of(analysis: Analysis) -> Batch | None:
    """Return the runs of an analysis and its estimator for many steps, if it has one."""
    function = next((f for kind, f in _FUNCTIONS.items() if isinstance(analysis, kind)), None)
    if function is None or analysis.published:
        return None
    if isinstance(analysis, HSICAnalysis) and analysis._folds() is not None:
        return None
    shares = functools.partial(function, analysis)
    if isinstance(analysis, (PickFreezeAnova, MonteCarloShapley)):
        runs = analysis.runs()
        return None if runs.dropped or analysis.options.noise else Batch(runs.outputs, shares)
    return Batch(analysis._independent_outputs(), shares)


def _hsic(analysis: HSICAnalysis, steps: Steps) -> Shares:
    count, blocks = len(analysis.players), analysis.blocks()
    anova = isinstance(analysis, HSICAnova)
    terms = (indices.first_and_total_terms if anova else indices.shapley_terms)(count)
    check_work(steps.size, len(blocks.rows[0]), 2 * terms.passes + steps.count)
    generator = stream(analysis.seed, "steps")
    shares, doubtful = hsic_steps(blocks, terms.function, analysis.unbiased, steps, generator)
    return shares.reshape(steps.count, -1, count).swapaxes(0, 1), doubtful


def _pick_freeze(analysis: PickFreezeAnova, steps: Steps) -> Shares:
    design, varying = analysis._blocks(), analysis._varying()
    estimator = PickFreezeSteps(steps, analysis.size(), stream(analysis.seed, "steps"))

    def closed(subset: frozenset[int]) -> Array:
        for certain in analysis._certain([subset]).values():
            return np.full(steps.count, certain.value)
        pairs = [(design.blocks.index(a), design.blocks.index(b)) for a, b in design.pairs(subset)]
        return estimator.closed(pairs, controlled=len(varying - subset) > 1)

    singles = [frozenset([player]) for player in range(len(analysis.players))]
    totals = [1.0 - closed(analysis.everyone - single) for single in singles]
    return np.swapaxes([list(map(closed, singles)), totals], 1, 2), estimator.doubtful


def _walks(analysis: MonteCarloShapley, steps: Steps) -> Shares:
    effects, doubtful = walk_steps(steps, analysis._walks()[1], analysis.campaign.independent)
    return effects[None], doubtful


def _given(analysis: FromRuns, steps: Steps) -> Shares:
    data, count = analysis.estimator(), len(analysis.players)
    if "shapleyEffects" in analysis.keys:
        gains = data.shapley_gains()
    else:
        everyone, rows = frozenset(range(count)), range(data.size)
        ends = [(frozenset[int](), frozenset([player])) for player in range(count)]
        ends += [(everyone - single, everyone) for _, single in ends if len(analysis.keys) > 1]
        gains = [
            Gain(i, 1.0, (data.columns_of(fewer), rows), (data.columns_of(more), rows))
            for i, (fewer, more) in enumerate(ends)
        ]
    estimator = GivenSteps(data, steps)
    shares = estimator.sums(gains, count * len(analysis.keys))
    return shares.reshape(steps.count, -1, count).swapaxes(0, 1), estimator.doubtful


_FUNCTIONS: dict[type, Callable[[Any, Steps], Shares]] = {
    HSICAnalysis: _hsic,
    FromRuns: _given,
    PickFreezeAnova: _pick_freeze,
    MonteCarloShapley: _walks,
}
