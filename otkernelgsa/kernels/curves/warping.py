"""Sums over all alignments of pairs of series, swept by anti-diagonals for many pairs at once.

M(i, j) = κ(i, j) (M(i-1, j) + M(i, j-1) + M(i-1, j-1)), with 1/κ = 2^(1 + |x_i - y_j|²) / ω - 1.

M grows like 5.83^steps, and on one anti-diagonal it can span more than a float does. Long series
therefore carry M(i, j) / sqrt(Mx(i, i) My(j, j)), from the self-alignments of their beginnings.
By Cauchy-Schwarz this lies in [0, 1] and bounds what the cell adds to the normalised kernel, so
nothing overflows and what underflows does not count.

A packed series is a (1 + steps, components + 1) array. Row 0 holds the length and the
self-alignment. The other rows hold the values and, last, sqrt(M(i-1, i-1) / M(i, i)).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...common.arrays import IN_CACHE, IN_MEMORY, Array, spans
from ...common.compiled import compiled
from ...parallel.workers import Workers
from .warping_loop import sweep_loop

#: Turns steps in units of the scale into the x and y above: exp2 is faster than exp.
UNIT = math.sqrt(0.5 / math.log(2.0))
#: Up to this length M fits in a float as it is.
PLAIN_STEPS = 390
#: Shorter series do not repay the loading of Numba.
_COMPILED_STEPS = 32


def pack(series: list[Array], band: int | None) -> Array:
    """Pack (length, components) arrays, divided by the scale and multiplied by `UNIT`."""
    lengths = np.array([len(values) for values in series])
    packed = np.zeros((len(series), lengths.max() + 1, series[0].shape[1] + 1))
    for row, values in enumerate(series):
        packed[row, 1 : len(values) + 1, :-1] = values
    packed[:, 0, 0] = lengths
    for rows in _chunks(lengths, lengths, band):
        steps = lengths[rows].max()
        if _is_long(packed):
            logs = _log_self_alignments(_by_step(packed, rows, steps)[:-1], band)
            inside = np.arange(steps)[:, None] < lengths[rows]
            packed[rows, 1 : steps + 1, -1] = (np.exp(-0.5 * np.diff(logs, axis=0)) * inside).T
        packed[rows, 0, 1] = _sweep((packed, packed, band), (rows, rows))
    return packed


def align(a: Array, first: Array, b: Array, second: Array, band: int | None) -> Array:
    """Return the normalised kernel between packed series ``a[first[i]]`` and ``b[second[i]]``."""
    sums = np.zeros(len(first))
    left, right = a[first, 0, 0].astype(int), b[second, 0, 0].astype(int)
    reached = np.flatnonzero(np.abs(left - right) <= (math.inf if band is None else band))
    chunks = [reached[chunk] for chunk in _chunks(left[reached], right[reached], band)]
    tasks = [(first[pairs], second[pairs]) for pairs in chunks]
    swept = Workers(progress=False).map(_sweep, (a, b, band), tasks, "Alignments")
    for values, pairs in zip(swept, chunks):
        sums[pairs] = values
    own = a[first, 0, 1], b[second, 0, 1]
    low, high = np.minimum(*own), np.maximum(*own)
    # The product of the two could overflow, and this form gives exactly 1 for equal series.
    return np.asarray(np.minimum(sums / (high * np.sqrt(low / high)), 1.0))


def alignment_cost(lengths: Array, components: int, band: int | None) -> float:
    """Return the mean cost of a pair in plain kernel values: about one a cell, two if rescaled."""
    steps = float(lengths.mean())
    cells = steps * (steps if band is None else min(steps, 2 * band + 1))
    return cells * (0.75 + components / 4 + bool(lengths.max() > PLAIN_STEPS))


def _is_long(packed: Array) -> bool:
    return bool(packed.shape[1] - 1 > PLAIN_STEPS)


def _chunks(left: Array, right: Array, band: int | None) -> Iterator[Array]:
    """Group pairs of like lengths, since a chunk is padded to its longest series."""
    if len(left) == 0:
        return
    classes = (3 * np.log2(left)).astype(int) * 1000 + (3 * np.log2(right)).astype(int)
    order = np.lexsort((right, left, classes))
    for group in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        short, long = sorted((left[group].max(), right[group].max()))
        width = short if band is None else min(short, band + 1)
        # A multiple of 32 pairs fills the groups of the compiled sweep.
        size = max(min(IN_CACHE // 2 // width, IN_MEMORY // long) // 32 * 32, 32)
        yield from (group[span] for span in spans(len(group), size))


def _by_step(packed: Array, rows: Array, steps: int, backwards: bool = False) -> Array:
    """Return series as (channels, steps, pairs), so that an anti-diagonal is contiguous."""
    values = packed[rows, 1 : steps + 1].T
    return np.ascontiguousarray(values[:, ::-1] if backwards else values)


def _band_offsets(reach: int, band: int) -> Array:
    """Return 1 - log2(ω) for each i - j up to `reach`."""
    return np.asarray(-np.log2(0.5 - 0.5 * np.abs(np.arange(-reach, reach + 1)) / (band + 1)))


def _exponents(x: Array, y: Array, band: int | None) -> Iterator[tuple[int, int, int, Array]]:
    """Yield i + j, the first i, the last i and log2(1 + 1/κ) for each anti-diagonal.

    Steps count from 1, and `y` runs backwards.
    """
    m, n = x.shape[1], y.shape[1]
    reach = m + n if band is None else min(band, m + n)
    if band is not None:
        offsets = _band_offsets(reach, band)[:, None]
    buffer, spare = np.empty((2, min(m, n, reach + 1), x.shape[2]))
    (x0, y0), *others = zip(x, y)
    for k in range(2, m + n + 1):
        low, high = max(1, k - n, (k - reach + 1) // 2), min(m, k - 1, (k + reach) // 2)
        count = max(high - low + 1, 0)
        i, j = slice(low - 1, low - 1 + count), slice(n - k + low, n - k + low + count)
        z = np.subtract(x0[i], y0[j], out=buffer[:count])
        np.square(z, out=z)
        for xc, yc in others:
            term = np.subtract(xc[i], yc[j], out=spare[:count])
            z += np.square(term, out=term)
        z += 1.0 if band is None else offsets[2 * low - k + reach :: 2][:count]
        yield k, low, low + count - 1, z


def _sweep(shared: tuple[Array, Array, int | None], pairs: tuple[Array, Array]) -> Array:
    """Return M at the ends of the series ``a[first[i]]`` and ``b[second[i]]``."""
    (a, b, band), (first, second) = shared, pairs
    loop = compiled(sweep_loop) if a.shape[1] > _COMPILED_STEPS else None
    if loop is not None:
        offsets = np.empty(0) if band is None else _band_offsets(min(band, 2 * a.shape[1]), band)
        a, first, b, second = map(np.ascontiguousarray, (a, first, b, second))
        return np.asarray(loop(a, first, b, second, offsets, _is_long(a)))
    left, right = a[first, 0, 0].astype(int), b[second, 0, 0].astype(int)
    m, n = int(left.max()), int(right.max())
    x, y = _by_step(a, first, m), _by_step(b, second, n, backwards=True)
    ending = {k: np.flatnonzero(left + right == k) for k in set((left + right).tolist())}
    older, old, new = np.zeros((3, m + 1, len(first)))
    older[0] = 1.0
    sums, long = np.empty(len(first)), _is_long(a)
    # Steps far apart overflow to 1/κ = inf, which rightly gives 0.
    with np.errstate(over="ignore", under="ignore"):
        for k, low, high, z in _exponents(x[:-1], y[:-1], band):
            np.exp2(z, out=z)
            z -= 1.0
            here, above = slice(low, high + 1), slice(low - 1, high)
            cells = new[here]
            if long:
                down, across = x[-1, above], y[-1, n - k + low : n - k + high + 1]
                np.multiply(older[above], across, out=cells)
                cells += old[above]
                cells *= down
                cells += old[here] * across
            else:
                np.add(old[above], old[here], out=cells)
                cells += older[above]
            cells /= z
            new[low - 1] = 0.0
            if k in ending:
                sums[ending[k]] = new[left[ending[k]], ending[k]]
            older, old, new = old, new, older
    return sums


def _log_self_alignments(x: Array, band: int | None) -> Array:
    """Return log M(i, i) of each series with itself, for i from 0."""
    _, steps, count = x.shape
    older, old, new = np.full((3, steps + 1, count), -np.inf)
    older[0] = 0.0
    logs = np.zeros((steps + 1, count))
    with np.errstate(over="ignore", under="ignore"):
        for k, low, high, z in _exponents(x, x[:, ::-1].copy(), band):
            # M is symmetric: the half i <= j is enough, with one mirrored cell.
            high = min(high, k // 2)
            z = z[: high - low + 1]
            total = np.logaddexp(old[low - 1 : high], old[low : high + 1])
            total = np.logaddexp(total, older[low - 1 : high])
            new[low : high + 1] = total - np.log(np.exp2(z) - 1.0)
            new[low - 1] = -np.inf
            if k % 2:
                new[k // 2 + 1] = new[k // 2]
            else:
                logs[k // 2] = new[k // 2]
            older, old, new = old, new, older
    return logs
