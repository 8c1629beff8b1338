"""First-order indices from rows that are close in the order of one input."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ...gram.matrix import Gram
from ..estimate import ONE, ZERO, Estimate
from .base import GivenData
from .coordinates import Columns, Coordinate
from .search import tied_partners
from .variogram import pair_mean

#: The bias, as a share of the normalisation, from which an estimate is doubted.
_DOUBTFUL = 0.1


class RankEstimator(GivenData):
    """Closed indices of single columns."""

    def closed(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        wanted = [self.columns_of(subset) for subset in subsets]
        known = {**({} if self.noise else {self.everything: ONE}), (): ZERO}
        missing = sorted(set(wanted) - set(known))
        known.update(zip(missing, first_order(self, missing, self.published)))
        return [known[columns] for columns in wanted]


def first_order(data: GivenData, singles: Sequence[Columns], published: bool) -> list[Estimate]:
    """Return the closed indices of subsets of one column."""
    columns = [data.columns[index] for (index,) in singles]
    # A costly kernel keeps its values in this process.
    here = dataclasses.replace(data.workers, executor=None, threaded=False)
    workers = here if data.gram.costly else data.workers
    index = _next_in_rank if published else _within_window
    found = list(workers.map(index, (data.gram, data.spread), columns, "Ranks")) if columns else []
    return list(map(_checked, columns, found))


def _checked(column: Coordinate, estimate: Estimate) -> Estimate:
    size = len(column.codes)
    alone = float(np.sum(np.bincount(column.codes) == 1)) / size
    alone *= column.labels and column.distinct > 2
    if alone > _DOUBTFUL:
        warn(
            f"{alone:.0%} of the rows have a label of {column.name!r} that no other row has, "
            "so its index is too low by up to that much. Merge rare labels or give more rows."
        )
    elif estimate.bias > max(_DOUBTFUL, 2 * estimate.standard_error):
        warn(
            f"The output changes too fast with {column.name!r} for {size} rows, so its "
            "index is too low. Give more rows, or use pick-freeze with a model."
        )
    return dataclasses.replace(estimate, bias=estimate.bias + alone)


def _next_in_rank(shared: tuple[Gram, Estimate], column: Coordinate) -> Estimate:
    """Return the paper's index, from D between each row and the next, wrapping round."""
    gram, spread = shared
    # The rows are in random order, which a stable sort keeps within ties.
    order = np.argsort(column.codes, kind="stable")
    values = gram.dissimilarity(order, np.roll(order, -1)) / spread.value
    influence = (values + np.roll(values, 1) - 2 * values.mean()) / len(order)
    return _index(Estimate(float(values.mean()), influence), order, values, spread)


def window_partners(column: Coordinate) -> tuple[Array, Array, Array]:
    """Return the order of the rows, and for each place in it its partners and whether it ties.

    The partners are the next n^(1/3) places, 16 at most, among those that tie with it if any does.
    """
    size, order = len(column.codes), np.argsort(column.codes, kind="stable")
    width = min(round(size ** (1 / 3)), size // 12 + 1, 16)
    places, lags = np.arange(size), np.arange(1, width + 1)[:, None]
    partners = np.where(places + lags < size, places + lags, places - lags)
    tied, cycles = tied_partners([column._replace(codes=column.codes[order])], places, width)
    partners[:, tied] = cycles
    return order, partners, tied


def _within_window(shared: tuple[Gram, Estimate], column: Coordinate) -> Estimate:
    """Average D over a window, which halves while its bias is above `_DOUBTFUL` and the error."""
    gram, spread = shared
    order, partners, tied = window_partners(column)
    rows, width = np.arange(gram.size), len(partners)
    gram, places = (gram, order) if gram.costly else (gram.take(order), rows)
    values = np.array([gram.dissimilarity(places, places[p]) for p in partners]) / spread.value
    while True:
        mean = pair_mean(values[:width], rows, partners[:width], gram.size)
        mean = dataclasses.replace(mean, bias=_bias(values[:width] * ~tied))
        index = _index(mean, order, values[:width], spread)
        if width <= 2 or index.bias <= max(_DOUBTFUL, index.standard_error):
            return index
        width = (width + 1) // 2


def _index(mean: Estimate, order: Array, values: Array, spread: Estimate) -> Estimate:
    """Return 1 - `mean`. A pair's own variance shows in both its rows, and is counted once."""
    mean = dataclasses.replace(mean, influence=mean.influence[np.argsort(order)])
    index = ONE - mean * spread.value / spread
    once = max(1.0 - values.var() / (values.size * index.standard_error**2 or 1.0), 0.5)
    return dataclasses.replace(index, influence=index.influence * np.sqrt(once))


def _bias(values: Array) -> float:
    """Return by how much the mean over the lags k exceeds a in the fit a + b k².

    A wave shorter than the window shows only as an excess over the first lag, beyond three errors.
    """
    if len(values) < 2:
        return 0.0
    squares, excess = np.arange(1.0, len(values) + 1) ** 2, values.mean(axis=0) - values[0]
    smooth = np.polyfit(squares, values.mean(axis=1), 1)[0] * squares.mean()
    return float(max(smooth, excess.mean() - 3 * excess.std() / np.sqrt(len(excess)), 0.0))
