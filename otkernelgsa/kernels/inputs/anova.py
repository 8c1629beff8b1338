"""The zero-mean kernel of an input, which the ANOVA decomposition of HSIC needs."""

from __future__ import annotations

import numpy as np
import openturns as ot

from ...common.arrays import Array, mid_ranks
from ...diagnostics.log import report
from ...gram.matrix import FeatureGram, Gram, zero_gram
from ...laws.marginals import atoms, cdf_sides, has_atoms, probability
from ...samples.data import LABELS, Data
from ..base import Kernel, bind, bind_cached, fit
from ..linear import LinearKernel
from ..scale_checks import TRIED_ROWS, check_scale, is_constant
from .labels import LabelKernel
from .quadrature import Measure, empirical_measure, law_measure
from .sobolev import SobolevKernel
from .stein import SteinKernel
from .zero_mean import ZeroMeanKernel


def chosen_kernel(
    given: Kernel | tuple[Kernel | None, ...] | None,
    index: int,
    column: Data,
    marginal: ot.Distribution | None,
) -> Kernel:
    """Return the fitted kernel of input `index`, from the option ``inputKernels``.

    One kernel given for all inputs is meant for the numbers. Labels share it only where it sees
    no more than their shares: a Sobolev kernel, on two levels.
    """
    kernel = given[index] if isinstance(given, tuple) else given
    if column.kind == LABELS and (kernel is None or not isinstance(given, tuple)):
        sobolev = isinstance(kernel, (SobolevKernel, type(None)))
        if not sobolev or len(set(column.values)) > 2:
            return LabelKernel(column)
    elif kernel is not None:
        check_input_kernel(kernel, column)
    return input_kernel(kernel or SobolevKernel(1), column, marginal)


def input_kernel(kernel: Kernel, column: Data, marginal: ot.Distribution | None) -> Kernel:
    """Return the fitted kernel of an input, whose law is `marginal` or else the empirical one."""
    if not isinstance(kernel, (SobolevKernel, LinearKernel, ZeroMeanKernel, SteinKernel)):
        kernel = ZeroMeanKernel(kernel, empirical_measure(column) if marginal is None else marginal)
    return fit(kernel, column)


def input_gram(kernel: Kernel, column: Data, marginal: ot.Distribution | None) -> Gram:
    """Return the zero-mean Gram matrix of an input, for a kernel from `input_kernel`."""
    if is_constant(column):
        return zero_gram(len(column))
    if isinstance(kernel, SobolevKernel):
        return _on_cdf(kernel, column, marginal)
    if isinstance(kernel, LinearKernel):
        # Durrande's construction would leave nothing of a kernel of rank 1.
        points = column.numbers("LinearKernel")
        mean = points.mean() if marginal is None else _mean(marginal, column.names[0])
        return FeatureGram((points - mean).T)
    return bind_cached(kernel, column)


def check_input_kernel(kernel: Kernel, column: Data) -> None:
    """Warn if the user's kernel has the wrong scale, or is given as centred and clearly is not."""
    if is_constant(column):
        return
    check_scale(kernel, column, f"input {column.names[0]}")
    if not isinstance(kernel, (ZeroMeanKernel, SteinKernel)):
        return
    block = bind(kernel, column.take(slice(None, None, len(column) // TRIED_ROWS + 1)))
    values = block.square(slice(None))
    # For a centred kernel this ratio has mean 1, and a tail no heavier than a chi-square's.
    if values.sum() > 25 * np.trace(values):
        report("kernel-mean", name=column.names[0])


def _on_cdf(kernel: Kernel, column: Data, marginal: ot.Distribution | None) -> Gram:
    """Ties make the CDF of an input non-uniform: centre under the law that it really has."""
    if column.kind == LABELS and len(set(column.values)) == 2:
        # Either level may come first: the kernel is symmetric about 1/2.
        column = Data(np.array([[label != column.values[0]] for label in column.values], float))
    points = column.numbers("SobolevKernel")
    measure = None
    if marginal is None:
        values, back = np.unique(points[:, 0], return_inverse=True)
        levels = Data(mid_ranks(back)[:, None] / len(points))
        if len(values) < len(points):
            measure = empirical_measure(levels)
    elif has_atoms(marginal):
        levels, law = Data(_middle_cdf(marginal, points)), law_measure(marginal)
        measure = Measure(Data(_middle_cdf(marginal, law.nodes.values)), law.weights)
    else:
        levels = Data(np.clip(probability(marginal, points), 0.0, 1.0)[:, None])
    gram = bind(kernel, levels)
    if measure is None:
        return gram
    means, mean = measure.means(kernel, levels)
    return gram.shifted(means - mean / 2)


def _middle_cdf(marginal: ot.Distribution, points: Array) -> Array:
    """Return the mean of P(X < x) and P(X ≤ x)."""
    below, above = cdf_sides(marginal, points[:, 0])
    return np.asarray(np.clip((below + above)[:, None] / 2, 0.0, 1.0))


def _mean(marginal: ot.Distribution, name: str) -> float:
    if marginal.isDiscrete():
        return float(np.dot(*atoms(marginal)))
    try:
        return float(marginal.getMean()[0])
    except (RuntimeError, TypeError) as error:
        raise ValueError(
            f"LinearKernel needs the mean of input {name}, and its law gives none: keep the "
            "default kernel for it."
        ) from error
