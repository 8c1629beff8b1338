"""Whether data varies, and whether a kernel that the user chose can see it vary."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..diagnostics.log import report
from ..samples.data import LABELS, NUMBERS, Data, item_array
from .base import Kernel, bind
from .covariance import RadialKernel
from .dirac import DiracKernel
from .distances import varying_columns

#: The rows on which a kernel that the user chose is tried, and the fewest that show its scale.
TRIED_ROWS, _FEWEST_ROWS = 300, 20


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
    narrow = bool((values / own).max() < 1e-3) and len(values) >= _FEWEST_ROWS
    if narrow or gram.dissimilarity(rows, 0 * rows).max() < 1e-8 * own.min():
        report("kernel-scale", subject=subject, kernel=str(kernel), narrow=narrow)
