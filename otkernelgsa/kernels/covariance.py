"""OpenTURNS covariance models as kernels, in NumPy where the formula is known."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import EPSILON, Array, to_array, to_sample
from ..common.checks import brief, listing
from ..common.old_openturns import check_nugget
from ..gram.expansion import Expansion
from ..gram.lowrank import NEGLIGIBLE_NUGGET
from ..gram.semiseparable import Profile
from ..samples.data import Data
from .base import Kernel
from .distances import centre, in_units, paired_squared_distances, squared_distances

#: Matérn kernels of a higher order are smooth enough to have a low-rank factor.
_ROUGHEST_SMOOTH = 10
#: OpenTURNS takes 15 to 40 ns for an entry of one component.
_OPENTURNS_COST = 8.0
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
    check_nugget(model)
    if model.getClassName() in _FORMULAS:
        return RadialKernel(model)
    return CovarianceKernel(model)


def public_kernel(kernel: Kernel) -> Any:
    """Return a copy of a kernel as users know it: covariance models come back as such."""
    return _own_copy(kernel.model) if isinstance(kernel, CovarianceKernel) else copy.copy(kernel)


def component_kernel(kernel: Kernel, index: int | Sequence[int], count: int) -> Kernel:
    """Return the kernel of one of `count` components, or of a list of them in that order.

    It is the whole kernel between runs that agree on all the other components.
    """
    indices = [int(i) for i in np.ravel(index)]
    return kernel if indices == list(range(count)) else kernel._of_components(indices, count)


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

    def _cost(self, a: Array) -> float | None:
        return _OPENTURNS_COST * a.shape[1] if self._costly else super()._cost(a)

    def _of_components(self, indices: Sequence[int], count: int) -> Kernel:
        dimension = self.model.getInputDimension()
        if dimension % count:
            raise ValueError(
                f"The covariance model {self.model.getClassName()} has input dimension "
                f"{dimension}, but the output has {count} component(s). Give it one scale for each."
            )
        # The components of a field repeat at each vertex.
        columns = np.arange(dimension).reshape(-1, count)[:, list(indices)]
        return self._of_columns(columns.ravel().tolist())

    def _of_columns(self, columns: list[int]) -> Kernel:
        model, family = self.model, self.model.getClassName()
        if columns == list(range(model.getInputDimension())):
            return self
        if not model.isStationary():
            raise ValueError(
                f"The output kernel {family} is not stationary, so it has no kernel for some "
                "components alone. Call setOutputKernel(None) before getMarginal, then set the "
                "kernel of the marginal."
            )
        factors = _factors(model, columns) if family == "ProductCovarianceModel" else None
        if family == "IsotropicCovarianceModel":
            part = model.getKernel()
            part = ot.IsotropicCovarianceModel(part, len(columns)) if columns[1:] else part
        elif factors:
            part = ot.ProductCovarianceModel(factors) if factors[1:] else factors[0]
        else:
            return SectionKernel(self, columns)
        part.setAmplitude(model.getAmplitude())
        part.setNuggetFactor(model.getNuggetFactor())
        return as_kernel(part, "outputKernel")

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
        if self.model.getClassName() == "RankMCovarianceModel":
            left, right = _rank_m_terms(self.model, a, b)
            return np.asarray(left @ right.T)
        return to_array(self.model.computeCrossCovariance(to_sample(a), to_sample(b)))

    def _paired(self, a: Array, b: Array) -> Array:
        if self.model.isStationary():
            return self._block(a - b, np.zeros((1, a.shape[1])))[:, 0]
        if self.model.getClassName() == "RankMCovarianceModel":
            return np.asarray(np.einsum("ir,ir->i", *_rank_m_terms(self.model, a, b)))
        return np.array([self.model(s, t)[0, 0] for s, t in zip(a.tolist(), b.tolist())])


def _rank_m_terms(model: Any, a: Array, b: Array) -> tuple[Array, Array]:
    """Return φ(a) C and φ(b), for k(s, t) = φ(s) C φ(t)ᵀ. OpenTURNS has no blocks of this model."""
    left, right = (
        np.hstack([to_array(function(to_sample(points))) for function in model.getFunctions()])
        for points in (a, b)
    )
    variance = to_array(model.getVariance())
    return left * variance if variance.size else left @ to_array(model.getCovariance()), right


def _factors(product: Any, columns: list[int]) -> list[Any] | None:
    """Return the factors of a product on some columns, unless they are no plain models there."""
    members = [as_kernel(member, "outputKernel") for member in product.getCollection()]
    places = [
        (member, column)
        for member, model in zip(members, product.getCollection())
        for column in range(model.getInputDimension())
    ]
    runs = itertools.groupby((places[column] for column in columns), lambda place: place[0])
    kept: list[tuple[Any, list[int]]] = [(member, [c for _, c in run]) for member, run in runs]
    factors = [member._of_columns(own) for member, own in kept]
    interleaved = len({id(member) for member, _ in kept}) < len(kept)
    if interleaved or not all(isinstance(factor, CovarianceKernel) for factor in factors):
        return None
    return [public_kernel(factor) for factor in factors]


class SectionKernel(Kernel):
    """A stationary covariance model on some of its columns, the others being held at 0."""

    _costly = True

    def __init__(self, whole: CovarianceKernel, columns: list[int]) -> None:
        self._whole, self._columns = whole, columns

    def _parameters(self) -> dict[str, Any]:
        return {"kernel": self._whole, "columns": f"[{listing(self._columns)}]"}

    def _of_components(self, indices: Sequence[int], count: int) -> Kernel:
        columns = np.reshape(self._columns, (-1, count))[:, list(indices)]
        return self._whole._of_columns(columns.ravel().tolist())

    def _embed(self, data: Data) -> Array:
        points = np.zeros((len(data), self._whole.model.getInputDimension()))
        points[:, self._columns] = super()._embed(data)
        return points

    def _block(self, a: Array, b: Array) -> Array:
        return self._whole._block(a, b)

    def _paired(self, a: Array, b: Array) -> Array:
        return self._whole._paired(a, b)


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

    def _of_columns(self, columns: list[int]) -> Kernel:
        return self.rebuilt(self.family, self.scale[columns].tolist())

    def _embed(self, data: Data) -> Array:
        points = super()._embed(data)
        return in_units(points, centre(points), self.scale)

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

    def _expansion(self, a: Array) -> Expansion | None:
        """Return the expansion of a Matérn or an exponential kernel of one variable."""
        # exp(-d^p) is the Matérn kernel of order 1/2 at p = 1, and has no expansion otherwise.
        power = 2.0 if self.family == "SquaredExponential" else self.shape or 1.0
        nu = self.shape if self.family == "MaternModel" else power / 2
        if a.shape[1] > 1 or not _is_rough_half_integer(nu):
            return None
        profiles = [_matern_profile(nu, math.sqrt(2 * nu), self.variance)]
        if self.nugget:
            profiles.append(Profile(math.inf, (self.variance * self.nugget,)))
        if self.nugget > NEGLIGIBLE_NUGGET and (np.diff(np.unique(a)) <= EPSILON).any():
            # The nugget also joins points that differ by rounding, which running sums miss.
            return None
        return Expansion.of_profiles(a[:, 0].copy(), *profiles)

    def _without_nugget(self, a: Array) -> tuple[Kernel, float]:
        # The nugget joins equal rows, so centring removes most of it where one value prevails.
        prevailing = float((a == 0).all(axis=1).mean())
        return self._with(nugget=0.0), self.variance * self.nugget * (1.0 - prevailing**2)

    def _profile(self, r: Array) -> Array:
        """Overwrite distances, squared for the Gaussian, with the kernel's values."""
        coincide = r <= EPSILON if self.nugget else None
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


def _is_rough_half_integer(nu: float) -> bool:
    return nu % 1 == 0.5 and nu < _ROUGHEST_SMOOTH


def _matern_profile(nu: float, rate: float, variance: float) -> Profile:
    """At ν = p + 1/2, Matérn is exp(-s) Σ_k C(p, k) (2s)^k (2p - k)! / (2p)!, with s = rate d."""
    p = int(nu)
    terms = (math.comb(p, k) * 2**k / math.perm(2 * p, k) * rate**k for k in range(p + 1))
    return Profile(rate, tuple(variance * term for term in terms))


def matern(s: Array, nu: float) -> Array:
    """Return 2^(1-ν) s^ν K_ν(s) / Γ(ν), which is 1 at s = 0."""
    if _is_rough_half_integer(nu):
        return _matern_profile(nu, 1.0, 1.0)(s)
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


def gaussian(scales: list[float]) -> Kernel:
    """Return the Gaussian kernel of unit amplitude, without a nugget."""
    model = ot.SquaredExponential(scales)
    model.setNuggetFactor(0.0)
    return RadialKernel(model)


def short_name(kernel: Kernel | None) -> str:
    """Describe an inner kernel in a few words, for the ``repr`` of the outer one."""
    if not isinstance(kernel, CovarianceKernel):
        return repr(kernel)
    scales = listing((f"{value:.6g}" for value in kernel.model.getScale()), 3)
    return f"{kernel.model.getClassName()}(scale=[{scales}])"
