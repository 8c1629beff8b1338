"""OpenTURNS covariance models as kernels, in NumPy where the formula is known."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import brief, listing
from ..samples.data import Data
from .base import Kernel
from .distances import paired_squared_distances, squared_distances

_EPSILON = float(np.finfo(float).eps)
_FORMULAS = (
    "SquaredExponential",
    "AbsoluteExponential",
    "ExponentialModel",
    "GeneralizedExponential",
    "MaternModel",
)


def as_kernel(kernel: Any, argument: str) -> Kernel:
    """Return a kernel from what the user gave as `argument`."""
    if isinstance(kernel, Kernel):
        return kernel
    if not isinstance(kernel, (ot.CovarianceModel, ot.CovarianceModelImplementation)):
        raise TypeError(
            f"{argument} must be an ot.CovarianceModel or an otk.Kernel, found {brief(kernel)}. "
            "Wrap a function in otk.PythonKernel."
        )
    if kernel.getOutputDimension() != 1:
        raise ValueError(
            f"{argument} must be scalar-valued, found output dimension "
            f"{kernel.getOutputDimension()}. A vector output takes one scale for each component."
        )
    model = _own_copy(kernel)
    if model.getClassName() in _FORMULAS:
        return RadialKernel(model)
    return CovarianceKernel(model)


def public_kernel(kernel: Kernel) -> Any:
    """Return a copy of a kernel as users know it: covariance models come back as such."""
    return _own_copy(kernel.model) if isinstance(kernel, CovarianceKernel) else copy.copy(kernel)


def component_kernel(kernel: Kernel, index: int, count: int) -> Kernel:
    """Return the kernel of one of `count` components: a covariance model keeps its scales."""
    if not isinstance(kernel, RadialKernel) or count == 1:
        return kernel
    return kernel.rebuilt(kernel.family, kernel.scale[index::count].tolist())


def _own_copy(model: Any) -> Any:
    """Return the concrete model, detached from later changes to the user's object."""
    inner = model.getImplementation() if isinstance(model, ot.CovarianceModel) else model
    return ot.CovarianceModel(inner).getImplementation()


class CovarianceKernel(Kernel):
    """Any scalar covariance model, evaluated by OpenTURNS."""

    _costly = True

    def __init__(self, model: Any) -> None:
        self.model = model

    def __repr__(self) -> str:
        return " ".join(str(self.model).split())[:300]

    def _embed(self, data: Data) -> Array:
        points = data.numbers(self.model.getClassName())
        if points.shape[1] != self.model.getInputDimension():
            raise ValueError(
                f"The covariance model {self.model.getClassName()} has input dimension "
                f"{self.model.getInputDimension()}, but its data has {points.shape[1]} "
                "component(s). Give it one scale for each component."
            )
        return points

    def _block(self, a: Array, b: Array) -> Array:
        return to_array(self.model.computeCrossCovariance(to_sample(a), to_sample(b)))

    def _paired(self, a: Array, b: Array) -> Array:
        if self.model.isStationary():
            return self._block(a - b, np.zeros((1, a.shape[1])))[:, 0]
        return np.array([self.model.computeAsScalar(s, t) for s, t in zip(a.tolist(), b.tolist())])


class RadialKernel(CovarianceKernel):
    """The common stationary models: amplitude² times a function of the scaled distance."""

    _costly = False

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.family = model.getClassName()
        self.scale = to_array(model.getScale())
        self.variance = float(model.getAmplitude()[0]) ** 2
        self.nugget = float(model.getNuggetFactor())
        shaped = self.family in ("GeneralizedExponential", "MaternModel")
        self.shape = float(model.getFullParameter()[-1]) if shaped else 0.0

    def __repr__(self) -> str:
        shape = {"GeneralizedExponential": "p", "MaternModel": "nu"}.get(self.family)
        return (
            f"{self.family}(scale=[{listing(self.scale.tolist(), 12)}], "
            f"amplitude={self.variance**0.5}, nugget={self.nugget}"
            + (f", {shape}={self.shape})" if shape else ")")
        )

    def rebuilt(self, family: str, scale: list[float]) -> RadialKernel:
        """Return a kernel of the same amplitude, shape and nugget, in any dimension."""
        shape = [self.shape] if self.shape else []
        model = getattr(ot, family)(scale, self.model.getAmplitude(), *shape)
        model.setNuggetFactor(self.nugget)
        return RadialKernel(model)

    def _embed(self, data: Data) -> Array:
        points = super()._embed(data)
        # An offset goes before the division, which would round small differences away.
        middle = np.median(points[:: len(points) // 64 + 1], axis=0)
        return np.asarray((points - middle) / self.scale)

    def _block(self, a: Array, b: Array) -> Array:
        if self.family == "SquaredExponential":
            return self._profile(squared_distances(a, b))
        if a.shape[1] == 1:
            differences = a - b.T
            return self._profile(np.abs(differences, out=differences))
        if self.family == "AbsoluteExponential":
            from scipy.spatial.distance import cdist

            return self._profile(cdist(a, b, "cityblock"))
        return self._profile(np.sqrt(squared_distances(a, b)))

    def _paired(self, a: Array, b: Array) -> Array:
        if self.family == "AbsoluteExponential":
            return self._profile(np.abs(a - b).sum(axis=1))
        squares = paired_squared_distances(a, b)
        return self._profile(squares if self.family == "SquaredExponential" else np.sqrt(squares))

    def _dissimilarity(self, a: Array, b: Array) -> Array:
        return np.asarray(self._profile(np.zeros(1)) - self._paired(a, b))

    def _without_nugget(self, a: Array) -> tuple[Kernel, float]:
        # The nugget joins equal rows, so centring removes most of it where one value prevails.
        prevailing = float((a == 0).all(axis=1).mean())
        return self._with(nugget=0.0), self.variance * self.nugget * (1.0 - prevailing**2)

    def _profile(self, r: Array) -> Array:
        """Overwrite distances, squared for the Gaussian, with the kernel's values."""
        coincide = r <= _EPSILON if self.nugget else None
        if self.family == "MaternModel":
            r *= math.sqrt(2 * self.shape)
            values = matern(r, self.shape)
        else:
            if self.family == "GeneralizedExponential":
                r **= self.shape
            r *= -0.5 if self.family == "SquaredExponential" else -1.0
            values = np.exp(r, out=r)
        if coincide is not None and coincide.any():
            values[coincide] = 1.0 + self.nugget
        if self.variance != 1.0:
            values *= self.variance
        return np.asarray(values)


def matern(s: Array, nu: float) -> Array:
    """Return 2^(1-ν) s^ν K_ν(s) / Γ(ν), which is 1 at s = 0."""
    if nu in (0.5, 1.5, 2.5):
        values = np.negative(s)
        np.exp(values, out=values)
        if nu > 0.5:
            values *= 1.0 + (s if nu == 1.5 else s * (1.0 + s / 3.0))
        return np.asarray(values)
    from scipy.special import kve

    if nu > 30:
        # K_ν overflows at large orders: climb by M(ν+1) = M(ν) + s² M(ν-1) / (4ν(ν-1)).
        order = nu - math.ceil(nu - 30)
        lower, upper = matern(s, order - 1), matern(s, order)
        while order < nu - 0.5:
            lower, upper = upper, upper + s * s * lower / (4 * order * (order - 1))
            order += 1
        return upper
    with np.errstate(all="ignore"):
        values = np.exp((1 - nu) * math.log(2) - math.lgamma(nu) + nu * np.log(s) - s) * kve(nu, s)
    return np.where(np.isfinite(values), values, s < 1.0)
