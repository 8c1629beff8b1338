"""Reading runs that are arrays of their own: series, samples of replicates and matrices."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, by_appearance, to_array
from ..common.checks import brief
from ..samples.data import LABELS, Data, item_array


def refuse_labels(data: Data, user: str) -> None:
    """Tell `user`, a kernel's name, that labels are not for it."""
    if data.kind == LABELS:
        raise TypeError(
            f"{user} needs numbers, found labels ({brief(data.values[0])} in row 0): "
            "use otk.DiracKernel()."
        )


def read_run(item: Any, row: int, user: str, wanted: str) -> Array:
    """Return the numbers of one run. `wanted` says in errors what a run should be."""
    if "complex" in str(getattr(item, "dtype", "")):
        raise TypeError(f"{user} found complex numbers in row {row}: give each run as {wanted}.")
    if isinstance(item, ot.Matrix):
        item = to_array(item)
    array = item_array(item.item() if isinstance(item, np.generic) else item)
    if array is None:
        raise TypeError(f"{user} found {brief(item)} in row {row}: give each run as {wanted}.")
    if array.size == 0:
        raise ValueError(f"{user} found an empty run in row {row}: leave it out, or give {wanted}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{user} found NaN or infinity in row {row}: leave that run out.")
    return array


def read_rows(item: Any, row: int, user: str, wanted: str) -> Array:
    """Return one run as a (length, components) array."""
    array = read_run(item, row, user, wanted)
    if array.ndim > 2:
        raise ValueError(
            f"{user} found shape {array.shape} in row {row}: give each run as {wanted}."
        )
    return array if array.ndim == 2 else array.reshape(-1, 1)


def check_components(runs: list[Array], user: str) -> None:
    """Check that (length, components) arrays all have the same components."""
    for row, run in enumerate(runs):
        if run.shape[1] != runs[0].shape[1]:
            raise ValueError(
                f"{user} found {run.shape[1]} component(s) in row {row} and {runs[0].shape[1]} "
                "in row 0: give every run the same components, one in each column."
            )


def distinct(keys: Iterable[Hashable]) -> tuple[Array, Array]:
    """Return where each key first stands, and for each key its number among those.

    Working on distinct runs alone keeps equal runs equal to the last bit, which matrix products
    do not promise.
    """
    back = by_appearance(keys)
    return np.unique(back, return_index=True)[1], back
