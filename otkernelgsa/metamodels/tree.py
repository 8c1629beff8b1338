"""A small tree of thresholds, for classes whose borders are limits on single inputs.

It grows by the cut that lowers the entropy most. Each cut is then moved to where it best parts the
rows whose class it decides, given the other cuts (Carreira-Perpiñán and Tavallali, 2018).
"""

from __future__ import annotations

import dataclasses
import functools
from typing import Union

import numpy as np

from ..common.arrays import PROBED_ROWS, Array
from .base import SKETCHED_ROWS, Family, Fits, Training

#: Four thresholds make a corner in four inputs, or two bands.
_DEPTH = 4


@dataclasses.dataclass(frozen=True)
class Leaf:
    chances: Array
    name, cost, cuts = "thresholds", 1.0, ()

    def __call__(self, x: Array) -> Array:
        return np.tile(self.chances, (len(x), 1))


@dataclasses.dataclass(frozen=True)
class Node:
    """A cut in the middle of a gap between runs. The true one is as likely anywhere in the gap."""

    column: int
    threshold: float
    gap: float
    below: Tree
    above: Tree
    name, cost = "thresholds", 8.0

    def __call__(self, x: Array) -> Array:
        high = np.clip(0.5 + (x[:, self.column, None] - self.threshold) / self.gap, 0.0, 1.0)
        return np.asarray(high * self.above(x) + (1.0 - high) * self.below(x))

    @property
    def cuts(self) -> tuple[tuple[int, float], ...]:
        return (self.column, self.threshold), *self.below.cuts, *self.above.cuts


Tree = Union[Leaf, Node]


def fit_trees(training: Training, sketch: Fits | None) -> Fits:
    """Grow the trees. A first cut may be a false lead, so an input that can go is left out."""
    if sketch is not None and len(training.x) <= SKETCHED_ROWS:
        return sketch
    x, marks = training.x, training.z
    whole = _fitted(x, marks)
    for column in dict(whole.cuts):
        fewer = x * (np.arange(x.shape[1]) != column)
        other = _fitted(fewer, marks)
        errors = [np.sum(tree(x).argmax(axis=1) != marks.argmax(axis=1)) for tree in (other, whole)]
        if errors[0] <= errors[1] and len(other.cuts) < len(whole.cuts):
            x, whole = fewer, other
    # Among many rows, a fold changes the thresholds and not the shape of the tree.
    refit = _fitted if len(x) <= PROBED_ROWS else functools.partial(_refined, whole)
    return [whole, *(refit(x[kept], marks[kept]) for kept in training.folds.kept[1:])]


def _fitted(x: Array, marks: Array) -> Tree:
    return _refined(_refined(_grown(x, marks, _DEPTH), x, marks), x, marks)


def _leaf(marks: Array) -> Leaf:
    return Leaf((marks.sum(axis=0) + 0.01) / (len(marks) + 0.01 * marks.shape[1]))


def _grown(x: Array, marks: Array, depth: int) -> Tree:
    from scipy.special import xlogy

    def entropy(counts: Array) -> Array:
        sizes = counts.sum(axis=-1)
        return np.asarray(xlogy(sizes, sizes) - xlogy(counts, counts).sum(axis=-1))

    if not depth or marks.any(axis=0).sum() < 2 or not np.ptp(x, axis=0).any():
        return _leaf(marks)
    below = np.cumsum(marks[np.argsort(x, axis=0, kind="stable")], axis=0)
    column, threshold, gap = _best_cut(x, entropy(below[:-1]) + entropy(below[-1] - below[:-1]))
    high = x[:, column] > threshold
    return Node(column, threshold, gap, *(_grown(x[s], marks[s], depth - 1) for s in (~high, high)))


def _best_cut(x: Array, losses: Array) -> tuple[int, float, float]:
    """Return the column, the middle and the width of the gap of least loss, in any column."""
    ordered = np.sort(x, axis=0)
    gaps = np.diff(ordered, axis=0)
    # Between equal losses, the widest gap is the likeliest to hold the border.
    losses = np.where(gaps > 0, losses - 1e-6 * gaps, np.inf)
    rank, column = np.unravel_index(losses.argmin(), losses.shape)
    return int(column), float(ordered[rank : rank + 2, column].mean()), gaps[rank, column]


def _refined(tree: Tree, x: Array, marks: Array) -> Tree:
    """Move each cut, and remove those that put no more rows in their class."""
    if isinstance(tree, Leaf) or not len(x):
        return _leaf(marks) if len(x) else tree
    truths = marks.argmax(axis=1)
    gains = 1.0 * (tree.above(x).argmax(axis=1) == truths) - (
        tree.below(x).argmax(axis=1) == truths
    )
    if gains.min() >= 0 or gains.max() <= 0:
        return _refined(tree.above if gains.sum() > 0 else tree.below, x, marks)
    column, threshold, gap, decided = tree.column, tree.threshold, tree.gap, x[gains != 0]
    if np.ptp(decided, axis=0).any():
        order = np.argsort(decided, axis=0, kind="stable")
        column, threshold, gap = _best_cut(
            decided, np.cumsum(gains[gains != 0][order], axis=0)[:-1]
        )
    high = x[:, column] > threshold
    below, above = (
        _refined(tree.below, x[~high], marks[~high]),
        _refined(tree.above, x[high], marks[high]),
    )
    return Node(column, threshold, gap, below, above)


FAMILY = Family((fit_trees,), numbers=False, classes=np.inf)
