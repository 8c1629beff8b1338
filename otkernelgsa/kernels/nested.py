"""What kernels built on another kernel share."""

from __future__ import annotations

import openturns as ot

from ..common.checks import listing
from .base import Kernel
from .covariance import CovarianceKernel, RadialKernel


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
