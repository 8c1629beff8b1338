"""Durrande's construction of a zero-mean kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.expansion import Expansion
from ...samples.data import NUMBERS, OBJECTS, Data
from ..base import Kernel
from ..covariance import as_kernel, public_kernel
from .quadrature import Measure, check_marginal, law_measure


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
        """Return the kernel that is centred."""
        return public_kernel(self._kernel)

    def setKernel(self, kernel: Any) -> None:
        """Set the kernel that is centred."""
        self._kernel = as_kernel(kernel, "kernel")
        self._costly = self._kernel._costly

    def getMarginal(self) -> Any:
        """Return the law under which the mean is zero."""
        return self._marginal

    def setMarginal(self, marginal: Any) -> None:
        """Set the law under which the mean is zero."""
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
