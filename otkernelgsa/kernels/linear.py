"""The linear kernel."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, vertex_weights
from ..samples.data import Data
from .base import Kernel
from .distances import centre, paired_squared_distances


class FeatureKernel(Kernel):
    """The scalar product of the rows that `_embed` gives."""

    def _block(self, a: Array, b: Array) -> Array:
        return np.asarray(a @ b.T)

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(np.einsum("ip,ip->i", a, b))

    def _dissimilarity(self, a: Array, b: Array) -> Array:
        return 0.5 * paired_squared_distances(a, b)


class LinearKernel(FeatureKernel):
    r"""The scalar product :math:`k(y, y') = y^T y'`.

    With it, MMD indices are Sobol' indices, aggregated over the components of a vector, and
    MMD-Shapley effects are the variance-based ones. A field is weighted by its mesh.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> otk.LinearKernel().computeCrossCovariance([[1.0, 2.0]], [[3.0, 4.0]])[0, 0]
    11.0
    """

    def _embed(self, data: Data) -> Array:
        points = super()._embed(data)
        if data.mesh is None:
            return points
        weights = np.repeat(vertex_weights(data.mesh), data.values.shape[2])
        return np.asarray(points * np.sqrt(weights))

    def _features(self, a: Array) -> Array:
        return np.ascontiguousarray((a - centre(a)).T)


class ScaledLinearKernel(LinearKernel):
    """The scalar product of outputs that are divided by some `units`."""

    def __init__(self, units: Array) -> None:
        self._units = units

    def _embed(self, data: Data) -> Array:
        return np.asarray(super()._embed(data) / self._units)
