"""The kernel between two blocks of runs, row by row."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ...kernels.base import Kernel, bind
from ...samples.data import Data


def row_by_row(kernel: Kernel, one: Data, other: Data, similarity: bool = False) -> Array:
    """Return D(one[i], other[i]), or the kernel itself, and NaN where either run failed."""
    valid = ~(one.failed() | other.failed())
    if not valid.all():
        one, other = one.take(valid), other.take(valid)
    gram, rows = bind(kernel, one.join(other)), np.arange(len(one))
    terms = np.full(len(valid), np.nan)
    terms[valid] = (gram.paired if similarity else gram.dissimilarity)(rows, rows + len(rows))
    return terms
