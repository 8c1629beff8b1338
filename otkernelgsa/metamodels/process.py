"""Kriging with a constant mean and a nugget, fitted by restricted maximum likelihood."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..common.arrays import IN_CACHE, Array, spans
from .base import Family, Refits
from .covariances import ANOVA, GAUSSIAN, MATERN, Covariance

#: Bounds of the logarithm of the nugget. The lower one keeps the matrix invertible.
_NUGGET = (np.log(1e-10), np.log(100.0))
_ITERATIONS = 60
#: The most rows of the likelihood and of the predictor: their time grows as the cube.
_LIKELIHOOD_ROWS, _MOST_ROWS = 500, 2000
#: From this many deviations beyond the runs, a prediction goes on with its slope over them.
_MARGIN = 0.5
#: The search ends once a step gains less than about this much log-likelihood.
_GAIN = 0.01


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

    @property
    def name(self) -> str:
        return f"Gaussian process ({self.covariance.name})"

    @property
    def cost(self) -> float:
        return len(self.points) * self.covariance.cost(self.parameters[:-1])

    def __call__(self, x: Array) -> Array:
        """Left to itself, kriging would fall back to its mean far from the runs."""
        margin = np.where(self.labels, np.inf, _MARGIN)
        inside = np.clip(x, self.points.min(axis=0) - margin, self.points.max(axis=0) + margin)
        values, far = self._kriged(inside), np.flatnonzero((x != inside).any(axis=1))
        gaps = x[far] - inside[far]
        steps = np.abs(gaps).max(axis=1, keepdims=True) / _MARGIN
        values[far] += steps * (values[far] - self._kriged(inside[far] - gaps / steps))
        return values

    def _kriged(self, x: Array) -> Array:
        values = np.empty((len(x), len(self.mean)))
        for rows in spans(len(x), max(IN_CACHE // 2 // len(self.points), 128)):
            values[rows] = self._between(x[rows], self.points) @ self.weights
        return np.asarray(values + self.mean)

    def refitted(self, x: Array, z: Array) -> Process:
        """Return the predictor of other runs, with the same parameters."""
        from scipy.linalg import cho_solve

        matrix = self._between(x, x)
        matrix[np.diag_indices(len(x))] = 1.0 + np.exp(self.parameters[-1])
        solved = cho_solve((_cholesky(matrix), True), np.c_[np.ones(len(x)), z], check_finite=False)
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
        self._gaps = np.array([np.abs(column[rows] - column[columns]) for column in x.T])
        self._gaps[labels] = self._gaps[labels] > 0

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        from scipy.linalg.lapack import dpotri, dpotrs

        size, count = self._z.shape
        values, gradient = self._covariance.of_gaps(parameters[:-1], self._gaps)
        nugget, matrix = np.exp(parameters[-1]), np.zeros(size * size)
        matrix[self._places], matrix[:: size + 1] = values, 1.0 + nugget
        root = _cholesky(matrix.reshape(size, size).T)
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


def _cholesky(matrix: Array) -> Array:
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
