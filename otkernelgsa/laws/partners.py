"""The search for a *partner*: another row that is equal to a row in some columns, or else near.

With few players, the partners for each subset are listed beforehand, in `Circles`. Many players
have too many subsets, and each partner is found when it is needed, by a `Contest`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ..common.arrays import IN_CACHE, Array, cells, numbered, rank_scores, spans

#: Rows of other labels lie further than this, and those that differ in numbers alone do not.
_FAR = 100.0
#: A value of this share of the rows, such as a placeholder, is a state of its own.
_ATOM = 0.1
_MOST_NEIGHBOURS = 32


def coordinates(values: Array, labeled: Array, owners: Array) -> tuple[Array, Array]:
    """Return where the rows lie, and the column that each coordinate comes from.

    `owners` has the player of each column. A player weighs as one column.
    """
    lines, widths = [], np.bincount(owners)[owners]
    for source, (column, label) in enumerate(zip(values.T, labeled)):
        _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        line = 2 * _FAR * codes if label else rank_scores(column) / widths[source] ** 0.5
        lines.append((line, source))
        if not label and counts.max() > max(_ATOM * len(column), 1):
            lines.append((1.0 * (codes == counts.argmax()), source))
    points, sources = zip(*lines)
    return np.transpose(points), np.array(sources)


class Circles:
    """The partners for one subset: the equal rows or, with none, the √n nearest of equal labels.

    Row i is at ``own[i]`` in a circle of ``count[i]`` rows, from ``members[first[i]]`` on.
    """

    def __init__(self, points: Array) -> None:
        from scipy.spatial import cKDTree

        kinds, size = cells(np.array(list(map(numbered, points.T)))), len(points)
        members, counts = np.argsort(kinds, kind="stable"), np.bincount(kinds)
        self._first, self._count = (np.cumsum(counts) - counts)[kinds], counts[kinds]
        self._own, lone = np.argsort(members) - self._first, np.flatnonzero(self._count == 1)
        most = 1 + min(int(size**0.5), _MOST_NEIGHBOURS)
        nearest = cKDTree(points).query(points[lone], most, distance_upper_bound=_FAR)[1]
        self._first[lone] = size + most * np.arange(len(lone))
        self._count[lone] = np.sum(nearest < size, axis=1)
        self._points, self._members = points, np.r_[members, nearest.ravel()]

    def take(self, rows: Array) -> Circles:
        return Circles(self._points[rows])

    def partners(self, starts: Array, kept: Array, used: Array, uniforms: Array) -> Array:
        """Return, as one column, another row of the circle of each start, if there is one."""
        count, first, own = self._count[starts], self._first[starts], self._own[starts]

        def pick(levels: Array) -> Array:
            steps = 1 + (levels * (count - 1)).astype(int)
            return np.asarray(self._members[first + (own + steps) % count])

        return _in_use(used, pick, uniforms)[:, None]


@dataclasses.dataclass(frozen=True)
class Contest:
    """The partners for any subset: the nearest of `size` random rows."""

    #: What `coordinates` returns.
    points: Array
    sources: Array
    size: int

    def take(self, rows: Array) -> Contest:
        return Contest(np.asfortranarray(self.points[rows]), self.sources, self.size)

    def partners(self, starts: Array, kept: Array, used: Array, uniforms: Array) -> Array:
        """Return the partner of each start for each of its subsets, or one that serves them all.

        All the subsets of a start try the same rows, so that its redraws stay close.
        """
        if self.size == 1:
            return any_in_use(used, uniforms)[:, None]
        # Steps of the golden ratio spread the rivals evenly over the rows.
        found, steps = np.empty(kept.shape[:2], int), np.arange(self.size) * (5**0.5 - 1) / 2
        for some in spans(len(starts), IN_CACHE // self.size // len(self.sources) + 1):
            own, levels = starts[some, None], uniforms[some, None] + steps
            rivals = any_in_use(used, levels - np.floor(levels))
            squares = (self.points.T.take(rivals, axis=1) - self.points.T[:, own]) ** 2
            distances = (kept[some][..., self.sources] + 0.0) @ squares.swapaxes(0, 1)
            distances += np.where(rivals == own, np.inf, 0.0)[:, None]
            found[some] = np.take_along_axis(rivals, distances.argmin(axis=2), axis=1)
        return found


def any_in_use(used: Array, uniforms: Array) -> Array:
    """Return a random row for each uniform, among the rows that `used` flags."""
    return _in_use(used, lambda levels: (levels * len(used)).astype(int), uniforms)


def _in_use(used: Array, pick: Callable[[Array], Array], uniforms: Array) -> Array:
    """Pick again for a row that is left out, so that the laws of the folds share the others."""
    rows = pick(uniforms)
    for factor in () if used.all() else (7919, 104729, 1299709):
        rows = np.where(used[rows], rows, pick(uniforms * factor % 1.0))
    return rows
