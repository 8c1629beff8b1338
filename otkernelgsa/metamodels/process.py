"""Kriging with a constant mean and a nugget, fitted by restricted maximum likelihood.

A *gap* is |x - x'| for numbers, and 1 between different labels. Parameters are logarithms of
inverse scales b, so that an input without effect has b near 0.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Union

import numpy as np

from ..common.arrays import IN_CACHE, Array, spans
from .base import Family, Refits

#: Takes a weight for each pair, and returns the weighted sum of the gradients of their values.
Gradient = Callable[[Array], Array]

#: Bounds of log b, for inputs of unit variance.
_FLATTEST, _STEEPEST = -9.0, 4.0
#: Bounds of the logarithm of the nugget. The lower one keeps the matrix invertible.
_NUGGET = (np.log(1e-10), np.log(100.0))
_ITERATIONS = 60
#: Products of two exponentials of up to this are finite.
_FINITE = 350.0
#: The most rows of the likelihood and of the predictor: their time grows as the cube.
_LIKELIHOOD_ROWS, _MOST_ROWS = 500, 2000
#: The search ends once a step gains less than about this much log-likelihood.
_GAIN = 0.01


@dataclasses.dataclass(frozen=True)
class Radial:
    """A function of r = |b gaps|: exp(-r²), or Matérn's (1 + r + r²/3) exp(-r)."""

    name: str
    #: The power of the gaps that `of_gaps` takes.
    power = 2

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
        squares = weights @ gaps
        if self.name == "Gaussian":
            values = np.exp(-squares)
            slopes = -2.0 * values
        else:
            r = np.sqrt(squares)
            decay = np.exp(-r)
            values, slopes = (1.0 + r + squares / 3.0) * decay, (1.0 + r) * decay / -3.0
        return values, lambda w: weights * (gaps @ (w * slopes))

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

    name, power = "Matérn ANOVA", 1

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
            if labels[column]:
                factor = _matern(scale * (levels[:, None] != b[:, column]), weight)
            else:
                # exp(-|u - v|) is the lesser of two products, which are far quicker.
                u, v = (np.clip(scale * x, -_FINITE, _FINITE) for x in (levels, b[:, column]))
                decay = np.minimum(np.outer(np.exp(u), np.exp(-v)), np.outer(np.exp(-u), np.exp(v)))
                factor = _matern(np.abs(u[:, None] - v), weight, decay)
            factor += 1.0 - weight
            values *= factor.take(back, axis=0)
        return values

    @staticmethod
    def _split(parameters: Array) -> tuple[Array, Array]:
        scales, odds = np.exp(parameters).reshape(2, -1)
        return scales, odds / (1.0 + odds)


Covariance = Union[Radial, Anova]
MATERN, GAUSSIAN, ANOVA = Radial("Matérn"), Radial("Gaussian"), Anova()


def _matern(r: Array, weight: float = 1.0, decay: Array | None = None) -> Array:
    """Return Matérn's correlation of order 5/2 times a `weight`.

    Unless the `decay` exp(-r) is given, it is computed in `r`, which is overwritten.
    """
    values = r * (weight / 3.0)
    values += weight
    values *= r
    values += weight
    values *= np.exp(np.negative(r, out=r), out=r) if decay is None else decay
    return np.asarray(values)


@dataclasses.dataclass(frozen=True)
class Process:
    """The predictor m + k(x, X) (K + τ I)⁻¹ (z - m), for each column of z."""

    covariance: Covariance
    labels: Array
    #: The parameters of the covariance, then log τ.
    parameters: Array
    points: Array
    mean: Array
    weights: Array
    is_exact = False

    @property
    def name(self) -> str:
        return f"Gaussian process ({self.covariance.name})"

    @property
    def cost(self) -> float:
        return len(self.points) * self.covariance.cost(self.parameters[:-1])

    def __call__(self, x: Array) -> Array:
        values = np.empty((len(x), len(self.mean)))
        # On shorter spans, threads wait for the interpreter.
        for rows in spans(len(x), max(IN_CACHE // 2 // len(self.points), 128)):
            values[rows] = self._between(x[rows], self.points) @ self.weights
        return np.asarray(values + self.mean)

    def refitted(self, x: Array, z: Array) -> Process:
        """Return the predictor of other runs, with the same parameters."""
        from scipy.linalg import cho_solve

        matrix = self._between(x, x)
        matrix[np.diag_indices(len(x))] = 1.0 + np.exp(self.parameters[-1])
        solved = cho_solve((cholesky(matrix), True), np.c_[np.ones(len(x)), z], check_finite=False)
        mean = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
        weights = solved[:, 1:] - solved[:, :1] * mean
        return dataclasses.replace(self, points=x, mean=mean, weights=weights)

    def extended(self, x: Array, z: Array) -> Process:
        rows, start = slice(_LIKELIHOOD_ROWS), self.parameters
        return fit_process(self.covariance, x[rows], self.labels, z[rows], start, 15).refitted(x, z)

    def _between(self, a: Array, b: Array) -> Array:
        return self.covariance.between(self.parameters[:-1], self.labels, a, b)


def fit_process(
    covariance: Covariance,
    x: Array,
    labels: Array,
    z: Array,
    start: Array | None = None,
    iterations: int = _ITERATIONS,
) -> Process:
    """Fit the columns of `z`, each with its own mean and variance, under one correlation."""
    from scipy.optimize import minimize

    bounds = np.array([*covariance.bounds(_steepest(x, labels)), _NUGGET])
    if start is None:
        start = np.append(covariance.start(x.shape[1]), np.log(0.003))
    likelihood = _Likelihood(covariance, x, labels, z)
    options = {"maxiter": iterations, "maxfun": 3 * iterations // 2, "ftol": _GAIN / _OFFSET}
    start = np.clip(start, *bounds.T)
    found = minimize(likelihood, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Process(covariance, labels, found.x, x, z[0], z).refitted(x, z)


def _steepest(x: Array, labels: Array) -> Array:
    """Return the largest inverse scale that runs can show: that of the spacing of their levels."""
    spacings = [np.diff(np.unique(column)) for column in x.T]
    usual = np.array([np.median(gaps) if len(gaps) else 1.0 for gaps in spacings])
    return np.where(labels, 10.0, np.maximum(1.0 / usual, 0.5))


#: Added to the criterion, so that SciPy's relative tolerance acts as an absolute one.
_OFFSET = 1e6


class _Likelihood:
    """Minus the restricted log-likelihood, with the mean and the variance profiled out.

    With C = K + τ I and P = C⁻¹ - C⁻¹ 1 1ᵀ C⁻¹ / 1ᵀ C⁻¹ 1, twice the criterion of one column is
    (n - 1) log zᵀPz + log det C + log 1ᵀ C⁻¹ 1, and its gradient is the sum over entries of
    (P - (n - 1) Pz zᵀP / zᵀPz) times the gradient of C.
    """

    def __init__(self, covariance: Covariance, x: Array, labels: Array, z: Array) -> None:
        self._covariance, self._z = covariance, z - z.mean(axis=0)
        rows, columns = np.tril_indices(len(x), -1)
        self._places = columns * len(x) + rows
        self._gaps = gaps_between(x, labels) ** covariance.power

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        from scipy.linalg.lapack import dpotri, dpotrs

        size, count = self._z.shape
        values, gradient = self._covariance.of_gaps(parameters[:-1], self._gaps)
        nugget, matrix = np.exp(parameters[-1]), np.zeros(size * size)
        matrix[self._places], matrix[:: size + 1] = values, 1.0 + nugget
        root = cholesky(matrix.reshape(size, size).T)
        solved = dpotrs(root, np.c_[np.ones(size), self._z], lower=True)[0]
        ones, total = solved[:, :1], solved[:, 0].sum()
        weights = solved[:, 1:] - ones * (solved[:, 1:].sum(axis=0) / total)
        squares = np.maximum(np.sum(weights * self._z, axis=0), 1e-300)
        value = (size - 1) * np.log(squares).mean() + 2 * np.log(root.diagonal()).sum()
        low_rank = np.c_[ones / total**0.5, weights * np.sqrt((size - 1) / (count * squares))]
        slopes = dpotri(root, lower=True, overwrite_c=True)[0].T - low_rank @ low_rank.T
        of_pairs = gradient(slopes.ravel()[self._places])
        of_nugget = nugget * slopes.trace() / 2
        return _OFFSET + (value + np.log(total)) / 2, np.append(of_pairs, of_nugget)


def gaps_between(x: Array, labels: Array) -> Array:
    """Return the gaps between rows, of shape (inputs, pairs), in the order of a lower triangle."""
    rows, columns = np.tril_indices(len(x), -1)
    gaps = np.array([np.abs(column[rows] - column[columns]) for column in x.T])
    gaps[labels] = gaps[labels] > 0
    return gaps


def cholesky(matrix: Array) -> Array:
    """Return the lower factor, with more on the diagonal only where rounding requires it."""
    from scipy.linalg.lapack import dpotrf

    root, failed = dpotrf(matrix, lower=True)
    jitter = 1e-9
    while failed and jitter < 1.0:
        root, failed = dpotrf(matrix + jitter * np.eye(len(matrix)), lower=True)
        jitter *= 10.0
    return np.asarray(root)


FAMILY = Family(
    tuple(Refits(functools.partial(fit_process, c), _MOST_ROWS) for c in (MATERN, GAUSSIAN, ANOVA))
)
