"""Moves of one point towards another along the slopes of a linear regression.

Let x and x' be independent draws of a normal law. Adding to x' what the gap x - x' in some columns
predicts of the whole gap gives a draw of the law given x in those columns. Under any other law,
it joins the residuals of x' to the prediction at x, which is the residual bootstrap.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..common.arrays import Array, mid_ranks, numbered
from .mixture import RIDGE


def predicted(covariance: Array, gaps: Array, kept: Array, places: Array | None) -> Array:
    """Return what the `kept` entries of `gaps` predict of all of them.

    `gaps` broadcasts to `kept`, whose shape is (rows, subsets, columns). Each subset of a row holds
    the columns that come first in its `places`. With no `places`, all rows have the same subsets.

    With the columns in that order, a gap is L w for the Cholesky factor L, and k columns tell the
    first k entries of w. So one factor serves all k.
    """
    if places is None:
        by_subset = predicted(covariance, gaps.swapaxes(0, 1), kept.swapaxes(0, 1), ~kept[0])
        return by_subset.swapaxes(0, 1)
    order = np.argsort(places, axis=1, kind="stable")
    factors = np.linalg.cholesky(covariance[order[:, :, None], order[:, None, :]])
    factors = factors[np.arange(len(order))[:, None], np.argsort(order, axis=1)]
    white = np.linalg.solve(factors, gaps.swapaxes(1, 2)).swapaxes(1, 2)
    told = np.arange(len(covariance)) < kept.sum(axis=2, keepdims=True)
    return np.asarray((white * told) @ factors.swapaxes(1, 2))


def empirical_quantiles(ordered: Array, levels: Array) -> Array:
    """Return the quantiles of some sorted values, which are always among these values."""
    return np.asarray(ordered.take((levels * len(ordered)).astype(int), mode="clip"))


@dataclasses.dataclass(frozen=True)
class Slopes:
    """The regressions among the columns of some rows, in their values or in their normal scores."""

    #: The rows as they are regressed.
    states: Array
    #: The sorted values of each column.
    ordered: Array
    #: Flag the columns whose states are their values, and those that cannot be moved.
    raw: Array
    labels: Array

    @classmethod
    def of(cls, values: Array, raw: Array, labels: Array) -> Slopes:
        from scipy.special import ndtri

        ranks = np.transpose([mid_ranks(numbered(column)) for column in values.T])
        states = np.where(raw, values, ndtri(ranks / len(values)))
        return cls(states, np.sort(values.T), raw, labels)

    @functools.cached_property
    def covariance(self) -> Array:
        covariance = np.cov(self.states.T)
        variances = covariance.diagonal()
        return np.asarray(covariance + np.diag(np.where(variances > 0, RIDGE * variances, 1.0)))

    def take(self, rows: Array) -> Slopes:
        return dataclasses.replace(self, states=self.states[rows])

    def moved(
        self, values: Array, starts: Array, partners: Array, kept: Array, places: Array | None
    ) -> Array:
        """Return the `values` of some partners, moved to those of their starts in `kept`.

        `partners` has one row for each start. No column leaves its range. See `predicted`.
        """
        from scipy.special import ndtr

        states = self.states[partners]
        states = states + predicted(
            self.covariance, self.states[starts, None] - states, kept, places
        )
        for column, ordered in enumerate(self.ordered):
            own = states[..., column]
            if self.labels[column]:
                own[:] = values[partners, column]
            elif self.raw[column]:
                own[:] = np.clip(own, ordered[0], ordered[-1])
            else:
                own[:] = empirical_quantiles(ordered, ndtr(own))
        return np.where(kept, values[starts, None], states)
