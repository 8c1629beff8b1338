"""Dependent columns of a table, drawn from its own rows: the nearest-neighbour bootstrap.

A draw is a whole row. A redraw that keeps some columns is a *partner*: another row that is equal in
those, or else one of the √n nearest in their ranks (Lall and Sharma, 1996). So it never leaves the
region of the rows, but it keeps those columns only roughly. It may instead be moved, along the
local slopes of a mixture, until it keeps them exactly (after Prairie et al., 2006), which leaves
that region a little. Either fault makes a redrawn run less like its start, so each subset takes the
way under which they are most alike.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..common.arrays import Array, cells, numbered, rank_scores, row_patterns
from ..common.randomness import stream
from .mixture import MixedBlock

#: Takes some rows and other values for their block, and tells how unlike the outputs then are.
Unlikeness = Callable[[Array, Array], float]

#: Rows of other labels lie further than this, and those that differ in numbers alone do not.
_FAR = 100.0
#: A value of this share of the rows, such as a placeholder, is a state of its own.
_ATOM = 0.1
#: Rows whose labels no other has cannot be redrawn. Up to this share of them are left out.
_LONE = 0.25
#: Over this share, rows keep the partners that they have in the whole table.
_MOST = 0.6
_MOST_NEIGHBOURS, _TRIED_PAIRS = 32, 1024


@dataclasses.dataclass(frozen=True)
class _Slopes:
    """A mixture of the rows, their states in it, and the likeliest component of each."""

    block: MixedBlock
    states: Array
    components: Array

    def take(self, rows: Array) -> _Slopes:
        block = dataclasses.replace(self.block, values=self.block.values[rows])
        return _Slopes(block, self.states[rows], self.components[rows])

    def moved(self, rows: Array, partners: Array, kept: Array) -> Array:
        """Return the values of the partners, regressed to those that the rows have in `kept`."""
        block, covariances = self.block, self.block.mixture.covariances
        held, width = np.flatnonzero(kept[: covariances.shape[1]]), covariances.shape[1]
        slopes = np.linalg.solve(covariances[:, held[:, None], held], covariances[:, held])
        states = self.states[partners]
        gaps = (self.states[rows] - states)[:, held]
        states[:, :width] += np.einsum("rk,rkc->rc", gaps, slopes[self.components[partners]])
        values = np.clip(block.points(states, ~kept), block.ordered[0], block.ordered[-1])
        return np.where(kept, block.values[rows], values)


@dataclasses.dataclass(frozen=True)
class _Partners:
    """The rows that may replace each row, when some columns are kept.

    Row i is at ``own[i]`` in a circle of ``count[i]`` rows, from ``members[first[i]]`` on.
    """

    #: Where the rows lie in the columns that are kept.
    places: Array
    members: Array
    first: Array
    count: Array
    own: Array
    slopes: _Slopes | None = None

    def of(self, rows: Array, uniforms: Array) -> Array:
        """Return another row of the circle, if there is one."""
        count = self.count[rows]
        steps = 1 + (uniforms * (count - 1)).astype(int)
        return np.asarray(self.members[self.first[rows] + (self.own[rows] + steps) % count])


@dataclasses.dataclass(frozen=True)
class ResampledBlock:
    """Dependent columns that are drawn from the rows of a table.

    States are values. The rows are sorted along `direction`, which also finds a row again.
    """

    columns: list[int]
    #: The rows of the table that are drawn, and their values.
    rows: Array
    values: Array
    direction: Array
    partners: dict[bytes, _Partners]
    #: Flags those of them that are in use.
    used: Array
    #: The share of the rows that can be their only partner.
    lone: float

    def on(self, rows: Array) -> ResampledBlock:
        """Return the law of the rows that are flagged. A few find new partners among them."""
        used = rows[self.rows]
        if used.mean() > _MOST or used.sum() < 2:
            return dataclasses.replace(self, used=used)
        partners = {
            key: _circles(old.places[used], old.slopes and old.slopes.take(used))
            for key, old in self.partners.items()
        }
        return dataclasses.replace(
            self, rows=self.rows[used], values=self.values[used], partners=partners, used=used[used]
        )

    def points(self, states: Array, wanted: Array) -> Array:
        return states

    def redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Draw the columns that are not `kept`. If any is kept, `states` must be a whole draw."""
        drawn, places = states.copy(), self.values @ self.direction
        starts = np.searchsorted((places[1:] + places[:-1]) / 2, states @ self.direction)
        for flags, some in row_patterns(kept):
            if not flags.any():
                chosen = _in_use(
                    self.used, lambda u: (u * len(places)).astype(int), uniforms[some, 0]
                )
                drawn[some] = self.values[chosen]
            elif not flags.all():
                drawn[some] = self._given(
                    self.partners[flags.tobytes()], starts[some], flags, uniforms[some, -1]
                )
        return drawn

    def _given(self, partners: _Partners, rows: Array, kept: Array, uniforms: Array) -> Array:
        chosen = _in_use(self.used, lambda u: partners.of(rows, u), uniforms)
        slopes = partners.slopes
        return self.values[chosen] if slopes is None else slopes.moved(rows, chosen, kept)


@dataclasses.dataclass(frozen=True)
class ResampledCurves:
    """The keys of whole curves, in order. The output need not be smooth in that order."""

    keys: Array
    #: The row of the table of each. Draws of a process are dealt among the rows.
    rows: Array
    used: Array

    @classmethod
    def of(cls, keys: Array, size: int) -> ResampledCurves:
        order = np.argsort(keys, kind="stable")
        return cls(keys[order], order % size, order >= 0)

    def on(self, rows: Array) -> ResampledCurves:
        return dataclasses.replace(self, used=rows[self.rows])

    def draw(self, uniforms: Array) -> Array:
        places = _in_use(self.used, lambda u: (u * len(self.keys)).astype(int), uniforms)
        return np.asarray(self.keys[places])


def _in_use(used: Array, pick: Callable[[Array], Array], uniforms: Array) -> Array:
    """Pick again for a row that is left out, so that the laws of the folds share the others."""
    rows = pick(uniforms)
    for factor in () if used.all() else (7919, 104729, 1299709):
        rows = np.where(used[rows], rows, pick(uniforms * factor % 1.0))
    return rows


def resampled_block(
    table: Array,
    rows: Array,
    players: Sequence[Sequence[int]],
    categories: list[int],
    labels: Sequence[int],
    unlikeness: Callable[[list[int]], Unlikeness],
) -> ResampledBlock:
    """Return the law of the columns of some `players`, from some `rows` of a table."""
    numbers = sorted({column for player in players for column in player} - set(categories))
    columns, generator = numbers + categories, stream(0, "resampling")
    direction = generator.uniform(1.0, 2.0, len(columns)) / (table[:, columns].std(axis=0) + 1e-300)
    direction *= np.ptp(table[:, columns], axis=0) > 0
    lone = np.zeros(len(rows), bool)
    if len(players) > 1 and (own := [column for column in columns if column in labels]):
        kinds = cells(table[rows][:, own].T.astype(int))
        lone = np.bincount(kinds)[kinds] == 1
    rows, share = (rows[~lone], 0.0) if lone.mean() <= _LONE else (rows, lone.mean())
    rows = rows[np.argsort(table[rows][:, columns] @ direction, kind="stable")]
    table = table[rows]
    block = ResampledBlock(columns, rows, table[:, columns], direction, {}, rows >= 0, share)
    ways: list[_Slopes | None] = [None]
    for raw in (True, False) if numbers and len(players) > 1 else ():
        mixed = MixedBlock.fitted(table, numbers, categories, raw)
        states = mixed.row_states()
        ways.append(_Slopes(mixed, states, mixed.mixture.log_terms(states).argmax(axis=0)))
    coordinates = [_coordinates(table[:, player], np.isin(player, labels)) for player in players]
    tried, unlike = np.arange(_TRIED_PAIRS) * len(rows) // _TRIED_PAIRS, unlikeness(columns)
    uniforms = generator.random(len(tried))
    for size in range(1, len(players)):
        for subset in itertools.combinations(range(len(players)), size):
            kept = np.isin(columns, [column for k in subset for column in players[k]])
            circles = _circles(np.hstack([coordinates[k] for k in subset]))
            options = [dataclasses.replace(circles, slopes=way) for way in ways]
            losses = [unlike(rows[tried], block._given(o, tried, kept, uniforms)) for o in options]
            block.partners[kept.tobytes()] = options[int(np.argmin(losses))]
    return block


def _coordinates(values: Array, labels: Array) -> Array:
    """Return where the rows lie in the columns of one player, which weighs as one column."""
    lines = []
    for column, label in zip(values.T, labels):
        _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        lines.append(2 * _FAR * codes if label else rank_scores(column) / values.shape[1] ** 0.5)
        if not label and counts.max() > max(_ATOM * len(column), 1):
            lines.append(1.0 * (codes == counts.argmax()))
    return np.transpose(lines)


def _circles(points: Array, slopes: _Slopes | None = None) -> _Partners:
    """Give each row those that equal it or, with none, the nearest that have its labels."""
    from scipy.spatial import cKDTree

    kinds, size = cells(np.array(list(map(numbered, points.T)))), len(points)
    members, counts = np.argsort(kinds, kind="stable"), np.bincount(kinds)
    first, count = (np.cumsum(counts) - counts)[kinds], counts[kinds]
    own, lone = np.argsort(members) - first, np.flatnonzero(count == 1)
    most = 1 + min(int(size**0.5), _MOST_NEIGHBOURS)
    nearest = cKDTree(points).query(points[lone], most, distance_upper_bound=_FAR)[1]
    first[lone], count[lone] = size + most * np.arange(len(lone)), np.sum(nearest < size, axis=1)
    return _Partners(points, np.r_[members, nearest.ravel()], first, count, own, slopes)
