"""The kernel between two blocks of runs, row by row."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ...kernels.base import Kernel, bind
from ...samples.data import Data

#: A kernel makes several copies of what it is given, so it takes this much of a block at a time.
_CHUNK_BYTES = 2**21


def row_by_row(kernel: Kernel, one: Data, other: Data, similarity: bool = False) -> Array:
    """Return D(one[i], other[i]), or the kernel itself, and NaN where either run failed."""
    step = max(_CHUNK_BYTES // one.values[:1].nbytes, 1)
    spans = (slice(start, start + step) for start in range(0, len(one), step))
    return np.concatenate([_chunk(kernel, one.take(s), other.take(s), similarity) for s in spans])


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
