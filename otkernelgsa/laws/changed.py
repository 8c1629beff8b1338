"""The law of the inputs with some of them fixed, narrowed, or under another marginal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Union

import numpy as np
import openturns as ot

from ..common.arrays import Array
from .estimated import EstimatedLaw
from .marginals import cdf_sides, quantile


class Scaled(NamedTuple):
    """x → shift + centre + factor (x - centre). A factor of 0 fixes the input."""

    centre: float
    factor: float = 0.0
    shift: float = 0.0


Change = Union[Scaled, ot.Distribution]


class ChangedLaw(EstimatedLaw):
    """A law whose points are those of another, with some inputs changed and the copula kept.

    The same uniforms thus give the same points, but for the changes. Its states end with the
    uniforms of the changed inputs.
    """

    @classmethod
    def of(cls, law: EstimatedLaw, changes: Mapping[int, Change]) -> ChangedLaw:
        return cls(law.values, law.marginals, law.dependent, law.known, law.curves, changes)

    def states(self, uniforms: Array) -> Array:
        return np.hstack([super().states(uniforms), uniforms[:, list(self.changes)]])

    def redraw_often(
        self, states: Array, kept: Array, uniforms: Array, places: Array | None
    ) -> Array:
        """Redraw as the unchanged law does, except that a fixed input tells nothing of others."""
        count, changed = self.values.shape[1], list(self.changes)
        fixed = [c for c, x in self.changes.items() if isinstance(x, Scaled) and not x.factor]
        is_fixed = np.isin(range(count), fixed)
        kept, places = kept & ~is_fixed, None if places is None else places + count * is_fixed
        own = np.where(kept[..., changed], states[:, None, count:], uniforms[:, None, changed])
        return np.dstack([super().redraw_often(states[:, :count], kept, uniforms, places), own])

    def points(self, states: Array, columns: Sequence[int]) -> Array:
        return self.moved(self.unchanged(states, columns), states)

    def unchanged(self, states: Array, columns: Sequence[int]) -> Array:
        """Return the points before any change."""
        own = states[:, : self.values.shape[1]]
        return super().points(own, sorted({*columns, *self.changes}))

    def moved(self, points: Array, states: Array) -> Array:
        """Change, in place, the `unchanged` points of some states."""
        states, uniforms = np.hsplit(states, [self.values.shape[1]])
        for (column, change), own in zip(self.changes.items(), uniforms.T):
            values = points[:, column]
            if isinstance(change, Scaled):
                values[:] = change.shift + change.centre + change.factor * (values - change.centre)
            else:
                values[:] = quantile(change, self._levels(column, states, values, own))
        return points

    def _levels(self, column: int, states: Array, values: Array, uniforms: Array) -> Array:
        """Return the places of some values in their marginal, which are uniform.

        Where the law does not tell them within an atom, the last digits of `uniforms` do.
        """
        if column in self.marginals:
            return uniforms
        if self.known is None:
            rows = np.sort(self.values[:, column])
            below, above = (np.searchsorted(rows, values, side) for side in ("left", "right"))
            between = below == above
            below, above = np.array([below, above + between]) / (len(rows) + between)
        elif (levels := self.known.levels(states, column)) is not None:
            return levels
        else:
            below, above = cdf_sides(self.known.marginals[column], values)
        return np.asarray(below + (above - below) * (uniforms * 2**12 % 1.0))
