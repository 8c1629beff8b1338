"""The kernel of an output: the user's, fitted, or one chosen from the data."""

from __future__ import annotations

import numpy as np
import openturns as ot

from ..samples.data import LABELS, NUMBERS, Data
from .base import Kernel, fit
from .covariance import RadialKernel
from .dirac import DiracKernel
from .distances import median_scales
from .distributions.kernels import MMDDistributionKernel
from .linear import LinearKernel
from .nested import gaussian
from .scale_checks import check_scale, is_constant


def output_kernel(kernel: Kernel | None, data: Data) -> Kernel:
    """Return the fitted kernel of `data`."""
    check_varies(data)
    if kernel is not None:
        fitted = fit(kernel, data)
        check_scale(fitted, data, "the output")
        return fitted
    if data.kind == LABELS:
        return DiracKernel()
    if data.kind == NUMBERS and not data.replicated:
        return _median_gaussian(data)
    laws = (ot.Distribution, ot.DistributionImplementation)
    if data.replicated or all(isinstance(item, laws) for item in data.values):
        return fit(MMDDistributionKernel(), data)
    raise ValueError(
        "The output's runs are objects or have different lengths, so give outputKernel: "
        "GlobalAlignmentKernel for curves, MMDDistributionKernel or WassersteinKernel for samples, "
        "RandomWalkKernel for graphs, or a PythonKernel."
    )


def check_varies(data: Data) -> None:
    """Refuse an output that is the same in every run."""
    if is_constant(data):
        first = data.values[0]
        single = data.kind == LABELS or (data.kind == NUMBERS and first.size == 1)
        value = f" ({np.ravel(first)[0]})" if single else ""
        raise ValueError(
            f"The output is constant{value} over its {len(data)} runs, so no input explains "
            "anything. If it marks an event or a class, that event never happens (or always "
            "does): move the threshold or add runs."
        )


def _median_gaussian(data: Data) -> Kernel:
    """The median rule on standardised components, a field being weighted by its mesh."""
    return gaussian(median_scales(data.numbers(""), data.mesh).tolist())


def step_kernel(kernel: Kernel | None, step: int, components: int) -> Kernel | None:
    """Return what the user's kernel is at one step, or None if it only applies to whole curves."""
    if isinstance(kernel, RadialKernel):
        return kernel.rebuilt(kernel.family, kernel.scale.reshape(-1, components)[step].tolist())
    return kernel if isinstance(kernel, (LinearKernel, DiracKernel)) else None
