"""Given tables that are laid out as ``ot.SobolIndicesExperiment`` does."""

from __future__ import annotations

import numpy as np

from ..samples.table import Table


def check_pick_freeze(inputs: Table, size: int) -> None:
    """Refuse a sample that is not laid out as ``ot.SobolIndicesExperiment`` does."""
    problem = _layout_problem(inputs, size)
    if problem:
        raise ValueError(
            f"inputDesign is not a pick-freeze design with size={size}: {problem}. Give what "
            "ot.SobolIndicesExperiment generates, or use the given-data form "
            "(inputSample, outputSample) for a plain sample."
        )


def looks_like_pick_freeze(inputs: Table) -> int:
    """Return the block size if a plain sample is really a pick-freeze design, or else 0."""
    for blocks in (inputs.dimension + 2, 2 * inputs.dimension + 2):
        size = len(inputs) // blocks
        if size >= 8 and not _layout_problem(inputs, size):
            return size
    return 0


def _layout_problem(inputs: Table, size: int) -> str:
    count = inputs.dimension
    if len(inputs) not in (size * (count + 2), size * (2 * count + 2)):
        return (
            f"{count} inputs need {size * (count + 2)} rows, or {size * (2 * count + 2)} with "
            f"second order, found {len(inputs)}"
        )
    a, b, *mixed = inputs.values.reshape(-1, size, count)
    if np.array_equal(a, b):
        return "its first two blocks are equal"
    for number, block in enumerate(mixed):
        swapped = (np.arange(count) == number % count) ^ (number >= count)
        if not np.array_equal(block, np.where(swapped, b, a), equal_nan=True):
            return f"the block from row {(number + 2) * size} does not mix the first two blocks"
    return ""
