"""The noise of an output: resampled residuals, or the draw of a class from its probabilities."""

from __future__ import annotations

import dataclasses
from typing import Union

import numpy as np

from ..common.arrays import Array
from ..common.memory import Memory
from ..kernels.distances import component_units
from .base import Training
from .fit import Fit, Metamodel, fit_metamodel

#: The least scale, as a share of the mean one: dividing by less would make wild residuals.
_LEAST_SCALE = 0.1
#: Residuals are capped at this many times their mean size when their scale is fitted.
_CAP = 8.0


@dataclasses.dataclass(frozen=True)
class Residuals:
    """f(x) + σ(x) ε, with ε drawn from the standardised cross-validation residuals."""

    #: Sorted along their main direction, so that close uniforms give close noises.
    residuals: Array
    scale: Metamodel | None

    def __call__(self, metamodel: Metamodel, points: Array, uniforms: Array) -> Array:
        drawn = self.residuals[(uniforms * len(self.residuals)).astype(int)]
        if self.scale is not None:
            drawn *= _floored(self.scale(points))
        return np.asarray(metamodel(points) + drawn)


@dataclasses.dataclass(frozen=True)
class Categorical:
    """A class drawn with chances in p(x)^power: temperature scaling (Guo et al., 2017)."""

    power: float
    scale = None

    def __call__(self, metamodel: Metamodel, points: Array, uniforms: Array) -> Array:
        ends = np.cumsum(self.chances(metamodel, points), axis=1)
        return np.asarray(np.sum(ends[:, :-1] < uniforms[:, None], axis=1, dtype=float)[:, None])

    def chances(self, metamodel: Metamodel, points: Array) -> Array:
        odds = metamodel.scores(points) ** self.power
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


Noise = Union[Residuals, Categorical]


def fit_noise(runs: Training, fit: Fit, memory: Memory) -> list[Noise]:
    """Return the noise of all the rows, then that without each fold.

    σ is a second metamodel, of the sizes of the residuals (Davidian and Carroll, 1987). It is
    kept if cross-validation prefers it to a constant.
    """
    kept = runs.folds.kept
    if runs.classes:
        return _categoricals(runs, fit, kept)
    residuals = runs.z - fit.predictions
    standard = residuals / component_units(residuals[fit.rows])
    sizes = np.linalg.norm(standard, axis=1, keepdims=True)
    sizes = np.minimum(sizes / (sizes[fit.rows].mean() or 1.0), _CAP)
    scales: list[Metamodel | None] = [None] * len(kept)
    if sizes.std() > 1e-6:
        found = fit_metamodel(
            dataclasses.replace(runs, z=sizes, major=False), _squared_loss, memory
        )
        if _squared_loss(sizes, found.predictions) < 1.0:
            scales, residuals = [*found.metamodels], residuals / _floored(found.predictions)
    direction = np.linalg.svd(standard[fit.rows], full_matrices=False)[2][0]
    order = np.argsort((residuals / component_units(residuals)) @ direction, kind="stable")
    return [Residuals(residuals[order[rows[order]]], scale) for rows, scale in zip(kept, scales)]


def _categoricals(runs: Training, fit: Fit, kept: Array) -> list[Noise]:
    """Choose each power by the likelihood of the cross-validated probabilities."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    logs = np.log(runs.cross_validated([each.scores for each in fit.metamodels[1:]]) + 1e-12)
    seen = runs.z == np.arange(logs.shape[1])

    def surprise(power: float, rows: Array) -> float:
        return -float(log_softmax(power * logs[rows], axis=1)[seen[rows]].sum())

    best = (minimize_scalar(surprise, None, (0.01, 4.0), (rows,), "bounded") for rows in kept)
    return [Categorical(found.x) for found in best]


def _floored(scales: Array) -> Array:
    return np.asarray(np.maximum(scales, _LEAST_SCALE))


def _squared_loss(truths: Array, predicted: Array) -> float:
    return float(np.mean((truths - predicted) ** 2) / (truths.var() or 1.0))
