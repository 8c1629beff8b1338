"""Covariances of the Gaussian process, with a scale for each input and their gradients.

A *gap* is |x - x'| for numbers, and 1 between different labels. Parameters are logarithms of
inverse scales b, so that an input without effect has b near 0.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Union

import numpy as np

from ..common.arrays import Array

#: Takes a weight for each pair, and returns the weighted sum of the gradients of their values.
Gradient = Callable[[Array], Array]

#: Bounds of log b, for inputs of unit variance.
_FLATTEST, _STEEPEST = -9.0, 4.0


@dataclasses.dataclass(frozen=True)
class Radial:
    """A function of r = |b gaps|: exp(-r²), or Matérn's (1 + r + r²/3) exp(-r)."""

    name: str

    def start(self, count: int) -> Array:
        return np.full(count, np.log((0.3 if self.name == "Gaussian" else 1.0) / count**0.5))

    def bounds(self, steepest: Array) -> list[tuple[float, float]]:
        return [(_FLATTEST, min(most, _STEEPEST)) for most in np.log(steepest)]

    def cost(self, parameters: Array) -> float:
        """Return the work of one value, in plain kernel values."""
        return 1.0 if self.name == "Gaussian" else 2.5

    def of_gaps(self, parameters: Array, gaps: Array) -> tuple[Array, Gradient]:
        """Return the values of pairs whose gaps have shape (inputs, pairs)."""
        weights = np.exp(2.0 * parameters)
        squares = np.einsum("l,lp,lp->p", weights, gaps, gaps)
        if self.name == "Gaussian":
            values = np.exp(-squares)
            slopes = -2.0 * values
        else:
            r = np.sqrt(squares)
            decay = np.exp(-r)
            values, slopes = (1.0 + r + squares / 3.0) * decay, (1.0 + r) * decay / -3.0
        return values, lambda w: weights * np.einsum("p,lp,lp->l", w * slopes, gaps, gaps)

    def between(self, parameters: Array, labels: Array, a: Array, b: Array) -> Array:
        """Return the values between all rows of `a` and all rows of `b`."""
        scales = np.exp(parameters)
        left, right = a * (scales * ~labels), b * (scales * ~labels)
        ones = np.ones(max(len(a), len(b)))
        left = np.column_stack([left, np.sum(left**2, axis=1), ones[: len(a)]])
        right = np.column_stack([2.0 * right, -ones[: len(b)], -np.sum(right**2, axis=1)])
        exponent = left @ right.T
        for column in np.flatnonzero(labels):
            exponent -= scales[column] ** 2 * (a[:, column, None] != b[:, column])
        if self.name == "Gaussian":
            return np.asarray(np.exp(exponent, out=exponent))
        return _matern(np.sqrt(np.abs(exponent, out=exponent), out=exponent))


@dataclasses.dataclass(frozen=True)
class Anova:
    """The product over inputs of 1 - w + w m(b gap), with m Matérn's function.

    It is a sum over subsets of inputs (Durrande et al., 2013), so it suits outputs whose
    interactions are weak, however sharp their main effects. Parameters are log b, then logit w.
    """

    name = "Matérn ANOVA"

    def start(self, count: int) -> Array:
        return np.repeat([0.3, -np.log(2.0 * count)], count)

    def bounds(self, steepest: Array) -> list[tuple[float, float]]:
        scales = [(-4.0, min(most, _STEEPEST)) for most in np.log(steepest)]
        return scales + [(-18.0, 5.0)] * len(steepest)

    def cost(self, parameters: Array) -> float:
        return len(parameters) / 2

    def of_gaps(self, parameters: Array, gaps: Array) -> tuple[Array, Gradient]:
        scales, weights = self._split(parameters)
        values, slopes = np.ones(gaps.shape[1]), np.empty((2, *gaps.shape))
        for column, (scale, weight) in enumerate(zip(scales, weights)):
            r = scale * gaps[column]
            decay = weight * np.exp(-r)
            linear, square = (1.0 + r) * decay, r * r / 3.0
            factor = linear + square * decay + (1.0 - weight)
            values *= factor
            np.divide(square * linear, factor, out=slopes[0, column])
            np.divide(1.0, factor, out=slopes[1, column])

        def gradient(w: Array) -> Array:
            weighted = w * values
            of_scales, of_weights = slopes @ weighted
            return np.concatenate([-of_scales, (1.0 - weights) * (weighted.sum() - of_weights)])

        return values, gradient

    def between(self, parameters: Array, labels: Array, a: Array, b: Array) -> Array:
        values = np.ones((len(a), len(b)))
        for column, (scale, weight) in enumerate(zip(*self._split(parameters))):
            # Integration points take the same few values over and over.
            levels, back = np.unique(a[:, column], return_inverse=True)
            gaps = np.abs(levels[:, None] - b[:, column])
            factor = _matern(scale * (gaps > 0 if labels[column] else gaps))
            values *= (weight * factor + (1.0 - weight))[back]
        return values

    @staticmethod
    def _split(parameters: Array) -> tuple[Array, Array]:
        scales, odds = np.exp(parameters).reshape(2, -1)
        return scales, odds / (1.0 + odds)


Covariance = Union[Radial, Anova]
MATERN, GAUSSIAN, ANOVA = Radial("Matérn"), Radial("Gaussian"), Anova()


def _matern(r: Array) -> Array:
    """Return Matérn's correlation of order 5/2, overwriting `r`."""
    values = r / 3.0
    values += 1.0
    values *= r
    values += 1.0
    values *= np.exp(np.negative(r, out=r), out=r)
    return np.asarray(values)
