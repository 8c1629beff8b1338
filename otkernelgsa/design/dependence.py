"""Which inputs of a table are dependent."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, mid_ranks, rank_scores
from ..samples.table import Table
from .structure import FALSE_ALARM, MORRIS, ONE_AT_A_TIME, Structure, one_of_each

_BINS = 4
_TESTED_ROWS = 20_000
#: A squared correlation below this changes no index much.
_NEGLIGIBLE = 0.01


def dependent_columns(
    inputs: Table, structure: Structure, false_alarm: float = FALSE_ALARM
) -> list[tuple[int, ...]]:
    """Return sets of clearly dependent columns, the strongest first.

    The columns of a factor are tested on one row of each family.
    """
    if structure.layout in (ONE_AT_A_TIME, MORRIS):
        return []
    # Random rows: a fixed stride could fall in step with a grid.
    generator = np.random.default_rng(0)
    inputs = inputs.take(order := np.lexsort(inputs.values.T)) if structure.factors else inputs
    links = _links(inputs.take(generator.permutation(len(inputs))[:_TESTED_ROWS]), false_alarm)
    for factor in structure.factors:
        members = set(factor.columns)
        rows = generator.permutation(one_of_each(factor.take(order), generator))[:_TESTED_ROWS]
        links = [link for link in links if not members & set(link)]
        links += [link for link in _links(inputs.take(rows), false_alarm) if members & set(link)]
    return list(dict.fromkeys(links))


def _links(inputs: Table, false_alarm: float) -> list[tuple[int, ...]]:
    """Spearman's test sees weak monotone links, a G-test on quartiles curved ones and labels."""
    from scipy.special import chdtri, xlogy

    size, count = inputs.values.shape
    bins = [_bins(inputs.values[:, j], j in inputs.levels) for j in range(count)]
    marks = (np.array(bins)[:, None, :] == np.arange(_BINS)[:, None]).reshape(-1, size)
    marks = marks.astype(np.float32)
    joint = (marks @ marks.T).astype(float)
    expected = np.maximum(np.outer(joint.diagonal(), joint.diagonal()), 1.0) / size
    ratio = 2 * xlogy(joint, joint / expected).reshape(count, _BINS, count, _BINS).sum(axis=(1, 3))
    chance = false_alarm / max(count * (count - 1), 1)
    strength = ratio / max(chdtri((_BINS - 1) ** 2, chance / 4), size * _NEGLIGIBLE)
    scores = np.array([rank_scores(column) for column in inputs.values.T])
    # The codes of labels have no order.
    scores[[j for j, levels in inputs.levels.items() if len(levels) > 2]] = 0.0
    correlation = scores @ scores.T / size
    spearman = size * correlation**2 / max(chdtri(1, chance), size * _NEGLIGIBLE)
    strength = np.maximum(strength, spearman)
    found = np.argwhere(np.triu(strength > 1, 1)).tolist()
    pairs = sorted(((i, j) for i, j in found), key=lambda pair: -strength[pair])
    joint_link = _jointly_dependent(correlation, size, false_alarm / 4)
    # It adds nothing where pairs already join its columns.
    lonely = set(joint_link) - {column for pair in pairs for column in pair}
    return [*pairs, *[joint_link] * bool(lonely and len(joint_link) > 1)]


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


def _bins(column: Array, labels: bool) -> Array:
    values, back = np.unique(column, return_inverse=True)
    if labels:
        # By frequency, so that neither the names of labels nor the order of rows matters.
        back = np.argsort(np.argsort(-np.bincount(back), kind="stable"))[back]
    if labels or len(values) <= _BINS:
        return np.asarray(back % _BINS)
    return np.asarray((_BINS * mid_ranks(back) / len(column)).astype(int))
