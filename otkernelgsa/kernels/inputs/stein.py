"""Stein's zero-mean kernel, which needs only the derivative of a log-density."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, to_array, to_sample
from ...samples.data import Data
from ..base import Kernel
from ..covariance import RadialKernel, as_kernel, matern, public_kernel
from .zero_mean import check_marginal


class SteinKernel(Kernel):
    r"""A kernel of zero mean under a law that is known up to a constant.

    With the score :math:`s = (\log p)'`,

    .. math:: k_0(x, x') = \partial_x \partial_{x'} k + s(x)\, \partial_{x'} k
              + s(x')\, \partial_x k + s(x)\, s(x')\, k.

    Parameters
    ----------
    covarianceModel : ot.CovarianceModel
        The twice differentiable kernel k: ``SquaredExponential``, ``MaternModel`` with
        :math:`\nu > 1` or ``GeneralizedExponential`` with p = 2. Its nugget is left out.
    marginal : ot.Distribution or ot.Function
        The law, or its unnormalised log-density. The density must vanish at both ends of its
        support: otherwise use :class:`ZeroMeanKernel`.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> logDensity = ot.SymbolicFunction("x", "-x^2 / 2")
    >>> otk.SteinKernel(ot.SquaredExponential([1.0]), logDensity).discretize([[2.0]])[0, 0]
    5.0
    """

    def __init__(self, covarianceModel: Any, marginal: Any) -> None:
        self.setCovarianceModel(covarianceModel)
        self.setMarginal(marginal)

    def getCovarianceModel(self) -> Any:
        """Return the base kernel.

        Returns
        -------
        ot.CovarianceModel
            A model of dimension 1.
        """
        return public_kernel(self._base)

    def setCovarianceModel(self, covarianceModel: Any) -> None:
        """Set the base kernel.

        Parameters
        ----------
        covarianceModel : ot.CovarianceModel
            A differentiable model of dimension 1.
        """
        base = as_kernel(covarianceModel, "covarianceModel")
        if not isinstance(base, RadialKernel) or len(base.scale) != 1 or not _is_smooth(base):
            raise ValueError(
                "covarianceModel must be twice differentiable and of input dimension 1: "
                "SquaredExponential, MaternModel with nu > 1 or GeneralizedExponential with "
                f"p = 2. Found {base}; ZeroMeanKernel takes any kernel."
            )
        self._base = base

    def getMarginal(self) -> Any:
        """Return the law or its log-density.

        Returns
        -------
        ot.Distribution or ot.Function
            What was given.
        """
        return self._marginal

    def setMarginal(self, marginal: Any) -> None:
        """Set the law or its log-density.

        Parameters
        ----------
        marginal : ot.Distribution or ot.Function
            A law of dimension 1, or the logarithm of its density.
        """
        if not isinstance(marginal, ot.Function):
            self._marginal = _check_vanishing(check_marginal(marginal))
        elif (marginal.getInputDimension(), marginal.getOutputDimension()) == (1, 1):
            self._marginal = marginal
        else:
            raise ValueError(
                "marginal must map one number to its log-density, found a function from "
                f"dimension {marginal.getInputDimension()} to {marginal.getOutputDimension()}."
            )

    def _parameters(self) -> dict[str, Any]:
        marginal = " ".join(str(self._marginal).split())[:120]
        return {"covarianceModel": self._base, "marginal": marginal}

    def _embed(self, data: Data) -> Array:
        """Return x and its score, both in units of the scale."""
        scaled, points = self._base._embed(data), super()._embed(data)
        if isinstance(self._marginal, ot.Function):
            score = np.array([[self._marginal.gradient(x)[0, 0]] for x in points.tolist()])
        else:
            sample = to_sample(points)
            with np.errstate(all="ignore"):
                score = to_array(self._marginal.computeDDF(sample))
                score /= to_array(self._marginal.computePDF(sample))
        if not np.isfinite(score).all():
            row = int(np.argmin(np.isfinite(score)))
            raise ValueError(
                f"SteinKernel finds no density at {points[row, 0]:g} (row {row}): "
                "check that marginal is the law of the data."
            )
        return np.hstack([scaled, score * self._base.scale])

    def _block(self, a: Array, b: Array) -> Array:
        return self._paired(a[:, None], b[None])

    def _paired(self, a: Array, b: Array) -> Array:
        h, left, right = a[..., 0] - b[..., 0], a[..., 1], b[..., 1]
        base = self._base
        if base.family == "MaternModel":
            nu = base.shape
            s = math.sqrt(2 * nu) * np.abs(h)
            value, lower = matern(s, nu), matern(s, nu - 1) * nu / (nu - 1)
            slope, curvature = -h * lower, 2 * nu * value - (2 * nu - 1) * lower
        else:
            rate = 1.0 if base.family == "SquaredExponential" else 2.0
            value = np.exp(-0.5 * rate * h * h)
            slope, curvature = -rate * h * value, rate * (rate * h * h - 1) * value
        values = (right - left) * slope + left * right * value - curvature
        return np.asarray(values * (base.variance / base.scale[0] ** 2))


def _is_smooth(base: RadialKernel) -> bool:
    if base.family == "MaternModel":
        return base.shape > 1
    return base.family == "SquaredExponential" or base.shape == 2


def _check_vanishing(marginal: ot.Distribution) -> ot.Distribution:
    """Return a marginal, whose density must vanish at both ends for integration by parts."""
    if marginal.isContinuous():
        low, high = (marginal.computeQuantile(level)[0] for level in (1e-12, 1 - 1e-12))
        width = marginal.computeQuantile(0.75)[0] - marginal.computeQuantile(0.25)[0]
        inward = 1e-12 * width + 1e-15 * max(abs(low), abs(high)) * (high - low < 1e3 * width)
        if max(map(marginal.computePDF, (low + inward, high - inward))) * width < 1e-4:
            return marginal
    raise ValueError(
        "SteinKernel has zero mean only for a continuous density that vanishes at both ends of "
        f"its support, unlike {marginal.getImplementation().getClassName()}: use ZeroMeanKernel."
    )
