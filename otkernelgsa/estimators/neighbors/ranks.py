"""First-order indices from rows that are close in the order of one input."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ...gram.matrix import Gram
from ..estimate import ONE, ZERO, Estimate
from .base import GivenData
from .coordinates import Column, Columns

#: A wider window gains nothing that its time is worth.
_WIDEST = 16
#: The bias, as a share of the normalisation, from which an estimate is doubted.
_DOUBTFUL = 0.1


class RankEstimator(GivenData):
    """Closed indices of single columns."""

    def closed(self, subsets: Sequence[frozenset[int]]) -> list[Estimate]:
        wanted = [self.columns_of(subset) for subset in subsets]
        known: dict[Columns, Estimate] = {} if self.noise else {self.everything: ONE}
        known[()] = ZERO
        missing = sorted(set(wanted) - set(known))
        known.update(zip(missing, first_order(self, missing, self.published)))
        return [known[columns] for columns in wanted]


def first_order(data: GivenData, singles: Sequence[Columns], published: bool) -> list[Estimate]:
    """Return the closed indices of subsets of one column."""
    if not singles:
        return []
    columns = [data.columns[index] for (index,) in singles]
    # A costly kernel keeps its values in this process.
    here = dataclasses.replace(data.workers, executor=None, threaded=False)
    workers = here if data.gram.costly else data.workers
    shared = data.gram, data.spread, published
    found = list(workers.map(_index, shared, [column.codes for column in columns], "Ranks"))
    return [_checked(column, estimate) for column, estimate in zip(columns, found)]


def _checked(column: Column, estimate: Estimate) -> Estimate:
    size = len(column.codes)
    alone = float(np.sum(np.bincount(column.codes) == 1)) / size if column.labels else 0.0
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


def window(size: int) -> int:
    """Return how many rows on each side of a row stand for its value of the input."""
    return min(max(round(size ** (1 / 3)), 1), size // 12 + 1, _WIDEST)


def _index(shared: tuple[Gram, Estimate, bool], codes: Array) -> Estimate:
    gram, spread, published = shared
    # The rows are in random order, which a stable sort keeps within ties.
    order = np.argsort(codes, kind="stable")
    if published:
        return _share(*_next_in_rank(gram, order), spread)
    width = window(len(order))
    while True:
        index = _share(*within_window(gram, order, codes[order], width), spread)
        # A rare event or a fast wave needs a narrower window. Two lags still show the bias.
        if width <= 2 or index.bias <= max(_DOUBTFUL, index.standard_error):
            return index
        width = (width + 1) // 2


def _share(mean: Estimate, repeated: float, spread: Estimate) -> Estimate:
    index = ONE - mean / spread
    # Noise that belongs to a pair shows in the influence of both its rows: count it once.
    twice = float(np.sum(index.influence**2)) * spread.value**2
    share = max(1.0 - repeated / twice, 0.5) if twice > 0 else 1.0
    return dataclasses.replace(index, influence=index.influence * math.sqrt(share))


def _next_in_rank(gram: Gram, order: Array) -> tuple[Estimate, float]:
    """Return the paper's mean D, and no repeated variance: its influences have none."""
    values = gram.dissimilarity(order, np.roll(order, -1))
    centred = values - values.mean()
    # Consecutive pairs share a row, so the variance of the mean has one covariance term.
    ahead, behind = centred, np.roll(centred, 1)
    influence = np.empty(len(order))
    influence[order] = (ahead + behind) / len(order)
    return Estimate(float(values.mean()), influence), float(np.sum(centred**2)) / len(order) ** 2


def within_window(gram: Gram, order: Array, codes: Array, width: int) -> tuple[Estimate, float]:
    """Return the mean over rows of the mean D to their partners, and the variance of pairs.

    The partners of a row are those within the window that tie with it, or all if none does.
    """
    size = len(order)
    if not gram.costly:
        gram, rows = gram.take(order), np.arange(size)
    else:
        rows = order
    alone = np.bincount(codes)[codes] == 1
    sums, squares, counts = np.zeros((3, size))
    growth = np.empty(width)
    for lag in range(1, width + 1):
        values = gram.dissimilarity(rows[:-lag], rows[lag:])
        tied = codes[:-lag] == codes[lag:]
        for side in (slice(None, -lag), slice(lag, None)):
            used = tied | alone[side]
            kept = values * used
            counts[side] += used
            sums[side] += kept
            squares[side] += kept * kept
        growth[lag - 1] = np.mean(values * (alone[:-lag] | alone[lag:]))
    terms = sums / counts
    value = float(terms.mean())
    # A row moves its own term and, by as much again, those of its partners.
    local, local_squares = _partner_means(np.stack([terms, terms**2]), codes, alone, width)
    influence = np.empty(size)
    influence[order] = (2.0 * terms - local - value) / size
    # The spread of a row's pairs, less the part due to the rows at their other ends.
    pairs = (squares - counts * terms**2) / np.maximum(counts - 1, 1)
    pairs -= (local_squares - local**2) * (counts > 1)
    repeated = 2.0 * max(float(np.sum(pairs / counts)), 0.0) / size**2
    # A wave shorter than the window shows no trend in the lag, but a clearly lower first lag.
    wave = float(growth.mean() - growth[0]) - 4.0 * math.sqrt(0.5 * width * repeated)
    return Estimate(value, influence, bias=max(_bias(growth), wave)), repeated


def _partner_means(terms: Array, codes: Array, alone: Array, width: int) -> Array:
    """Return the means of `terms`, along its last axis, over each row and its partners."""
    places = np.arange(len(codes))
    low, high = np.maximum(places - width, 0), np.minimum(places + width + 1, len(codes))
    sizes = np.bincount(codes)
    ends = np.cumsum(sizes)
    low = np.where(alone, low, np.maximum(low, (ends - sizes)[codes]))
    high = np.where(alone, high, np.minimum(high, ends[codes]))
    running = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
    return np.asarray((running[:, high] - running[:, low]) / (high - low))


def _bias(means: Array) -> float:
    """Return by how much the mean D over the window exceeds its value at a lag of 0."""
    if len(means) < 2:
        return 0.0
    lags = np.arange(1.0, len(means) + 1)
    smooth = float(np.polyfit(lags**2, means, 1)[0] * np.mean(lags**2))
    # In long tails and at jumps D grows as the lag, not as its square. That fit is the noisier,
    # so it counts only for what is beyond chance.
    line = np.polyfit(lags, means, 1)
    chance = 3.0 * np.std(means - np.polyval(line, lags)) / (lags.std() * math.sqrt(len(lags)))
    return max(smooth, float((line[0] - chance) * lags.mean()) if len(lags) > 4 else 0.0, 0.0)
