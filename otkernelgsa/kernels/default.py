"""The kernel of an output: the user's, fitted and checked, or one chosen from the data."""

from __future__ import annotations

from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import FEWEST_ROWS
from ..diagnostics.log import report
from ..samples.data import LABELS, NUMBERS, Data, item_array
from .base import Kernel, bind, fit
from .covariance import RadialKernel, gaussian
from .dirac import DiracKernel
from .distances import median_scales, varying_columns
from .distributions.kernels import MMDDistributionKernel
from .linear import LinearKernel

#: The rows on which a kernel that the user chose is tried.
TRIED_ROWS = 300


def is_constant(data: Data) -> bool:
    """Tell whether all runs are the same: numbers may differ by their rounding."""
    if data.kind == NUMBERS:
        return not varying_columns(data.numbers("")).any()
    if data.kind == LABELS:
        return all(label == data.values[0] for label in data.values)
    first = item_array(data.values[0])
    others: Any = map(item_array, data.values)
    return first is not None and all(np.array_equal(other, first) for other in others)


def check_scale(kernel: Kernel, data: Data, subject: str) -> None:
    """Warn of a kernel for which no two runs are alike, or all are. `data` must vary."""
    if not isinstance(kernel, (RadialKernel, DiracKernel)):
        return
    gram, rows = bind(kernel, data), np.arange(len(data))
    values = gram.square(rows[:: len(rows) // TRIED_ROWS + 1])
    own = values.diagonal().copy()
    np.fill_diagonal(values, 0.0)
    narrow = bool((values / own).max() < 1e-3) and len(values) >= FEWEST_ROWS
    if narrow or gram.dissimilarity(rows, 0 * rows).max() < 1e-8 * own.min():
        report("kernel-scale", subject=subject, kernel=str(kernel), narrow=narrow)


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
        return gaussian(median_scales(data.numbers(""), data.mesh).tolist())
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


def step_kernel(kernel: Kernel | None, step: int, components: int) -> Kernel | None:
    """Return what the user's kernel is at one step, or None if it only applies to whole curves."""
    if isinstance(kernel, RadialKernel):
        return kernel.rebuilt(kernel.family, kernel.scale.reshape(-1, components)[step].tolist())
    return kernel if isinstance(kernel, (LinearKernel, DiracKernel)) else None
