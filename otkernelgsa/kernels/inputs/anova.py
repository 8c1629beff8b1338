"""The zero-mean kernel of an input, which the ANOVA decomposition of HSIC needs."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import PROBED_ROWS, Array, evenly_spaced, mid_ranks
from ...diagnostics.log import report
from ...gram.lowrank import rank_limit
from ...gram.matrix import FeatureGram, Gram, ProductGram, zero_gram
from ...gram.tiles import recentred
from ...laws.marginals import atoms, cdf_sides, has_atoms, probability
from ...parallel.workers import Workers
from ...samples.data import LABELS, Data
from ..base import Kernel, bind, bind_cached, fit
from ..curves.alignment import GlobalAlignmentKernel
from ..curves.pca import PCAKernel
from ..default import TRIED_ROWS, check_scale, is_constant
from ..linear import LinearKernel
from .sobolev import SobolevKernel
from .stein import SteinKernel
from .zero_mean import Measure, ZeroMeanKernel, empirical_measure, law_measure

#: One of these, given for all inputs, is meant for the curves.
CURVE_KERNELS = PCAKernel, GlobalAlignmentKernel


class LabelKernel(Kernel):
    """A centred Dirac kernel, which weighs an effect as the default kernel of a number does.

    With p the shares of the levels, k(x, x') = a (1[x = x'] - p(x) - p(x') + Σ p²).

    HSIC weighs an effect f of unit variance by E f(X) k(X, X') f(X'). On m equally likely levels
    this is a / m here, and (1 + 1 / m²) / 10 for a linear effect under the Sobolev kernel on the
    mid-CDF. Hence a = (m + 1 / m) / 10, with m = max(2, 1 / Σ p²) so that rare levels count for
    little. On two levels, of any shares, the two kernels are then equal.
    """

    def __init__(self, column: Data) -> None:
        counts = collections.Counter(column.values)
        self._shares = {label: count / len(column) for label, count in counts.items()}
        self._collision = sum(count**2 for count in counts.values()) / len(column) ** 2
        levels = max(2.0, 1.0 / self._collision)
        self._weight = (levels + 1.0 / levels) / 10.0

    def _parameters(self) -> dict[str, Any]:
        return {"weight": f"{self._weight:.3g}"}

    def _embed(self, data: Data) -> Array:
        """Return the number of each run's level, and p(x) - Σ p² / 2."""
        numbers = {label: number for number, label in enumerate(self._shares)}
        codes = np.array([numbers[label] for label in data.values])
        shares = np.array(list(self._shares.values()))
        return np.column_stack([codes, shares[codes] - self._collision / 2])

    def _block(self, a: Array, b: Array) -> Array:
        return np.asarray(self._weight * ((a[:, :1] == b[:, 0]) - a[:, 1:] - b[:, 1]))

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(self._weight * ((a[:, 0] == b[:, 0]) - a[:, 1] - b[:, 1]))

    def _features(self, a: Array) -> Array | None:
        shares = np.array(list(self._shares.values()))[:, None]
        if len(shares) > rank_limit(len(a)):
            return None
        members = np.arange(len(shares))[:, None] == a[:, 0]
        return np.asarray(np.sqrt(self._weight) * (members - shares))


def curve_kernel(
    given: Kernel | tuple[Kernel | None, ...] | None, index: int, curves: Data
) -> Kernel:
    if isinstance(given, tuple):
        return fit(given[index] or PCAKernel(), curves)
    return fit(given if isinstance(given, CURVE_KERNELS) else PCAKernel(), curves)


def curve_gram(kernel: Kernel, curves: Data, workers: Workers) -> Gram:
    """Return the matrix centred on the sample, with the weight of one number.

    HSIC weighs an effect of unit variance by the first eigenvalue of the kernel at most. That of
    the default kernel of a number is 1 / π², and so is this one, whatever the number of steps.
    """
    if is_constant(curves):
        return zero_gram(len(curves))
    order, gram = np.argsort(curves.numbers("").sum(axis=1)), bind_cached(kernel, curves)
    gram = recentred(gram, order[evenly_spaced(len(order), PROBED_ROWS)], workers)
    block = gram.square(order[evenly_spaced(len(order), TRIED_ROWS)])
    first = np.linalg.eigvalsh(block)[-1] / len(block)
    return ProductGram([gram], [1.0 / (np.pi**2 * first)])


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
    kernel = kernel or SobolevKernel(1)
    if not isinstance(kernel, (SobolevKernel, LinearKernel, ZeroMeanKernel, SteinKernel)):
        kernel = ZeroMeanKernel(kernel, empirical_measure(column) if marginal is None else marginal)
    return fit(kernel, column)


def input_gram(kernel: Kernel, column: Data, marginal: ot.Distribution | None) -> Gram:
    """Return the zero-mean Gram matrix of an input, for a kernel from `chosen_kernel`."""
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
    """Return the zero-mean Gram matrix of a kernel on the CDF of an input.

    Ties make the CDF of an input non-uniform: centre under the law that it really has.
    """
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
