"""The law of the inputs as a table shows it: empirical marginals, and mixtures for dependence."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array, mid_ranks
from ..samples.table import Table
from .law import Law
from .mixture import WIDE, Mixture, fit_mixture, gaussian_walk

#: In a dependent block, numbers of at most this many values are modelled as categories.
_FEW_LEVELS = 6
#: Below this least eigenvalue of their correlations, columns obey a linear constraint.
_CONSTRAINED = 1e-3
_FITTED_ROWS = 5000


@dataclasses.dataclass(frozen=True)
class _Block:
    """Dependent columns, numbers first. Their states are normal scores, then codes."""

    columns: list[int]
    #: The values of each categorical column.
    levels: list[Array]
    #: The mean and deviation of each number, if states are standardised values and not scores.
    units: Array | None
    mixture: Mixture


@dataclasses.dataclass(frozen=True)
class EstimatedLaw:
    """It draws like `Law`, from one uniform for each column and one more for each block.

    With a `known` law, only the columns of labels are estimated.
    """

    values: Array
    #: The sorted values of each column that is estimated.
    marginals: dict[int, Array]
    dependent: list[_Block]
    known: Law | None

    @property
    def width(self) -> int:
        return int(self.values.shape[1]) + len(self.dependent)

    @property
    def blocks(self) -> list[tuple[int, ...]]:
        return self.known.blocks if self.known else [tuple(b.columns) for b in self.dependent]

    def on(self, rows: Array) -> EstimatedLaw:
        """Return the law that some of the rows give, in a model of the same form."""
        values = self.values[rows]
        dependent = [
            dataclasses.replace(
                b, mixture=b.mixture.improved(_states(values, b.columns, b.levels, b.units), 5)
            )
            for b in self.dependent
        ]
        marginals = {column: np.sort(values[:, column]) for column in self.marginals}
        return EstimatedLaw(values, marginals, dependent, self.known)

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
                result[:, own] = block.mixture.redraw(states[:, own], kept[:, own], levels)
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
        plain = [b for b in self.dependent if len(b.mixture.weights) == 1 and not b.levels]
        return [(b.columns, b.mixture.means[0], b.mixture.covariances[0]) for b in plain]

    def points(self, states: Array, columns: Sequence[int]) -> Array:
        """Quantiles are dear, so only `columns` are sure to be set."""
        from scipy.special import ndtr

        points = self.known.points(states, columns) if self.known else np.zeros(states.shape)
        levels = {column: states[:, column] for column in self.marginals}
        for block in self.dependent:
            width = len(block.columns) - len(block.levels)
            for place, column in enumerate(block.columns):
                state = levels.pop(column)
                if place >= width:
                    points[:, column] = block.levels[place - width][state.astype(int)]
                elif block.units is not None:
                    points[:, column] = block.units[0, place] + block.units[1, place] * state
                elif column in columns:
                    levels[column] = ndtr(state)
        for column in levels.keys() & columns:
            values, level = self.marginals[column], levels[column]
            points[:, column] = values.take((level * len(values)).astype(int), mode="clip")
        return points


def estimate_law(inputs: Table, links: Sequence[Sequence[int]], known: Law | None) -> EstimatedLaw:
    """Return the law of `inputs`, whose columns are independent but for `links`."""
    from .vines.network import connected

    values, everything = inputs.values, range(inputs.dimension)
    marginals = {c: np.sort(values[:, c]) for c in (inputs.levels if known else everything)}
    parts = connected(everything, ((link[0], other) for link in links for other in link[1:]))
    dependent = [] if known else [_fit_block(inputs, part) for part in parts if len(part) > 1]
    return EstimatedLaw(values, marginals, dependent, known)


def _fit_block(inputs: Table, columns: list[int]) -> _Block:
    distinct = {column: np.unique(inputs.values[:, column]) for column in columns}
    categorical = [c for c in columns if c in inputs.levels or len(distinct[c]) <= _FEW_LEVELS]
    numbers = [column for column in columns if column not in categorical]
    units, raw = None, inputs.values[:, numbers]
    # Normal scores would bend a constraint, such as fractions that sum to 1.
    if len(numbers) > 2 and np.linalg.eigvalsh(np.corrcoef(raw.T))[0] < _CONSTRAINED:
        units = np.array([raw.mean(axis=0), raw.std(axis=0)])
    ordered, levels = numbers + categorical, [distinct[column] for column in categorical]
    states = _states(inputs.values, ordered, levels, units)
    return _Block(ordered, levels, units, fit_mixture(states, [len(some) for some in levels]))


def _states(values: Array, columns: list[int], levels: list[Array], units: Array | None) -> Array:
    from scipy.special import ndtri

    states, width = values[:, columns], len(columns) - len(levels)
    for place, column in enumerate(states.T):
        if place >= width:
            column[:] = np.searchsorted(levels[place - width], column)
        elif units is not None:
            column[:] = (column - units[0, place]) / units[1, place]
        else:
            column[:] = ndtri(mid_ranks(np.unique(column, return_inverse=True)[1]) / len(column))
    return np.asarray(states[:_FITTED_ROWS])
