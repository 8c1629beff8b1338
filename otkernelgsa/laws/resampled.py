"""Dependent columns of a table, drawn from its own rows: the nearest-neighbour bootstrap.

A draw is a whole row. A redraw that keeps some columns is a *partner*: another row that is equal in
those, or else near in their ranks (Lall and Sharma, 1996). So it never leaves the region of the
rows, but it keeps those columns only roughly. It may instead be moved along the slopes of a
regression until it keeps them exactly (after Prairie et al., 2006), which leaves that region a
little. Either fault makes a redrawn run less like its start, so a block takes the way under which
they are most alike.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import FEW_LEVELS, Array, cells, evenly_spaced, row_patterns
from ..common.randomness import stream
from .partners import Circles, Contest, any_in_use, coordinates
from .slopes import Shares, Slopes

#: Takes some rows and other values for their block, and tells how unlike the outputs then are.
Unlikeness = Callable[[Array, Array], float]

#: Rows whose labels no other has cannot be redrawn. Up to this share of them are left out.
_LONE = 0.25
#: Over this share, rows keep the partners that they have in the whole table.
_MOST = 0.6
_TRIED_PAIRS = 1024
#: Added to correlations: a move out of a linear constraint then counts ten times its length.
_RIDGE = 1e-2
#: The most players whose partners are listed, and the most rows times subsets of them.
_LISTED_PLAYERS, _SEARCHES = 6, 2**18
#: The most rows of a contest. A partner that changes with the subset makes integrals noisy, so
#: the smallest contest is taken whose unlikeness is within this factor of the least.
_MOST_RIVALS, _AS_ALIKE = 256, 1.1


class _Way(NamedTuple):
    """How partners are found, and the slopes that they are moved along, if any."""

    search: Circles | Contest
    slopes: Slopes | Shares | None

    def take(self, rows: Array) -> _Way:
        return _Way(self.search.take(rows), self.slopes and self.slopes.take(rows))

    def redraw(
        self,
        block: ResampledBlock,
        starts: Array,
        kept: Array,
        uniforms: Array,
        places: Array | None = None,
    ) -> Array:
        """Return values of shape (starts, subsets, columns). See `predicted` for the subsets."""
        kept = np.broadcast_to(kept, (len(starts), *kept.shape[-2:]))
        partners = self.search.partners(starts, kept, block.used, uniforms)
        if self.slopes is None:
            return np.asarray(block.values[partners])
        return self.slopes.moved(block.values, starts, partners, kept, places)


@dataclasses.dataclass(frozen=True)
class ResampledBlock:
    """Dependent columns that are drawn from the rows of a table.

    The rows are sorted along `direction`, which also finds a row again from its values.
    """

    columns: list[int]
    #: The rows of the table that are drawn, and their values.
    rows: Array
    values: Array
    direction: Array
    #: Flags the rows that are in use.
    used: Array
    #: The share of the rows that can be their only partner.
    lone: float
    #: The way of each subset, by the bytes of its flags, or else the one way of all subsets.
    listed: dict[bytes, _Way] = dataclasses.field(default_factory=dict)
    common: _Way | None = None
    #: Sets of its columns, by their places, that are redrawn apart from one another.
    parts: tuple[ResampledBlock, ...] = ()

    def on(self, rows: Array) -> ResampledBlock:
        """Return the law of the rows that are flagged. A few find new partners among them."""
        used, parts = rows[self.rows], tuple(part.on(rows) for part in self.parts)
        if used.mean() > _MOST or used.sum() < 2:
            return dataclasses.replace(self, used=used, parts=parts)
        return dataclasses.replace(
            self,
            rows=self.rows[used],
            values=self.values[used],
            used=used[used],
            listed={key: way.take(used) for key, way in self.listed.items()},
            common=self.common and self.common.take(used),
            parts=parts,
        )

    def draw(self, uniforms: Array) -> Array:
        return np.asarray(self.values[any_in_use(self.used, uniforms)])

    def redraw(self, draws: Array, kept: Array, uniforms: Array, places: Array | None) -> Array:
        """Redraw some whole `draws` as `EstimatedLaw.redraw_often` does.

        `uniforms` has one more column, which chooses among listed partners.
        """
        if self.parts:
            result = np.empty(kept.shape)
            for part in self.parts:
                own, order = part.columns, None if places is None else places[:, part.columns]
                starts, flags, levels = (array[..., own] for array in (draws, kept, uniforms))
                result[..., own] = part.redraw(starts, flags, levels, order)
            return result
        line = self.values @ self.direction
        starts = np.searchsorted((line[1:] + line[:-1]) / 2, draws @ self.direction)
        if self.common:
            return self.common.redraw(self, starts, kept, uniforms[:, 0], places)
        drawn = np.repeat(draws, kept.shape[1], axis=0)
        for flags, some in row_patterns(kept.reshape(drawn.shape)):
            own = some // kept.shape[1]
            if not flags.any():
                drawn[some] = self.draw(uniforms[own, 0])
            elif not flags.all():
                way = self.listed[flags.tobytes()]
                drawn[some] = way.redraw(self, starts[own], flags[None], uniforms[own, -1])[:, 0]
        return drawn.reshape(kept.shape)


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
        return np.asarray(self.keys[any_in_use(self.used, uniforms)])


def resampled_block(
    table: Array,
    rows: Array,
    players: Sequence[Sequence[int]],
    labels: Sequence[int],
    unlikeness: Callable[[list[int]], Unlikeness],
    whole: bool = False,
) -> ResampledBlock:
    """Return the law of the columns of some `players`, from some `rows` of a table.

    With `whole`, no row is left out, and a redraw keeps columns exactly.
    """
    columns, generator = sorted(itertools.chain(*players)), stream(0, "resampling")
    table, labeled = table[:, columns], np.isin(columns, labels)
    direction = generator.uniform(1.0, 2.0, len(columns)) / (table.std(axis=0) + 1e-300)
    direction *= np.ptp(table, axis=0) > 0
    count, share = len(players), 0.0
    if listed := count <= _LISTED_PLAYERS and not whole:
        rows = rows[: _SEARCHES >> count]
        if count > 1 and labeled.any():
            kinds = cells(table[rows][:, labeled].T.astype(int))
            lone = np.bincount(kinds)[kinds] == 1
            rows, share = (rows[~lone], 0.0) if lone.mean() <= _LONE else (rows, lone.mean())
    rows = rows[np.argsort(table[rows] @ direction, kind="stable")]
    block = ResampledBlock(columns, rows, table[rows], direction, rows >= 0, share)
    if count == 1:
        return block
    owners = np.array([np.isin(columns, player) for player in players]).argmax(axis=0)
    return _with_ways(block, owners, labeled, unlikeness(columns), generator, listed)


def drawn_block(
    columns: Sequence[int], draws: Array, links: Sequence[Sequence[int]], runs: int
) -> ResampledBlock:
    """Return the law of some `draws`: whole rows, of which each of `links` is redrawn apart.

    The draws are dealt among the `runs`, so that the folds of the runs also tell their error.
    """

    def block(players: list[list[int]]) -> ResampledBlock:
        unlikeness = functools.partial(_distance, draws)
        found = resampled_block(draws, np.arange(len(draws)), players, (), unlikeness, whole=True)
        return dataclasses.replace(found, rows=found.rows % runs)

    parts = [block([[columns.index(c)] for c in link]) for link in links if link[0] in columns]
    rows = block([list(range(len(columns)))])
    return dataclasses.replace(rows, columns=list(columns), parts=tuple(parts))


def _distance(table: Array, columns: list[int]) -> Unlikeness:
    """Compare rows by Mahalanobis' distance, which sees a move out of a linear constraint."""
    own = table[:, columns]
    units = own.std(axis=0) + 1e-300
    precision = np.linalg.inv(np.cov((own / units).T) + _RIDGE * np.eye(len(columns)))

    def between(rows: Array, values: Array) -> float:
        gaps = (own[rows] - values) / units
        return float(np.sum(gaps @ precision * gaps))

    return between


def _with_ways(
    block: ResampledBlock,
    owners: Array,
    labeled: Array,
    unlikeness: Unlikeness,
    generator: np.random.Generator,
    listed: bool,
) -> ResampledBlock:
    """Give a block its ways. `owners` has the player of each column."""
    count, tried = int(owners.max()) + 1, np.arange(_TRIED_PAIRS) * len(block.rows) // _TRIED_PAIRS
    uniforms = generator.random(len(tried))
    points, sources = coordinates(block.values, labeled, owners)
    # Values keep a linear constraint, and normal scores follow skewed columns and keep to levels.
    many = np.array([len(np.unique(column)) > FEW_LEVELS for column in block.values.T])
    slopes: list[Slopes | Shares] = [
        Slopes.of(block.values, many & k, labeled) for k in (True, False)
    ]
    # The sum of fractions varies far less than that of independent columns.
    sums = block.values.sum(axis=1)
    if many.all() and block.values.min() >= 0 and 2 * sums.var() < block.values.var(axis=0).sum():
        slopes.append(Shares(sums.max()))

    def best(ways: list[_Way], kept: Array) -> tuple[float, _Way]:
        rows = np.repeat(block.rows[tried], len(kept))
        drawn = (way.redraw(block, tried, kept, uniforms) for way in ways)
        losses = [unlikeness(rows, values.reshape(len(rows), -1)) for values in drawn]
        return min(zip(losses, ways), key=lambda pair: pair[0])

    if not listed:
        sizes = 1 + np.resize(evenly_spaced(count - 1, _LISTED_PLAYERS), _LISTED_PLAYERS)
        kept = np.array([generator.permutation(count)[owners] < size for size in sizes])
        # Few players are cheap to integrate, so they take the nearest partners.
        rivals = [1, math.isqrt(_MOST_RIVALS)] * (count > _LISTED_PLAYERS) + [_MOST_RIVALS]
        contests = [Contest(points, sources, n) for n in rivals]
        losses, ways = zip(*(best([_Way(c, own) for own in slopes], kept) for c in contests))
        first = np.argmax(np.array(losses) <= _AS_ALIKE * min(losses))
        return dataclasses.replace(block, common=ways[first])
    for size in range(1, count):
        for subset in itertools.combinations(range(count), size):
            kept = np.isin(owners, subset)
            circles = Circles(points[:, kept[sources]])
            options = [_Way(circles, own) for own in (None, *slopes)]
            block.listed[kept.tobytes()] = best(options, kept[None])[1]
    return block
