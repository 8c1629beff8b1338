"""Families of rows that share input values by design: repeats, scenarios, pick-freeze runs.

Independent rows tie in a column with the chance p = Σ nₖ(nₖ - 1) / n(n - 1), from the counts nₖ
of its values, and in several columns with the product of these. Families are rows that tie far
more than that. Nothing here depends on the order of the rows.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..common.arrays import PROBED_ROWS, Array, cells, numbered

#: With fewer levels, columns that agree are as likely to be dependent as to be tied.
_MANY_LEVELS = 20
#: A Poisson count of this mean is 0 less than once in 100,000 times.
BY_CHANCE = 12
#: Cohen's kappa from which a column follows some ties. A pick-freeze design of 3 inputs has 0.22.
_FOLLOWS, _FOLLOWS_ALWAYS = 0.15, 0.9


@dataclasses.dataclass(frozen=True)
class Factor:
    """Columns whose values were drawn once for each family of rows, and not for each row."""

    columns: tuple[int, ...]
    #: The family of each row, numbered from 0.
    families: Array
    #: Whether the rows of a family are equal on all these columns, and not only on most.
    exact: bool

    @property
    def count(self) -> int:
        return int(self.families.max()) + 1

    def take(self, rows: Array) -> Factor:
        return dataclasses.replace(self, families=numbered(self.families[rows]))


def tied_pairs(codes: Array) -> float:
    counts = np.bincount(codes).astype(float)
    return float(counts @ (counts - 1) / 2)


def tie_chance(codes: Array) -> float:
    return tied_pairs(codes) / max(math.comb(len(codes), 2), 1)


def find_factors(codes: Array, whole: bool) -> list[Factor]:
    """Return the factors among the columns of `codes`, which all have ties and all vary.

    `whole` tells that the table has no other varying column.
    """
    chances = np.array([tie_chance(column) for column in codes])
    if len(codes) == 2 and min(np.bincount(column).min() for column in codes) > 1:
        # Pick-freeze on two inputs crosses two values of each, and no two rows tie in both.
        families = _components(list(codes))
        if families.max() >= _MANY_LEVELS and cells(codes).max() + 1 == codes.shape[1]:
            return [Factor((0, 1), families, False)]
    factors = []
    for group, certain in _groups(codes, chances) or [(list(range(len(codes))), False)]:
        found = _families(codes[group], certain, whole and len(group) == len(codes))
        if found is not None:
            columns = np.flatnonzero(_kappas(found[0], codes, chances) >= _FOLLOWS)
            factors.append(Factor(tuple(columns.tolist()), *found))
    return factors


def _kappas(families: Array, codes: Array, chances: Array) -> Array:
    """Return how far rows of one family tie in each column: 0 for chance, and 1 for always."""
    # A fixed shuffle: the order of a design would make consecutive rows of a family alike.
    shuffled = np.random.default_rng(0).permutation(len(families))
    order = shuffled[np.argsort(families[shuffled], kind="stable")]
    places = np.flatnonzero(np.diff(families[order]) == 0)
    places = places[:: len(places) // PROBED_ROWS + 1]
    agree = (codes[:, order[places]] == codes[:, order[places + 1]]).mean(axis=1)
    clear = (agree - chances) ** 2 * len(places) > 25 * chances * (1 - chances)
    return np.where(
        clear | ((agree == 1) & (len(places) > 20)), (agree - chances) / (1 - chances), 0
    )


def _groups(codes: Array, chances: Array) -> list[tuple[list[int], bool]]:
    """Return sets of columns that tie together, and whether they do so beyond all dependence."""
    from scipy.sparse.csgraph import connected_components

    levels = codes.max(axis=1) + 1
    many = levels >= _MANY_LEVELS
    even = np.array([np.gcd.reduce(np.bincount(column)) > 1 for column in codes]) & (levels > 3)
    kappas = np.zeros((len(codes), len(codes)))
    for index in np.flatnonzero(many | even):
        kappas[index] = _kappas(codes[index], codes, chances)
    np.fill_diagonal(kappas, 0.0)
    always = kappas >= _FOLLOWS_ALWAYS
    links = (kappas >= _FOLLOWS) & many[:, None] | always
    certain = (always & (many[:, None] & many | even[:, None] | always.T & (levels > 3))).any(
        axis=1
    )
    parts = connected_components(links, directed=False)[1]
    groups = [np.flatnonzero(parts == part) for part in np.flatnonzero(np.bincount(parts) > 1)]
    return [(group.tolist(), bool(certain[group].any())) for group in groups]


def _families(codes: Array, certain: bool, whole: bool) -> tuple[Array, bool] | None:
    """Link rows that are equal on all the columns, then points that differ in one alone."""
    same, size = cells(codes), codes.shape[1]
    counts = np.bincount(same)
    trajectories = _trajectories(codes[:, np.unique(same, return_index=True)[1]])
    if trajectories is not None:
        return trajectories[same], False
    # Dependent inputs of a few levels repeat too, but unevenly, and in few distinct points.
    sparse = codes.max() >= _MANY_LEVELS or 2 * len(counts) >= size
    even = len(counts) >= _MANY_LEVELS and np.gcd.reduce(counts) > 1
    repeated = (whole and sparse or even) and _beyond_chance(tied_pairs(same), codes)
    return (same, True) if len(counts) < size and (certain or repeated) else None


def _trajectories(points: Array) -> Array | None:
    """Return the families of distinct points that were made by changing one input at a time."""
    count, size = points.shape
    if count < 3:
        return None
    others = _without_each_column(points)
    rests = [np.delete(np.arange(count), index) for index in range(count)]
    if not _beyond_chance(sum(map(tied_pairs, others)), points, rests):
        return None
    families = _components(others)
    sizes = np.bincount(families)[families]
    if np.mean(sizes > 1) < 0.5 or sizes.max() > min(size / 4, 4 * np.median(sizes)):
        return None
    # The second sample of a pick-freeze design shares only one value with each of its runs.
    rare = [column for column in points if np.bincount(column).max() <= 2 * sizes.max()]
    joined = _components([families, *rare])
    return joined if np.bincount(joined).max() <= 3 * sizes.max() else families


def has_trajectories(codes: Array) -> bool:
    """Recognise a Morris design whose few levels join its trajectories by chance.

    Each of its points is one change from another. Among independent rows, with λ such neighbours
    on average, a share exp(-λ) has none.
    """
    if len(codes) < 3:
        return False
    points = codes[:, np.unique(cells(codes), return_index=True)[1]]
    chances = np.array([max(tie_chance(column), 1e-9) for column in points])
    size = points.shape[1]
    expected = size * math.exp(-size * chances.prod() * np.sum(1 / chances - 1))
    if 2 * size < codes.shape[1] or expected < BY_CHANCE:
        return False
    return bool(np.any([np.bincount(c)[c] > 1 for c in _without_each_column(points)], axis=0).all())


def _without_each_column(points: Array) -> list[Array]:
    """Number the points that are equal but for one column, for each column."""
    # Equal sums of random numbers, one for each value, are equal points.
    words = np.random.default_rng(0).integers(
        2**62, size=(len(points), points.max() + 1), dtype=np.uint64
    )
    words = np.take_along_axis(words, points, axis=1)
    total = words.sum(axis=0)
    return [numbered(total - column) for column in words]


def _beyond_chance(pairs: float, codes: Array, subsets: Sequence[Array] = ()) -> bool:
    """Tell whether so many pairs, tied on all the columns or on one of `subsets`, are no chance."""
    chances = np.array([tie_chance(column) for column in codes])
    chance = sum(chances[subset].prod() for subset in subsets or [np.arange(len(codes))])
    expected = math.comb(codes.shape[1], 2) * chance
    return bool(pairs > 5 * expected + 10 * expected**0.5)


def _components(partitions: Sequence[Array]) -> Array:
    """Return the finest partition of the rows that splits no part of any of `partitions`."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    size = len(partitions[0])
    firsts = np.concatenate([np.unique(part, return_index=True)[1][part] for part in partitions])
    rows = np.tile(np.arange(size), len(partitions))
    links = coo_matrix((np.ones(len(rows), bool), (rows, firsts)), (size, size))
    return np.asarray(connected_components(links, directed=False)[1])
