"""Kernels between the laws that a stochastic simulator gives."""

from __future__ import annotations

import abc
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array, evenly_spaced
from ...common.checks import check_between
from ...diagnostics.log import report
from ...gram.matrix import Gram
from ...samples.data import Data
from ..base import Kernel, KernelGram
from ..covariance import (
    RadialKernel,
    as_kernel,
    component_kernel,
    gaussian,
    public_kernel,
    short_name,
)
from ..distances import median_scales, paired_squared_distances, squared_distances
from ..run_arrays import distinct
from .embeddings import (
    cloud_distances,
    embed_means,
    embed_quantiles,
    mean_value,
    staircase_distance,
    staircase_distances,
)
from .weighted_points import Quantiles, discretize, read_laws

#: Runs whose distances choose the rate.
_RATE_RUNS = 200
#: Distributions whose quadrature is checked against a coarser one: the widest.
_CHECKED = 4


class _LawKernel(Kernel):
    """exp(-rate d²), for a Hilbert distance d between laws."""

    #: Whether the laws must be scalar.
    _scalar: bool

    def getRate(self) -> float | None:
        """Return the factor of the squared distance, or None.

        Returns
        -------
        float or None
            None if it is left to the data.
        """
        return self._rate

    def setRate(self, rate: float | None) -> None:
        """Set the factor of the squared distance, or None to choose it from the data.

        Parameters
        ----------
        rate : float or None
            A positive number.
        """
        self._rate = None if rate is None else check_between("rate", rate)

    def _parameters(self) -> dict[str, Any]:
        return {"rate": self._rate and f"{self._rate:.6g}"}

    @abc.abstractmethod
    def _place(self, laws: list[Quantiles]) -> Array:
        """Return rows whose Euclidean distance is d, or one object for each law."""

    @abc.abstractmethod
    def _to_many(self, one: Any, others: Array) -> Array:
        """Return d² between one law and several, each as the object that `_place` gives."""

    def _to_one(self, one: Any, other: Array) -> float:
        return float(self._to_many(one, other)[0])

    @abc.abstractmethod
    def _check_accuracy(self, laws: list[Quantiles]) -> None:
        """Warn about distributions that their quadrature serves badly."""

    def _read(self, data: Data) -> list[Quantiles]:
        return read_laws(data, self.getClassName(), self._scalar)

    def _fit(self, data: Data) -> Kernel:
        return self if self._rate is not None else self._with_rate(self._read(data))

    def _with_rate(self, laws: list[Quantiles]) -> Kernel:
        # Runs evenly spaced in sorted order stand for the rest, so row order does not matter.
        laws = sorted((law.merged() for law in laws), key=functools.cmp_to_key(_compare))
        chosen = [laws[row] for row in evenly_spaced(len(laws), _RATE_RUNS)]
        if chosen[0].key == chosen[-1].key:
            firsts = distinct(law.key for law in laws)[0]
            chosen = [laws[row] for row in firsts[evenly_spaced(len(firsts), _RATE_RUNS)]]
        points = self._place(chosen)
        squares = self._among(points)
        # Distinct laws can share an embedding, as under a linear kernel, up to rounding.
        noise = 0.0 if points.ndim == 1 else 1e-28 * np.median(np.square(points).sum(axis=1))
        squares = squares[squares > noise]
        return self._with(_rate=0.5 / float(np.median(squares)) if len(squares) else 1.0)

    def _embed(self, data: Data) -> Array:
        laws = self._read(data)
        self._check_accuracy(laws)
        return self._place(laws)

    def _among(self, a: Array) -> Array:
        if a.ndim == 2:
            squares = np.triu(squared_distances(a, a), 1)
        else:
            squares = np.zeros((len(a), len(a)))
            for row in range(len(a) - 1):
                squares[row, row + 1 :] = self._to_many(a[row], a[row + 1 :])
        return np.asarray(squares + squares.T)

    def _between(self, a: Array, b: Array) -> Array:
        if a.ndim == 2:
            return paired_squared_distances(a, b)
        pairs = enumerate(zip(a, b))
        return np.array([0.0 if x is y else self._to_one(x, b[i : i + 1]) for i, (x, y) in pairs])

    def _exponent(self, squares: Array) -> Array:
        assert self._rate is not None
        with np.errstate(over="ignore"):
            return np.asarray(np.multiply(squares, -self._rate, out=squares))

    def _block(self, a: Array, b: Array) -> Array:
        if len(a) == 0 or len(b) == 0:
            return np.empty((len(a), len(b)))
        if a.ndim == 2:
            squares = squared_distances(a, b)
        else:
            squares = np.array([self._to_many(one, b) for one in a])
        return np.asarray(np.exp(self._exponent(squares), out=squares))

    def _square(self, a: Array) -> Array:
        return np.asarray(np.exp(self._exponent(self._among(a))))

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(np.exp(self._exponent(self._between(a, b))))

    def _dissimilarity(self, a: Array, b: Array) -> Array:
        return np.asarray(-np.expm1(self._exponent(self._between(a, b))))

    def _gram(self, points: Array) -> Gram:
        return KernelGram(self._with(_costly=points.ndim == 1), points)


def _compare(a: Quantiles, b: Quantiles) -> int:
    """Order laws by their points, then by their weights: units and offsets change nothing."""
    for x, y in ((a.points.ravel(), b.points.ravel()), (a.levels, b.levels)):
        if x[0] != y[0]:
            return -1 if x[0] < y[0] else 1
        left, right = x.tolist(), y.tolist()
        if left != right:
            return -1 if left < right else 1
    return 0


class MMDDistributionKernel(_LawKernel):
    """Kernel between laws, through the distance between their mean embeddings.

    k(P, Q) = exp(-rate MMD²(P, Q)). A run is a sample of replicates, of any size and in any
    order, or an ``ot.Distribution``. A sample stands for its empirical law. A distribution is
    integrated by quadrature; a continuous one may have up to 3 components.

    Parameters
    ----------
    kernel : ot.CovarianceModel or Kernel, optional
        The kernel between replicates. By default it is Gaussian, with the median non-zero
        distance between the pooled replicates as scale, their components standardised first.
    rate : float, optional
        By default 1 / (2 m), with m the median non-zero MMD² between runs.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> runs = [[0.0, 1.0, 2.0], [2.0, 0.0, 1.0], [0.0, 4.0]]
    >>> gram = otk.MMDDistributionKernel().discretize(runs)
    >>> gram[0, 1], round(gram[0, 2], 4)
    (1.0, 0.6065)
    """

    _scalar = False

    def __init__(self, kernel: Any = None, rate: float | None = None) -> None:
        self.setKernel(kernel)
        self.setRate(rate)

    def getKernel(self) -> Any:
        """Return the kernel between replicates, or None.

        Returns
        -------
        ot.CovarianceModel or Kernel or None
            None if it is left to the data.
        """
        return None if self._kernel is None else public_kernel(self._kernel)

    def setKernel(self, kernel: Any) -> None:
        """Set the kernel between replicates, or None to choose it from the data.

        Parameters
        ----------
        kernel : ot.CovarianceModel or Kernel or None
            A kernel on single replicates.
        """
        self._kernel = None if kernel is None else as_kernel(kernel, "kernel")._with()

    def _parameters(self) -> dict[str, Any]:
        return {"kernel": short_name(self._kernel), **super()._parameters()}

    def _fit(self, data: Data) -> Kernel:
        if self._rate is not None and isinstance(self._kernel, RadialKernel):
            return self
        laws = self._read(data)
        pooled = np.concatenate([law.replicates() for law in laws])
        if self._kernel is None:
            kernel = gaussian(median_scales(pooled).tolist())
        else:
            kernel = self._kernel._fit(Data(pooled))
        fitted: MMDDistributionKernel = self._with(_kernel=kernel)
        return fitted if self._rate is not None else fitted._with_rate(laws)

    def _of_components(self, indices: Sequence[int], count: int) -> Kernel:
        if self._kernel is None:
            return self
        return self._with(_kernel=component_kernel(self._kernel, indices, count))

    def _base(self) -> Kernel:
        kernel = self._kernel
        assert kernel is not None
        # OpenTURNS' default nugget is below the accuracy of the features, but has full rank.
        if isinstance(kernel, RadialKernel) and 0 < kernel.nugget <= 1e-12:
            kernel = kernel._with(nugget=0.0)
        return kernel

    def _place(self, laws: list[Quantiles]) -> Array:
        return embed_means(self._base(), laws)

    def _to_many(self, one: Any, others: Array) -> Array:
        return cloud_distances(self._base(), one, others)

    def _check_accuracy(self, laws: list[Quantiles]) -> None:
        kernel = self._base()
        rows = [r for r, x in enumerate(laws) if x.source is not None and not x.source.isDiscrete()]
        rows.sort(key=lambda row: -laws[row].replicates().var(axis=0).sum())
        for row in rows[:_CHECKED]:
            fine, coarse = laws[row], discretize(laws[row].source, bounded=True, coarse=True)
            points = kernel._embed(Data(np.concatenate([fine.points, coarse.points])))
            own, other = np.split(points, [len(fine.points)])
            gap = mean_value(kernel, own, fine.weights) - mean_value(kernel, other, coarse.weights)
            size = float(fine.weights @ kernel._paired(own, own))
            if abs(gap) > 3e-4 * size:
                report("rough-embedding", row=row, error=abs(gap) / size)
                return


class WassersteinKernel(_LawKernel):
    """Kernel between scalar laws, through the distance between their quantile functions.

    k(P, Q) = exp(-rate W2²(P, Q)), with W2² = ∫ (F_P⁻¹(u) - F_Q⁻¹(u))² du. A run is a sample of
    replicates, of any size and in any order, or an ``ot.Distribution`` of finite variance. W2 is
    exact for samples and discrete distributions, and comes from a quadrature for the others.

    Parameters
    ----------
    rate : float, optional
        By default 1 / (2 m), with m the median non-zero W2² between runs.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> runs = [ot.Normal(0.0, 1.0), ot.Normal(1.0, 1.0), [-1.0, 0.5, 2.0]]
    >>> round(otk.WassersteinKernel(rate=1.0).discretize(runs)[0, 1], 4)
    0.3679
    """

    _scalar = True

    def __init__(self, rate: float | None = None) -> None:
        self.setRate(rate)

    def _place(self, laws: list[Quantiles]) -> Array:
        span = max(law.points[-1, 0] for law in laws) - min(law.points[0, 0] for law in laws)
        if span and not 1e-140 < span < 1e140:
            raise ValueError(
                f"WassersteinKernel cannot square differences of order {span:.0e}: change the "
                "unit of the output."
            )
        return embed_quantiles(laws)

    def _to_many(self, one: Any, others: Array) -> Array:
        return staircase_distances(one, others)

    def _to_one(self, one: Any, other: Array) -> float:
        return staircase_distance(one, other[0])

    def _check_accuracy(self, laws: list[Quantiles]) -> None:
        for row, law in enumerate(laws):
            if law.source is None or law.source.isDiscrete():
                continue
            values, weights = law.points[:, 0], law.weights
            shares = weights * (values - weights @ values) ** 2
            # The rule ends near the 1e-12 quantiles: what lies just inside hints at what is lost.
            tails = (law.levels < 1e-10) | (law.levels - weights > 1.0 - 1e-10)
            if shares[tails].sum() > 1e-3 * shares.sum():
                report("heavy-wasserstein", row=row)
                return
