"""The law of the inputs as a table shows it: empirical marginals, and dependent blocks."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..samples.table import Table
from .law import Law
from .mixture import WIDE, MixedBlock, empirical_quantiles, gaussian_walk
from .resampled import ResampledBlock, ResampledCurves, Unlikeness, resampled_block

#: In a dependent block, numbers of at most this many values are modelled as categories.
_FEW_LEVELS = 6
#: Below this least eigenvalue of their correlations, columns obey a linear constraint.
_CONSTRAINED = 1e-3
#: The most players that are drawn from the rows, and the most rows times subsets of them.
_RESAMPLED_PLAYERS, _SEARCHES = 6, 2**18


@dataclasses.dataclass(frozen=True)
class EstimatedLaw:
    """A law that is drawn from one uniform for each column and one more for each block.

    With a `known` law, only the columns of labels and curves are estimated.
    """

    values: Array
    #: The sorted values of each column that is estimated alone.
    marginals: dict[int, Array]
    dependent: list[MixedBlock | ResampledBlock]
    known: Law | None
    #: The columns of curves that are drawn alone.
    curves: dict[int, ResampledCurves]
    #: What a `ChangedLaw` does to some columns.
    changes: Mapping[int, Any] = dataclasses.field(default_factory=dict)

    @property
    def width(self) -> int:
        return int(self.values.shape[1]) + len(self.dependent)

    @property
    def name(self) -> str:
        return "changed" if self.changes else "stated" if self.known else "estimated"

    @property
    def rests_on_rows(self) -> bool:
        """Whether the numbers and curves that it draws are no more than the table shows."""
        return self.known is None and all(
            len(c.keys) == len(self.values) for c in self.curves.values()
        )

    @property
    def blocks(self) -> list[tuple[int, ...]]:
        return self.known.blocks if self.known else [tuple(b.columns) for b in self.dependent]

    def on(self, rows: Array) -> EstimatedLaw:
        """Return the law that some of the rows give, in a model of the same form."""
        values, dependent = self.values[rows], [block.on(rows) for block in self.dependent]
        marginals = {column: np.sort(values[:, column]) for column in self.marginals}
        curves = {column: own.on(rows) for column, own in self.curves.items()}
        return type(self)(values, marginals, dependent, self.known, curves, self.changes)

    @property
    def roughly_kept(self) -> list[int]:
        """The columns that a redraw may change a little, although they are kept."""
        return [c for b in self.dependent if isinstance(b, ResampledBlock) for c in b.columns]

    def is_exact(self, kept: Sequence[int]) -> bool:
        return self.known is None or self.known.is_exact(kept)

    def states(self, uniforms: Array) -> Array:
        if self.known:
            return self.known.states(uniforms)
        empty = np.zeros((len(uniforms), self.values.shape[1]))
        return self.redraw_each(empty, empty.astype(bool), uniforms)

    def nearest_uniforms(self, points: Array, pool: Array) -> Array:
        """Return uniforms of `pool`, one row for each of `points`, whose dependent blocks are the
        nearest to those of the point."""
        from scipy.spatial import cKDTree

        uniforms, blocks = pool.copy(), [list(b) for b in self.blocks if len(b) > 1]
        drawn = self.points(self.states(pool[:, : self.width]), sum(blocks, []))
        for number, block in enumerate(blocks):
            units = drawn[:, block].std(axis=0) + 1e-300
            rows = cKDTree(drawn[:, block] / units).query(points[:, block] / units, eps=0.5)[1]
            own = block + [points.shape[1] + number] * (self.known is None)
            uniforms[:, own] = pool[rows][:, own]
        return uniforms

    def redraw_each(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Return states that hold the entries `kept`, the others drawn given those."""
        if self.known:
            return self.known.redraw_each(states, kept, uniforms)
        count = states.shape[1]
        result = np.where(kept, states, uniforms[:, :count])
        for extra, block in enumerate(self.dependent, count):
            own, levels = block.columns, uniforms[:, [*block.columns, extra]]
            if not kept[:, own].all():
                result[:, own] = block.redraw(states[:, own], kept[:, own], levels)
        return result

    def redraw_often(
        self, states: Array, kept: Array, uniforms: Array, places: Array | None
    ) -> Array:
        """Redraw each row for several subsets: `kept` has the shape (rows, subsets, columns).

        With `places`, each subset of a row holds the columns that come first in that order.
        """
        from scipy.special import ndtri

        walked = [] if places is None else [g for g in self._gaussians() if len(g[0]) >= WIDE]
        others = kept | np.isin(range(kept.shape[2]), [c for block in walked for c in block[0]])
        starts, levels = (np.repeat(a, kept.shape[1], axis=0) for a in (states, uniforms))
        result = self.redraw_each(starts, others.reshape(starts.shape), levels).reshape(kept.shape)
        for own, mean, covariance in walked:
            assert places is not None
            path = gaussian_walk(
                covariance, states[:, own] - mean, places[:, own], ndtri(uniforms[:, own])
            )
            steps = kept[..., own].sum(axis=2)
            result[..., own] = mean + path[np.arange(len(path))[:, None], steps]
        return result

    def _gaussians(self) -> list[tuple[list[int], Any, Array]]:
        """Return the columns, the mean and the covariance of each block whose states are normal."""
        if self.known:
            return [(own, 0.0, correlation) for own, correlation in self.known.normal_blocks()]
        mixed = [block for block in self.dependent if isinstance(block, MixedBlock)]
        plain = [b for b in mixed if len(b.mixture.weights) == 1 and not b.levels]
        return [(b.columns, b.mixture.means[0], b.mixture.covariances[0]) for b in plain]

    def points(self, states: Array, columns: Sequence[int]) -> Array:
        """Map states to points. Quantiles are dear, so only `columns` are sure to be set."""
        points = self.known.points(states, columns) if self.known else np.zeros(states.shape)
        for block in self.dependent:
            own = block.columns
            points[:, own] = block.points(states[:, own], np.isin(own, columns))
        for column in self.marginals.keys() & columns:
            points[:, column] = empirical_quantiles(self.marginals[column], states[:, column])
        for column in self.curves.keys() & columns:
            points[:, column] = self.curves[column].draw(states[:, column])
        return points


def with_labels(inputs: Table, known: Law) -> EstimatedLaw:
    """Return a stated law, in which labels and curves are those of the table."""
    return _with_columns(inputs, [*inputs.levels, *inputs.curves], [], known)


def _with_columns(
    inputs: Table, alone: list[int], dependent: list[Any], known: Law | None
) -> EstimatedLaw:
    values = inputs.values
    marginals = {c: np.sort(values[:, c]) for c in alone if c not in inputs.curves}
    curves = {
        c: ResampledCurves.of(own.draws if len(own.draws) else values[:, c], len(values))
        for c, own in inputs.curves.items()
        if c in alone
    }
    return EstimatedLaw(values, marginals, dependent, known, curves)


def estimate_law(
    inputs: Table,
    blocks: Sequence[tuple[list[list[int]], Array]],
    unlikeness: Callable[[list[int]], Unlikeness],
) -> EstimatedLaw:
    """Return the law of `inputs`, whose columns are independent but in `blocks`.

    Each of these has the columns of some players, and the rows that are independent draws of them.
    Among many players no row is near another, and a mixture stands in for the rows.
    """
    values = inputs.values
    dependent: list[MixedBlock | ResampledBlock] = []
    for players, rows in blocks:
        columns = sorted(column for player in players for column in player)
        few = [c for c in columns if c in inputs.levels or len(set(values[rows, c])) <= _FEW_LEVELS]
        if len(players) <= _RESAMPLED_PLAYERS:
            rows, labels = rows[: _SEARCHES >> len(players)], list(inputs.levels)
            dependent.append(resampled_block(values, rows, players, few, labels, unlikeness))
            continue
        numbers = [column for column in columns if column not in few]
        raw = len(numbers) > 2 and _is_linear(values[:, numbers])
        dependent.append(MixedBlock.fitted(values, numbers, few, raw))
    alone = set(range(inputs.dimension)).difference(*(block.columns for block in dependent))
    return _with_columns(inputs, sorted(alone), dependent, None)


def _is_linear(numbers: Array) -> bool:
    """Tell whether columns obey a linear constraint, which normal scores would bend."""
    return bool(np.linalg.eigvalsh(np.corrcoef(numbers.T))[0] < _CONSTRAINED)
