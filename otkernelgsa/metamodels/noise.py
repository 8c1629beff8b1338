"""The noise of an output: resampled residuals, on a scale that may depend on the inputs."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array
from ..design.structure import Folds
from ..kernels.units import component_units
from ..parallel.workers import Workers
from ..samples.data import Data
from ..samples.table import Table
from .fit import Fit, Metamodel, fit_metamodel

#: The least scale, as a share of the mean one: dividing by less would make wild residuals.
_LEAST_SCALE = 0.1
#: Residuals are capped at this many times their mean size when their scale is fitted.
_CAP = 8.0


@dataclasses.dataclass(frozen=True)
class Noise:
    """σ(x) ε, with ε drawn from the standardised cross-validation residuals."""

    #: Sorted along their main direction, so that close uniforms give close noises.
    residuals: Array
    scale: Metamodel | None

    def __call__(self, points: Array, uniforms: Array) -> Array:
        drawn = self.residuals[(uniforms * len(self.residuals)).astype(int)]
        return np.asarray(drawn if self.scale is None else drawn * _floored(self.scale(points)))


def fit_noise(
    inputs: Table, values: Array, fit: Fit, folds: Folds, workers: Workers
) -> list[Noise]:
    """Return the noise of all the rows, then that without each fold.

    σ is a second metamodel, of the sizes of the residuals (Davidian and Carroll, 1987). It is
    kept if cross-validation prefers it to a constant.
    """
    residuals = values - fit.predictions
    standard = residuals / component_units(residuals[fit.rows])
    sizes = np.linalg.norm(standard, axis=1, keepdims=True)
    sizes = np.minimum(sizes / (sizes[fit.rows].mean() or 1.0), _CAP)
    scales: list[Metamodel | None] = [None] * (folds.count + 1)
    if sizes.std() > 1e-6:
        found = fit_metamodel(inputs, Data(sizes), folds, _squared_loss, workers, major=False)
        if _squared_loss(sizes, found.predictions) < 1.0:
            scales, residuals = [*found.metamodels], residuals / _floored(found.predictions)
    direction = np.linalg.svd(standard[fit.rows], full_matrices=False)[2][0]
    order = np.argsort((residuals / component_units(residuals)) @ direction, kind="stable")
    kept = [np.ones(len(order), bool), *map(folds.outside, range(folds.count))]
    return [Noise(residuals[order[rows[order]]], scale) for rows, scale in zip(kept, scales)]


def _floored(scales: Array) -> Array:
    return np.asarray(np.maximum(scales, _LEAST_SCALE))


def _squared_loss(truths: Array, predicted: Array) -> float:
    return float(np.mean((truths - predicted) ** 2) / (truths.var() or 1.0))
