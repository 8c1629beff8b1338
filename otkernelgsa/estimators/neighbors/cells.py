"""A search in linear time, for outputs that follow their trend: rows meet only within cells.

Rows are sorted by that trend and cut into cells. ``tests.benchmarks.given_speed cells`` gives the
constants: about half the time of the full search, with 0.7 to 1.2 times its error.
"""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from .metric import LearntMetric

#: The rows of a cell, a power of 2, and the partners of each.
_CELL, PARTNERS = 64, 8
#: Cells serve on so many rows, if D / D_∅ between partners and `off_trend` are below `CLOSE`.
FEWEST_ROWS, CLOSE = 4000, 0.1
#: The time saved goes to so many times the orders, each read on this share of the rows.
MORE_ORDERS, SHARE = 2, 0.3


class CellMetric(LearntMetric):
    """The learnt distance, by which a span of rows finds partners among its own."""

    def __init__(self, learnt: LearntMetric) -> None:
        vars(self).update(vars(learnt))

    def off_trend(self) -> float:
        """Return the most that inputs add to the mean h by what they tell of absent ones."""
        return 2 * float(self.inherited.sum() - np.trace(self.inherited))

    def _nearest(self, present: Array, rows: Array, count: int) -> tuple[Array, Array]:
        if len(rows) < _CELL:
            return super()._nearest(present, rows, count)
        span = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        found, squares = nearest_in_cells(self._points(present, span), count)
        return rows[found], squares


def nearest_in_cells(axes: Array, count: int) -> tuple[Array, Array]:
    """Return what ``search.nearest`` does, within cells of points that follow on the last axis.

    `axes` holds single floats, one row an axis. The last bits of a distance name its partner.
    """
    size, cells = axes.shape[1], -(-axes.shape[1] // _CELL)
    # The last cell ends on the last point, so that it may overlap the one before.
    starts, places = np.minimum(_CELL * np.arange(cells), size - _CELL), np.arange(_CELL)
    members = np.argsort(axes[-1])[starts[:, None] + places]
    # |a - b|² = (-2a, 1, |a|²)·(b, |b|², 1)
    right = np.empty((len(axes) + 2, cells, _CELL), np.float32)
    axes.take(members, axis=1, out=right[:-2], mode="clip")
    right[-2], right[-1] = np.einsum("aci,aci->ci", right[:-2], right[:-2]), 1.0
    left = right * np.float32(-2.0)
    left[-2:] = right[:-3:-1]
    block = np.empty((_CELL, cells, _CELL), np.float32)
    np.matmul(left.transpose(1, 2, 0), right.swapaxes(0, 1), out=block.swapaxes(0, 1))
    # As integers, floats keep their order but for those that rounding made negative.
    bits, last = block.view(np.int32), np.iinfo(np.int32).max
    bits &= -_CELL
    bits |= places.astype(np.int32)[:, None, None]
    bits[places, :, places] = last
    bits, each = bits.reshape(_CELL, -1), np.arange(members.size)
    least = np.empty((count, members.size), np.int32)
    for rank in least:
        bits.ravel()[each + members.size * (bits.min(axis=0, out=rank) & _CELL - 1)] = last
    back = np.empty(size, np.intp)
    back[members.ravel()] = each
    least = least.take(back, axis=1)
    found = members.take((least & _CELL - 1) + (back & -_CELL))
    return found, np.maximum(least.view(np.float32), 0.0, dtype=float)
