"""Whether a kernel that the user chose suits the units of its data."""

from __future__ import annotations

import numpy as np

from ..common.data import Data
from ..common.doubts import warn
from .base import Kernel, bind
from .covariance import RadialKernel
from .dirac import DiracKernel

_PROBED_ROWS, _FEWEST_ROWS = 500, 20


def check_scale(kernel: Kernel, data: Data, subject: str) -> None:
    """Warn of a kernel for which no two runs are alike, or all are. `data` must vary."""
    if not isinstance(kernel, (RadialKernel, DiracKernel)):
        return
    gram, rows = bind(kernel, data), np.arange(len(data))
    values = gram.square(rows[:: len(rows) // _PROBED_ROWS + 1])
    own = values.diagonal().copy()
    np.fill_diagonal(values, 0.0)
    if (values / own).max() < 1e-3 and len(values) >= _FEWEST_ROWS:
        problem = "finds no two values alike"
    elif gram.dissimilarity(rows, 0 * rows).max() < 1e-8 * own.min():
        problem = "is so wide that only rounding and its nugget tell values apart"
    else:
        return
    warn(
        f"The kernel of {subject}, {kernel}, {problem}, so indices mean little. Give it a scale "
        "in the units of the data, or keep the default kernel."
    )
