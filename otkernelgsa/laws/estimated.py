"""The law of the inputs as a table shows it: empirical marginals, and dependent blocks."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import connected
from ..samples.table import Table
from .law import Law
from .resampled import ResampledBlock, ResampledCurves, Unlikeness, drawn_block, resampled_block
from .slopes import empirical_quantiles, linear_links, predicted

#: From this many columns on, a normal block has too many subsets to factor a matrix for each.
_WIDE = 16


@dataclasses.dataclass(frozen=True)
class EstimatedLaw:
    """A law that is drawn from one uniform for each column and one more for each block.

    With a `known` law, only its blocks of draws and the columns of labels and curves are estimated.
    """

    values: Array
    #: The sorted values of each column that is estimated alone.
    marginals: dict[int, Array]
    dependent: list[ResampledBlock]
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

    @property
    def together(self) -> list[list[int]]:
        """The sets of columns that are drawn together: the blocks, and whole rows of draws."""
        links = [*self.blocks, *(block.columns for block in self.dependent)]
        return connected(range(self.values.shape[1]), links)

    def on(self, rows: Array) -> EstimatedLaw:
        """Return the law that some of the rows give, in a model of the same form."""
        values, dependent = self.values[rows], [block.on(rows) for block in self.dependent]
        marginals = {column: np.sort(values[:, column]) for column in self.marginals}
        curves = {column: own.on(rows) for column, own in self.curves.items()}
        return type(self)(values, marginals, dependent, self.known, curves, self.changes)

    @property
    def roughly_kept(self) -> list[int]:
        """The columns that a redraw may change a little, although they are kept."""
        return [] if self.known else self._resampled

    @property
    def _resampled(self) -> list[int]:
        return [column for block in self.dependent for column in block.columns]

    def is_exact(self, kept: Sequence[int]) -> bool:
        return self.known is None or self.known.is_exact(kept)

    def states(self, uniforms: Array) -> Array:
        own = uniforms[:, : self.values.shape[1]]
        kept = np.broadcast_to(np.isin(range(own.shape[1]), self._resampled), own.shape)
        states = self.known.redraw_blocks(own, kept, own, quick=True) if self.known else own.copy()
        for block in self.dependent:
            states[:, block.columns] = block.draw(uniforms[:, block.columns[0]])
        return states

    def nearest_uniforms(self, points: Array, pool: Array) -> Array:
        """Return uniforms of `pool`, one row for each of `points`, whose dependent blocks are the
        nearest to those of the point."""
        from scipy.spatial import cKDTree

        uniforms, blocks = pool.copy(), [b for b in self.together if len(b) > 1]
        drawn = self.points(self.states(pool[:, : self.width]), sum(blocks, []))
        for number, block in enumerate(blocks):
            units = drawn[:, block].std(axis=0) + 1e-300
            rows = cKDTree(drawn[:, block] / units).query(points[:, block] / units, eps=0.5)[1]
            own = block + [points.shape[1] + number] * (self.known is None)
            uniforms[:, own] = pool[rows][:, own]
        return uniforms

    def redraw_each(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Return states that hold the columns `kept`, the same in each row, and redraw the rest."""
        return self.redraw_often(states, kept[:, None], uniforms, None)[:, 0]

    def redraw_often(
        self, states: Array, kept: Array, uniforms: Array, places: Array | None
    ) -> Array:
        """Redraw each row for several subsets: `kept` has the shape (rows, subsets, columns).

        With `places`, each subset of a row holds the columns that come first in that order.
        With none, all rows have the same subsets.
        """
        count = states.shape[1]
        if self.known:
            others = kept | np.isin(range(count), self._resampled)
            result = _redraw_known(self.known, states, others, uniforms[:, :count], places)
        else:
            result = np.where(kept, states[:, None], uniforms[:, None, :count])
        for extra, block in enumerate(self.dependent, count):
            own = block.columns
            order = None if places is None else places[:, own]
            levels = uniforms[:, [*own, extra]]
            result[..., own] = block.redraw(states[:, own], kept[..., own], levels, order)
        return result

    def points(self, states: Array, columns: Sequence[int]) -> Array:
        """Map states to points. Quantiles are dear, so only `columns` are sure to be set."""
        points = self.known.points(states, columns) if self.known else np.zeros(states.shape)
        points[:, self.roughly_kept] = states[:, self.roughly_kept]
        for column in self.marginals.keys() & columns:
            points[:, column] = empirical_quantiles(self.marginals[column], states[:, column])
        for column in self.curves.keys() & columns:
            points[:, column] = self.curves[column].draw(states[:, column])
        return points


def _redraw_known(
    law: Law, states: Array, kept: Array, uniforms: Array, places: Array | None
) -> Array:
    """Redraw as `EstimatedLaw.redraw_often` does, under a stated law."""
    from scipy.special import ndtri

    walked = [] if places is None else [b for b in law.normal_blocks() if len(b[0]) >= _WIDE]
    others = kept | np.isin(range(kept.shape[2]), [c for own, _ in walked for c in own])
    starts, levels = (np.repeat(a, kept.shape[1], axis=0) for a in (states, uniforms))
    result = law.redraw_blocks(starts, others.reshape(starts.shape), levels, quick=True)
    result = result.reshape(kept.shape)
    for own, correlation in walked:
        assert places is not None
        free = (ndtri(uniforms[:, own]) @ np.linalg.cholesky(correlation).T)[:, None]
        gaps = states[:, None, own] - free
        result[..., own] = free + predicted(correlation, gaps, kept[..., own], places[:, own])
    return result


def with_labels(inputs: Table, known: Law) -> EstimatedLaw:
    """Return a stated law, in which labels and curves are those of the table."""
    drawn = [drawn_block(*each, known.blocks, len(inputs)) for each in known.draws.items()]
    return _with_columns(inputs, [*inputs.levels, *inputs.curves], drawn, known)


def _with_columns(
    inputs: Table, alone: list[int], dependent: list[ResampledBlock], known: Law | None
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
    Columns that share a linear constraint are joined too.
    """
    numbers, dependent = np.array(inputs.numbers, int), []
    links = numbers[linear_links(inputs.values[:, numbers])].tolist()
    links += [sum(players, []) for players, _ in blocks]
    for part in (part for part in connected(range(inputs.dimension), links) if part[1:]):
        inside = [(players, rows) for players, rows in blocks if players[0][0] in part]
        players = [player for own, _ in inside for player in own]
        players += [[column] for column in part if column not in sum(players, [])]
        rows = min((rows for _, rows in inside), key=len, default=np.arange(len(inputs)))
        dependent.append(
            resampled_block(inputs.values, rows, players, list(inputs.levels), unlikeness)
        )
    alone = set(range(inputs.dimension)).difference(*(block.columns for block in dependent))
    return _with_columns(inputs, sorted(alone), dependent, None)
