"""Finds the batches of a design in a checkpoint that another system wrote.

Systems round quantiles differently, so one seed gives points that differ in their last digits. A
batch then has another digest in the file, which is called its twin.
"""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from .batches import digest_of
from .checkpoint import Checkpoint


def with_twins(known: dict[str, str], file: Checkpoint, wanted: dict[str, Array]) -> dict[str, str]:
    """Return our digest for each digest that is `known`, `wanted`, or a twin of a wanted batch.

    Second runs have the points of the first, and come later in the file. So the twins of a batch
    are taken in the order of the file, and hold no row twice.
    """
    twins = {**{own: own for own in wanted}, **known}
    for own, points in wanted.items():
        held = {row for key in file.rows if twins.get(key) == own for row in file.rows[key]}
        for key, rows in file.rows.items():
            saved = (run[1:3] for run in file.runs if run[0] == key)
            if key not in twins and held.isdisjoint(rows) and all(_has(points, *s) for s in saved):
                twins[key] = own
                held |= rows
    return twins


def holds_design(file: Checkpoint, batches: list[str], twins: dict[str, str]) -> bool:
    """Tell whether a file has the design of these first batches, or holds only a part of ours."""
    named = [study["design"] for study in file.studies[:1]] == [digest_of(*batches)]
    return named or {*batches} <= {*map(twins.get, file.rows)} or file.rows.keys() <= twins.keys()


def _has(points: Array, rows: Array, inputs: Array) -> bool:
    """Tell whether saved inputs are those rows of the points, within rounding."""
    if rows.max() >= len(points) or inputs.shape[1:] != points.shape[1:]:
        return False
    # Quantiles from a solver or a quadrature have fewer sure digits than those from a formula.
    return bool(np.isclose(inputs, points[rows], 1e-14, 1e-8 * np.ptp(points, axis=0)).all())
