"""Changes of variable that make each column of a law about standard normal."""

from __future__ import annotations

import abc

import numpy as np

from ...common.arrays import Array
from ...common.randomness import inside_cube

#: The normal scores at which a table has its knots.
KNOTS = np.linspace(-3.5, 3.5, 29)


class Scores(abc.ABC):
    """An increasing map between the values x of a column and their scores z."""

    @abc.abstractmethod
    def score(self, values: Array, uniforms: Array) -> Array:
        """Return z. Where a value has a range of scores, `uniforms` place it there."""

    @abc.abstractmethod
    def value(self, scores: Array) -> tuple[Array, Array]:
        """Return x and log dx/dz."""


class Probit(Scores):
    """The scores of a uniform column."""

    def score(self, values: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri

        return np.asarray(ndtri(inside_cube(values)))

    def value(self, scores: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        return inside_cube(ndtr(scores)), log_normal_density(scores)


class Tabulated(Scores):
    """A broken line through the quantiles at `KNOTS`, whose end segments go on for ever."""

    def __init__(self, quantiles: Array) -> None:
        self._values, first = np.unique(quantiles, return_index=True)
        self._scores = KNOTS[first]
        self._slopes = np.diff(self._values) / np.diff(self._scores)

    def score(self, values: Array, uniforms: Array) -> Array:
        part = np.searchsorted(self._values[1:-1], values)
        return np.asarray(self._scores[part] + (values - self._values[part]) / self._slopes[part])

    def value(self, scores: Array) -> tuple[Array, Array]:
        part = np.searchsorted(self._scores[1:-1], scores)
        values = self._values[part] + (scores - self._scores[part]) * self._slopes[part]
        return values, np.log(self._slopes)[part]


class Levels(Scores):
    """A discrete column, each of whose values is spread over its cell of a uniform variable."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._values, self._weights = values, weights
        self._starts = np.cumsum(weights) - weights

    def score(self, values: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri

        level = np.searchsorted((self._values[1:] + self._values[:-1]) / 2, values)
        return np.asarray(ndtri(inside_cube(self._starts[level] + uniforms * self._weights[level])))

    def value(self, scores: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        level = np.searchsorted(self._starts[1:], ndtr(scores))
        return self._values[level], log_normal_density(scores) - np.log(self._weights)[level]


def log_normal_density(scores: Array) -> Array:
    return np.asarray(-0.5 * (scores**2 + np.log(2.0 * np.pi)))
