"""Which inputs of a table are dependent."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..common.arrays import TESTED_ROWS, Array, by_appearance, numbered, rank_scores
from ..common.randomness import stream
from ..samples.table import Table
from .structure import LOW_DISCREPANCY, MORRIS, ONE_AT_A_TIME, Structure, one_of_each

#: The numbers of waves in the kernels: the last sees patterns of an eighth of each range.
_WAVES = (2, 4, 8)
#: The chance of a false alarm, over all pairs together.
_LEVEL = 1e-4
#: A squared correlation below this changes no index much.
_NEGLIGIBLE = 0.01


def dependent_columns(
    inputs: Table, structure: Structure, false_alarm: float = _LEVEL
) -> list[tuple[int, ...]]:
    """Return sets of clearly dependent columns, the strongest first.

    The columns of a factor are tested on one row of each family.
    """
    if structure.layout in (ONE_AT_A_TIME, MORRIS):
        return []
    if inputs.curves:
        return _with_curves(inputs, structure, false_alarm)
    # A short low-discrepancy sequence has stripes in some pairs, which are no dependence.
    scales = () if structure.layout == LOW_DISCREPANCY else _WAVES
    # Random rows: a fixed stride could fall in step with a grid.
    generator = np.random.default_rng(0)
    inputs = inputs.take(order := np.lexsort(inputs.values.T))
    links = _links(
        inputs.take(generator.permutation(len(inputs))[:TESTED_ROWS]), false_alarm, scales
    )
    for factor in structure.factors:
        members = set(factor.columns)
        rows = generator.permutation(one_of_each(factor.take(order), generator))[:TESTED_ROWS]
        links = [link for link in links if not members & set(link)]
        links += [
            link for link in _links(inputs.take(rows), false_alarm, scales) if members & set(link)
        ]
    return list(dict.fromkeys(links))


def _with_curves(inputs: Table, structure: Structure, false_alarm: float) -> list[tuple[int, ...]]:
    """Test pairs of leading coordinates. Those of one curve may depend on one another."""
    table, owners = inputs.unfolded()
    factors = tuple(
        dataclasses.replace(f, columns=tuple(k for k, c in enumerate(owners) if c in f.columns))
        for f in structure.factors
    )
    links = dependent_columns(table, dataclasses.replace(structure, factors=factors), false_alarm)
    links = [link for link in links if len(link) == 2 or max(link) < inputs.dimension]
    found = (tuple(sorted({owners[k] for k in link})) for link in links)
    return list(dict.fromkeys(link for link in found if len(link) > 1))


def causes(inputs: Table, flags: Array, false_alarm: float) -> list[int]:
    """Return the inputs on which some flags depend, the strongest first."""
    rows = np.flatnonzero(~inputs.failed())
    rows = np.random.default_rng(0).permutation(rows)[:TESTED_ROWS]
    if len(rows) < 4 or not np.ptp(flags[rows] + 0):
        return []
    table = Table(np.c_[inputs.values, flags][rows], (*inputs.names, ""), inputs.levels)
    strength = _strengths(table, false_alarm / inputs.dimension)[0][-1, :-1]
    return [int(column) for column in np.argsort(-strength) if strength[column] > 1]


def _links(inputs: Table, false_alarm: float, scales: Sequence[int]) -> list[tuple[int, ...]]:
    size, count = inputs.values.shape
    strength, correlation = _strengths(
        inputs, false_alarm / max(count * (count - 1) / 2, 1), scales
    )
    found = np.argwhere(np.triu(strength > 1, 1)).tolist()
    pairs = sorted(((i, j) for i, j in found), key=lambda pair: -strength[pair])
    joint_link = _jointly_dependent(correlation, size, false_alarm / 4)
    # It adds nothing where pairs already join its columns.
    lonely = set(joint_link) - {column for pair in pairs for column in pair}
    return [*pairs, *[joint_link] * bool(lonely and len(joint_link) > 1)]


def _strengths(inputs: Table, level: float, scales: Sequence[int] = _WAVES) -> tuple[Array, Array]:
    """Test each pair of columns, of rows in random order, by HSIC under several kernels.

    Return the largest ratio of a statistic to its limit, and the rank correlations.

    A kernel Σ φ_k(u) φ_k(v) of K orthonormal functions makes n HSIC the sum of squared correlations
    between those of two columns, which is χ² under independence (Kallenberg and Ledwina, 1999).
    The rank alone gives Spearman's test, waves see curves and clusters, and Dirac's kernel sees
    what a label says of another column.
    """
    from scipy.special import chdtri

    size, chance = len(inputs), level / (len(_WAVES) + 2)

    def over_limit(statistic: Array, freedom: float) -> Array:
        return np.asarray(statistic / max(chdtri(freedom, chance), freedom + size * _NEGLIGIBLE))

    codes = [numbered(column) for column in inputs.values.T]
    scores = np.array([rank_scores(column) for column in codes])
    # The codes of labels have no order.
    scores[[j for j, levels in inputs.levels.items() if len(levels) > 2]] = 0.0
    correlation = scores @ scores.T / size
    strength = over_limit(size * correlation**2, 1)
    features = np.array([_waves(c, j in inputs.levels, j) for j, c in enumerate(codes)], np.float32)
    flat = features.reshape(-1, size)
    squares = (flat @ flat.T).reshape(2 * features.shape[:2]) ** 2 / size
    for k in (k for k in scales if 4 * k <= size):
        pairs = squares[:, :k, :, :k].sum(axis=(1, 3)) * (1 - np.eye(len(codes)))
        # Clusters show a little in every pair: a column is also tested against all the others.
        # Where these are alike, their terms repeat, up to so many times.
        repeats = max(squares[:, :k, :, :k].sum(axis=(2, 3)).max() / size, 1.0)
        freedom = k * k * max((len(codes) - 1) / repeats, 1.0)
        pooled = over_limit(pairs.sum(axis=1) / repeats, freedom)[:, None]
        pooled = pooled * (pairs == pairs.max(axis=1, keepdims=True))
        strength = np.max([strength, over_limit(pairs, k * k), pooled, pooled.T], axis=0)
    for j, own in enumerate(codes):
        if 1 <= own.max() < 0.6 * size:
            counts = np.bincount(own)
            sums = np.add.reduceat(features[:, :2, np.argsort(own)], counts.cumsum() - counts, 2)
            ratios = over_limit(np.sum(sums**2 / counts, axis=(1, 2)), 2 * own.max())
            strength[j] = strength[:, j] = np.maximum(strength[j], ratios)
    return strength, correlation


def _jointly_dependent(correlation: Array, size: int, false_alarm: float) -> tuple[int, ...]:
    """Return the columns that all the others predict, by an F test, as when fractions sum to 1."""
    from scipy.special import fdtrc

    count = len(correlation)
    if not 2 < count < size - 2:
        return ()
    precisions = np.linalg.inv(correlation + 1e-9 * np.eye(count)).diagonal()
    odds = np.where(correlation.diagonal() > 0, np.maximum(precisions - 1.0, 0.0), 0.0)
    p_values = fdtrc(count - 1, size - count, odds * (size - count) / (count - 1))
    clear = (p_values < false_alarm / count) & (odds > _NEGLIGIBLE * count)
    return tuple(np.flatnonzero(clear).tolist())


def _waves(codes: Array, labels: bool, place: int) -> Array:
    """Return the waves of ranks whose ties are broken at random: every column has the same law."""
    if labels:
        # By frequency, so that the names of labels do not matter.
        codes = by_appearance(codes)
        codes = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))[codes]
    order = np.lexsort([stream(0, "ties", place).random(len(codes)), codes])
    return np.asarray(waves((np.argsort(order) + 0.5) / len(codes), _WAVES[-1]) * codes.any())


def waves(levels: Array, count: int) -> Array:
    """Return √2 cos(kπu) for k = 1 to `count`, which are orthonormal under a uniform u."""
    return np.asarray(2**0.5 * np.cos(np.pi * np.outer(np.arange(1, count + 1), levels)))
