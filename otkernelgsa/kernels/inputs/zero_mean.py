"""Durrande's construction of a zero-mean kernel, and the laws of one variable that it takes."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import PROBED_ROWS, Array, to_array
from ...common.checks import brief
from ...gram.expansion import Expansion
from ...gram.tiles import leading_products
from ...laws.marginals import atoms, mended
from ...samples.data import NUMBERS, OBJECTS, Data
from ..base import Kernel, bind
from ..covariance import as_kernel, public_kernel

_PANELS, _PANEL_NODES = 256, 8


@dataclasses.dataclass(frozen=True, repr=False)
class Measure:
    """A discrete law. Centring under one keeps a kernel positive semi-definite exactly."""

    nodes: Data
    weights: Array

    def __repr__(self) -> str:
        return "empirical"

    def means(self, kernel: Kernel, data: Data) -> tuple[Array, float]:
        """Return E k(x, S) for each run x of `data`, and E k(S, S')."""
        distinct, _, back = _distinct(data)
        count = len(self.weights)
        gram = bind(kernel, self.nodes.join(distinct))
        means = leading_products(gram, self.weights)
        return means[count:][back], float(means[:count] @ self.weights)


def check_marginal(marginal: Any) -> ot.Distribution:
    """Return a copy of `marginal`, which must be a distribution of one variable."""
    if not isinstance(marginal, (ot.Distribution, ot.DistributionImplementation)):
        raise TypeError(f"marginal must be an ot.Distribution, found {brief(marginal)}.")
    if marginal.getDimension() != 1:
        raise ValueError(
            f"marginal must have dimension 1, found {marginal.getDimension()}: use getMarginal."
        )
    return ot.Distribution(marginal)


def law_measure(marginal: ot.Distribution) -> Measure:
    """Return the support of a discrete law, or a Gauss rule on the quantiles of another."""
    if marginal.isDiscrete():
        values, weights = atoms(mended(marginal))
        return _thinned(Data(values[:, None]), weights)
    # Panels halve towards both ends, where quantiles move fast.
    tail = 0.5 ** np.arange(1, 33) / _PANELS
    edges = np.unique(np.concatenate([np.linspace(0, 1, _PANELS + 1), tail, 1 - tail]))
    roots, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    halves = np.diff(edges)[:, None] / 2
    levels = (edges[:-1, None] + halves * (1 + roots)).ravel()
    nodes = to_array(marginal.computeQuantile(ot.Point(levels.tolist())))
    return Measure(Data(nodes), (halves * weights).ravel())


def empirical_measure(data: Data) -> Measure:
    """Return the law of one column, or of evenly spaced quantiles if it has many values."""
    distinct, counts, _ = _distinct(data)
    return _thinned(distinct, counts)


def _thinned(nodes: Data, weights: Array) -> Measure:
    if len(nodes) > PROBED_ROWS:
        levels = (np.arange(PROBED_ROWS) + 0.5) / PROBED_ROWS * weights.sum()
        kept, weights = np.unique(np.searchsorted(np.cumsum(weights), levels), return_counts=True)
        nodes = nodes.take(kept)
    return Measure(nodes, weights / weights.sum())


def _distinct(data: Data) -> tuple[Data, Array, Array]:
    """Return the distinct runs of one column, their counts, and which one each run is."""
    keys = data.values.reshape(len(data)) if data.kind == NUMBERS else data.class_codes()
    _, first, back, counts = np.unique(keys, True, True, True)
    return data.take(first), counts, back


class ZeroMeanKernel(Kernel):
    r"""Any kernel of one variable, made to have zero mean under a law.

    .. math:: k_0(x, x') = k(x, x') - \frac{m(x)\, m(x')}{E\, m(S)}, \qquad m(x) = E\, k(x, S).

    Parameters
    ----------
    kernel : ot.CovarianceModel or Kernel
        The kernel k.
    marginal : ot.Distribution
        The law of S, continuous or discrete. A continuous law is integrated on 2560 nodes, which
        resolves scales down to about a hundredth of its standard deviation.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> kernel = otk.ZeroMeanKernel(otk.DiracKernel(), ot.Bernoulli(0.5))
    >>> print(kernel.computeCrossCovariance([[0.0]], [[0.0], [1.0]]))
    [[  0.5 -0.5 ]]
    """

    def __init__(self, kernel: Any, marginal: Any) -> None:
        self.setKernel(kernel)
        self.setMarginal(marginal)

    def getKernel(self) -> Any:
        """Return the kernel that is centred.

        Returns
        -------
        ot.CovarianceModel or Kernel
            The kernel before it is centred.
        """
        return public_kernel(self._kernel)

    def setKernel(self, kernel: Any) -> None:
        """Set the kernel that is centred.

        Parameters
        ----------
        kernel : ot.CovarianceModel or Kernel
            A scalar covariance model, or one of our kernels.
        """
        self._kernel = as_kernel(kernel, "kernel")
        self._costly = self._kernel._costly

    def getMarginal(self) -> Any:
        """Return the law under which the mean is zero.

        Returns
        -------
        ot.Distribution
            A law of dimension 1.
        """
        return self._marginal

    def setMarginal(self, marginal: Any) -> None:
        """Set the law under which the mean is zero.

        Parameters
        ----------
        marginal : ot.Distribution
            A law of dimension 1.
        """
        self._marginal = marginal if isinstance(marginal, Measure) else check_marginal(marginal)
        self._measure = marginal if isinstance(marginal, Measure) else law_measure(self._marginal)

    def _parameters(self) -> dict[str, Any]:
        return {"kernel": self._kernel, "marginal": " ".join(str(self._marginal).split())[:120]}

    def _fit(self, data: Data) -> Kernel:
        return self._with(_kernel=self._kernel._fit(data))

    def _embed(self, data: Data) -> Array:
        """Return records of the base kernel's point and of m(x) / √(E m)."""
        if data.kind != self._measure.nodes.kind or data.values[:1].size != 1:
            found = f"{data.values[0].size} columns" if data.kind == NUMBERS else data.kind
            error = TypeError if data.kind != OBJECTS and data.kind != NUMBERS else ValueError
            raise error(f"ZeroMeanKernel takes one column of values of its law, found {found}.")
        points = self._kernel._embed(data)
        means, mean = self._measure.means(self._kernel, data)
        records = np.empty(len(data), [("x", points.dtype, points.shape[1:]), ("m", float)])
        records["x"] = points
        # A kernel whose mean is zero up to rounding is left as it is.
        probe = points[:16]
        centred = mean <= 1e-13 * np.abs(self._kernel._paired(probe, probe)).max()
        records["m"] = 0.0 if centred else means / np.sqrt(mean)
        return records

    def _block(self, a: Array, b: Array) -> Array:
        block = self._kernel._block(np.ascontiguousarray(a["x"]), np.ascontiguousarray(b["x"]))
        block -= a["m"][:, None] * b["m"].copy()
        return block

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(self._kernel._paired(a["x"], b["x"]) - a["m"] * b["m"])

    def _expansion(self, a: Array) -> Expansion | None:
        inner, means = self._kernel._expansion(np.ascontiguousarray(a["x"])), a["m"][None].copy()
        return inner and inner + Expansion.of_factors(means, -means)

    def _without_nugget(self, a: Array) -> tuple[Kernel, float]:
        kernel, weight = self._kernel._without_nugget(a["x"])
        return self._with(_kernel=kernel), weight
