"""Nearest neighbours at many steps.

Their distance is learnt from the output, so steps that are alike form a group, which learns one
distance and searches once.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.estimate import Estimate
from ...kernels.steps import Steps
from .metric import LearntMetric
from .neighbors import NeighborEstimator
from .spans import Query

#: Each group costs one search, and learns from this many of its steps.
_GROUPS, _REPRESENTATIVES = 6, 6
#: Steps that share this much of their variance are one for a distance.
_ALIKE = 0.999


class StepNeighbors(NeighborEstimator):
    gram: Steps

    def _searched(self, queries: list[Query], whole: bool) -> Iterator[tuple[Query, Estimate, Any]]:
        values = np.empty((len(queries), self.gram.count))
        for group, representatives in _groups(self.gram) if queries else ():
            local = self._at(group)
            local._metric = LearntMetric(self._at(representatives, averaged=True))
            values[:, group] = [nugget.value for _, _, nugget in local._nuggets(queries)]
        return ((query, Estimate(value), 0.0) for query, value in zip(queries, values))

    def _at(self, steps: Array, averaged: bool = False) -> StepNeighbors:
        """Return the estimator of some steps, or of their mean, each over its normalisation."""
        local = copy.copy(self)
        local.gram, local.spread = self.gram.at(steps), Estimate(self.spread.value[steps])
        if averaged:
            weights = 1.0 / (len(steps) * local.spread.value)
            local.gram = dataclasses.replace(local.gram, weights=weights)
            local.spread = Estimate(1.0)
        return local


def _groups(steps: Steps) -> list[tuple[Array, Array]]:
    """Return groups of steps whose ranks are correlated, each with a few steps that span it."""
    ranks = steps.points[:500].argsort(axis=0, kind="stable").argsort(axis=0)
    scores = (ranks - ranks.mean(axis=0)).transpose(1, 0, 2).reshape(steps.count, -1)
    products = scores @ scores.T
    likeness = products**2 / np.outer(products.diagonal(), products.diagonal())
    nearest = likeness[_farthest(likeness, _GROUPS)].argmax(axis=0)
    found = [np.flatnonzero(nearest == number) for number in np.unique(nearest)]
    return [(g, g[_farthest(likeness[np.ix_(g, g)], _REPRESENTATIVES)]) for g in found]


def _farthest(likeness: Array, most: int) -> list[int]:
    """Start from the most central step, and add the one least like those chosen (Gonzalez)."""
    chosen = [int(likeness.sum(axis=0).argmax())]
    while len(chosen) < most and (best := likeness[chosen].max(axis=0)).min() < _ALIKE:
        chosen.append(int(best.argmin()))
    return chosen
