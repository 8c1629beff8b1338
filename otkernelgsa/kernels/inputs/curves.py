"""The kernel of an input that is a curve or a field."""

from __future__ import annotations

import numpy as np

from ...common.arrays import PROBED_ROWS, evenly_spaced
from ...gram.matrix import Gram, ProductGram, zero_gram
from ...gram.tiles import recentred
from ...parallel.workers import Workers
from ...samples.data import Data
from ..base import Kernel, bind_cached, fit
from ..curves.alignment import GlobalAlignmentKernel
from ..curves.pca import PCAKernel
from ..scale_checks import TRIED_ROWS, is_constant

#: One of these, given for all inputs, is meant for the curves.
CURVE_KERNELS = PCAKernel, GlobalAlignmentKernel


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
