"""The filters and weights that turn an analysis towards a region of the output."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..kernels.scale_checks import is_constant
from ..runs.filters import apply_filter
from ..samples.data import NUMBERS, Data


def filtered(function: object, outputs: Data) -> Data:
    """Return the target, which must tell some runs from the others."""
    target = apply_filter("filterFunction", function, outputs)
    if target.kind == NUMBERS and is_constant(target):
        raise ValueError(
            f"filterFunction is constant ({target.values.flat[0]:g}) over the {len(target)} rows: "
            "no row reaches the target, or all do. Move the threshold or add runs."
        )
    return target


def weights(function: object, outputs: Data) -> Array:
    """Return the weight of each run, with a mean of 1."""
    values = apply_filter("weightFunction", function, outputs).numbers("weightFunction")
    if values.shape[1] != 1 or values.min() < 0:
        raise ValueError(
            f"weightFunction must give one non-negative number for each run, found "
            f"{values.shape[1]} with a least value of {values.min():g}."
        )
    if np.count_nonzero(values) < 2:
        raise ValueError(
            f"The weights are all zero{' but one' * bool(values.any())} over the {len(values)} "
            "rows: too few rows reach the region of weightFunction. Widen it or add runs."
        )
    scaled = values[:, 0] / values.max()
    return np.asarray(scaled / scaled.mean())
