"""The kernel between two blocks of runs, row by row."""

from __future__ import annotations

import numpy as np

from ...common.arrays import IN_CACHE, Array, spans
from ...kernels.base import Kernel, bind
from ...samples.data import Data


def row_by_row(kernel: Kernel, one: Data, other: Data, similarity: bool = False) -> Array:
    """Return D(one[i], other[i]), or the kernel itself, and NaN where either run failed."""
    # A kernel makes several copies of what it is given, so it takes a few rows at a time.
    parts = spans(len(one), max(IN_CACHE // one.values[:1].size, 1))
    return np.concatenate([_chunk(kernel, one.take(s), other.take(s), similarity) for s in parts])


def _chunk(kernel: Kernel, one: Data, other: Data, similarity: bool) -> Array:
    valid = ~(one.failed() | other.failed())
    terms = np.full(len(valid), np.nan)
    if not valid.any():
        return terms
    if not valid.all():
        one, other = one.take(valid), other.take(valid)
    gram, rows = bind(kernel, one.join(other)), np.arange(len(one))
    terms[valid] = (gram.paired if similarity else gram.dissimilarity)(rows, rows + len(rows))
    return terms
