"""Moves of one point towards another along the slopes of a linear regression.

Let x and x' be independent draws of a normal law. Adding to x' what the gap x - x' in some columns
predicts of the whole gap gives a draw of the law given x in those columns. Under any other law,
it joins the residuals of x' to the prediction at x, which is the residual bootstrap.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..common.arrays import EPSILON, Array, mid_ranks, numbered
from .mixture import RIDGE

#: The standard errors and the partial correlation that make a link. Fractions have 0.5 or more.
_CLEAR, _STRONG = 5.0, 0.3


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


def linear_links(values: Array) -> Array:
    """Return the pairs of columns that are clearly correlated once all the others are known.

    Among many fractions, no pair shows their sum by itself, and ranks blur it.
    """
    scores = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
    precision = np.linalg.inv(scores.T @ scores / len(scores) + RIDGE * np.eye(len(scores.T)))
    squares = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    # Rows that repeat a value by design count once.
    freedom = np.array([len(np.unique(column)) for column in values.T]) - len(squares)
    clear = squares * np.minimum.outer(freedom, freedom) > _CLEAR**2
    return np.argwhere(np.triu(clear & (squares > _STRONG**2), 1))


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


@dataclasses.dataclass(frozen=True)
class Shares:
    """Moves of fractions of a `total`: the free ones share, as before, what the kept ones leave.

    That is exact under a Dirichlet law, and never makes a fraction negative as a slope would.
    """

    total: float

    def take(self, rows: Array) -> Shares:
        return self

    def moved(self, values: Array, starts: Array, partners: Array, kept: Array, _: object) -> Array:
        rows = values[starts, None], values[partners]
        new, old = (self.total - np.sum(kept * each, axis=2, keepdims=True) for each in rows)
        return np.where(kept, rows[0], rows[1] * new / np.maximum(old, EPSILON * self.total))
