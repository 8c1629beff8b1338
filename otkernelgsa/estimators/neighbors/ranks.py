"""D_A of one input, from rows that are close in its order."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...allocations.base import Weights
from ...common.arrays import Array
from ...common.estimate import Estimate
from ...diagnostics.log import option, report
from ...gram.matrix import Gram
from ...kernels.steps import Steps
from .base import Columns, Coordinate, GivenData
from .search import tied_partners
from .variogram import pair_mean

#: The bias, as a share of the normalisation, from which an estimate is doubted.
_DOUBTFUL = 0.1


class RankEstimator(GivenData):
    """D_l = mean D between each row and the next n^(1/3) in the order of input l.

    The published form takes the next row alone.

    References
    ----------
    Da Veiga (2021), after Chatterjee (2021); Lin and Han (2023) for several rows.
    """

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        if any(len(subset) > 1 for index in indices for subset in index):
            raise first_order_only()
        known = self._certain()
        missing = sorted({self.columns_of(subset) for i in indices for subset in i} - set(known))
        known.update(zip(missing, by_ranks(self, missing, self.published)))
        return [Estimate.sum((known[self.columns_of(a)], w) for a, w in i.items()) for i in indices]


def first_order_only() -> ValueError:
    return ValueError(
        f"{option('rank')} gives first-order indices only. For the others use "
        f"{option('nearest-neighbors')}, or {option('pick-freeze')} with a model."
    )


def by_ranks(data: GivenData, singles: Sequence[Columns], published: bool) -> list[Estimate]:
    """Return D_A / D_∅ for subsets of one column."""
    columns = [data.columns[index] for (index,) in singles]
    # A costly kernel keeps its values in this process.
    here = dataclasses.replace(data.workers, executor=None, threaded=False)
    workers = here if data.gram.costly or isinstance(data.gram, Steps) else data.workers
    share = _next_in_rank if published else _within_window
    found = list(workers.map(share, (data.gram, data.spread), columns, "Ranks")) if columns else []
    return [_checked(data, column, estimate) for column, estimate in zip(columns, found)]


def _checked(data: GivenData, column: Coordinate, estimate: Estimate) -> Estimate:
    alone = float(np.sum(np.bincount(column.codes) == 1)) / data.size
    alone *= column.labels and column.distinct > 2
    fast = estimate.bias > np.maximum(_DOUBTFUL, 2 * estimate.standard_error)
    data.doubtful = data.doubtful | fast
    if alone > _DOUBTFUL:
        report("lone-labels", share=alone, name=column.name)
    elif fast.any():
        report("fast-output", name=column.name, size=data.size)
    return dataclasses.replace(estimate, bias=estimate.bias + alone)


def _next_in_rank(shared: tuple[Gram, Estimate], column: Coordinate) -> Estimate:
    """Return the paper's estimate, from D between each row and the next, wrapping round."""
    gram, spread = shared
    # The rows are in random order, which a stable sort keeps within ties.
    order = np.argsort(column.codes, kind="stable")
    values = gram.dissimilarity(order, np.roll(order, -1)) / spread.value
    influence = (values + np.roll(values, 1) - 2 * values.mean()) / len(order)
    return _over_spread(Estimate(float(values.mean()), influence), order, values, spread)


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
    gram, spread = shared
    order, partners, tied = window = window_partners(column)
    gram, places = (gram, order) if gram.costly else (gram.take(order), np.arange(gram.size))

    def lagged(some: Gram) -> Iterator[Array]:
        return (some.dissimilarity(places, places[others]) for others in partners)

    if not isinstance(gram, Steps):
        return _narrowed(np.array([*lagged(gram)]) / spread.value, spread, *window)
    # Along a curve, only the steps whose bias shows need an error, to narrow their window.
    (value, rough), (variance, bias) = _mean_and_bias(lagged(gram), tied), np.zeros((2, gram.count))
    value /= spread.value
    for step in np.flatnonzero(rough > _DOUBTFUL * spread.value):
        own = Estimate(spread.value[step], spread.influence[:, step])
        share = _narrowed(
            np.array([*lagged(gram.at(np.r_[step]))])[..., 0] / own.value, own, *window
        )
        value[step], variance[step], bias[step] = share.value, share.standard_error**2, share.bias
    return Estimate(value, 0.0, variance, bias)


def _narrowed(
    values: Array, spread: Estimate, order: Array, partners: Array, tied: Array
) -> Estimate:
    """Average D over a window, which halves while its bias is above `_DOUBTFUL` and the error."""
    width = len(partners)
    while True:
        mean = pair_mean(values[:width], np.arange(len(order)), partners[:width], len(order))
        mean = dataclasses.replace(mean, bias=_mean_and_bias(values[:width], tied)[1])
        share = _over_spread(mean, order, values[:width], spread)
        if width <= 2 or share.bias <= max(_DOUBTFUL, share.standard_error):
            return share
        width = (width + 1) // 2


def _over_spread(mean: Estimate, order: Array, values: Array, spread: Estimate) -> Estimate:
    """Add the error of D_∅. A pair's own variance shows in both its rows, and is counted once."""
    mean = dataclasses.replace(mean, influence=mean.influence[np.argsort(order)])
    share = mean * spread.value / spread
    once = max(1.0 - values.var() / (values.size * share.standard_error**2 or 1.0), 0.5)
    return dataclasses.replace(share, influence=share.influence * np.sqrt(once))


def _mean_and_bias(lags: Iterable[Array], tied: Array) -> tuple[Any, Any]:
    """Return the mean over the lags k, and its excess over a in the fit a + b k², ties aside.

    A wave shorter than the window shows only as an excess over the first lag, beyond three errors.
    """
    means, untied = [], []
    for lag, values in enumerate(lags):
        means.append(values.mean(axis=0))
        untied.append(means[-1] - values[tied].sum(axis=0) / len(tied))
        if not lag:
            first, excess = values, np.zeros(values.shape)
        excess += values
    if len(means) < 2:
        return means[0], 0.0 * means[0]
    excess, squares = excess / len(means) - first, np.arange(1.0, len(means) + 1) ** 2
    excess[tied] = 0.0
    smooth = np.polyfit(squares, np.array(untied), 1)[0] * squares.mean()
    wave = excess.mean(axis=0) - 3 * excess.std(axis=0) / np.sqrt(len(excess))
    return np.mean(means, axis=0), np.maximum(np.maximum(smooth, wave), 0.0)
