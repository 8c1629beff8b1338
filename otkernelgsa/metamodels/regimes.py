"""Which runs belong to which regime of a code that jumps or switches.

The runs are a mixture of experts (Jacobs et al., 1991). Each regime has a sparse polynomial with
Student residuals, and its share varies with the inputs. Each run goes to its likeliest regime, the
polynomials are fitted again, and so on (Celeux and Govaert, 1992). Residuals leave their own run
out. A regime of a few *odd runs* has no polynomial, and may take any value.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from .chaos import Chaos, forward_selection, polynomials

#: The runs of a smaller regime are odd.
FEWEST_RUNS = 8
_MOST_REGIMES, _MOST_TERMS, _FITTED_ROWS, _MOST_BANDS = 4, 500, 300, 12
#: Student's degrees of freedom, and the steepness of a regime's odds in its fitted indicator.
_FREEDOM, _STEEPNESS = 4.0, 8.0


class Regimes(NamedTuple):
    #: Minus the logarithm of the likelihood, plus what it takes to name the terms.
    surprise: float
    #: The regime of each run, the commonest being 0, and its residual there.
    codes: Array
    residuals: Array


def find_regimes(x: Array, labels: Array, z: Array, enough: float) -> list[Regimes]:
    """Return the likeliest way to two regimes, then to three and so on, while one more pays.

    The regime that misses most is split, until `enough` is the mean square of the residuals.
    """
    planes = _Mixture(polynomials(x, labels, 1, 0), x, z, enough)
    mixture = _Mixture(polynomials(x, labels, 4, _MOST_TERMS), x, z, enough)
    found = mixture.likeliest([np.zeros(len(z), int)], rounds=1, count=1)
    for new in range(1, _MOST_REGIMES):
        _, codes, residuals = found[-1]
        rows = codes == np.bincount(codes, residuals**2).argmax()
        starts = [np.where(rows & start, new, codes) for start in _starts(x, z, residuals, rows)]
        # A polynomial can bend around a poor start, and a plane cannot.
        bands = list(x.argsort(axis=0).argsort(axis=0).T[:_MOST_BANDS] * (new + 1) // len(z))
        for some in starts[:], bands:
            starts += [each.codes for each in planes.likeliest(some, rounds=6, count=2)]
        starts = [each.codes for each in mixture.likeliest(starts, rounds=2, count=3)]
        found += mixture.likeliest(starts, rounds=12, count=1)
        # Among three regimes, the first split alone may not pay.
        in_vain = new > 1 and found[-1].surprise > found[-2].surprise - np.log(len(z))
        if in_vain or np.mean(found[-1].residuals ** 2) < enough:
            break
    # A regime may have been split in two on the way to another.
    codes = found[-1].codes
    for kept, merged in itertools.combinations(range(codes.max() + 1 if codes.max() > 1 else 0), 2):
        found += mixture.likeliest([np.where(codes == merged, kept, codes)], rounds=3, count=1)
    # As in the BIC, one more regime must gain more than chance would.
    best = min(found, key=lambda each: each.surprise + np.log(len(z)) * each.codes.max())
    found.sort(key=lambda each: -each.surprise)
    likeliest = {each.codes.max(): each for each in found}
    return [likeliest[most] for most in sorted(likeliest) if 0 < most <= best.codes.max()]


def flat_regimes(x: Array, z: Array) -> list[Regimes]:
    """Return the regimes that ties show, if any, as at a clip or in a dead zone.

    Such a value has over twice the runs of any but the commonest few, which rounding cannot do.
    """
    values, counts = np.unique(z, return_counts=True)
    usual, x = np.sort(counts)[-_MOST_REGIMES:][0], x[:, np.ptp(x, axis=0) > 0]
    flats = [value for value in values[counts > 2 * usual] if _are_apart(x[z == value])]
    codes = (z[:, None] == flats) @ np.arange(1, len(flats) + 1)
    return [Regimes(0.0, codes, 0.0 * z)] if flats else []


def _are_apart(x: Array) -> bool:
    """Tell whether some runs share no input, or all differ in two.

    Probes and one-at-a-time runs along idle inputs do neither, and tie for that reason alone.
    """
    distinct = np.array([len(np.unique(column)) for column in x.T])
    return bool(np.all(distinct > 1) or np.sum(distinct == len(x)) > 1)


def _starts(x: Array, z: Array, residuals: Array, rows: Array) -> Iterator[Array]:
    """Yield first guesses at a new regime: cuts of the output, of residuals, and of an input."""
    values, counts = np.unique(z[rows], return_counts=True)
    yield z == values[counts.argmax()]
    yield np.abs(residuals) == np.abs(residuals[rows]).max()
    plane = np.c_[np.ones(len(z)), x]
    for each in z, z - plane @ np.linalg.lstsq(plane[rows], z[rows], rcond=None)[0]:
        for level in 0.04, 0.15, 0.4:
            yield each < np.quantile(each[rows], level)
            yield each > np.quantile(each[rows], 1 - level)
    # Along the input of a threshold, residuals have one sign before it and the other after it.
    orders = np.argsort(x[rows], axis=0)
    sums = np.abs(np.cumsum(residuals[rows][orders], axis=0))
    rank, column = np.unravel_index(sums.argmax(), sums.shape)
    yield x[:, column] > x[rows][orders[rank, column], column]


class _Mixture:
    def __init__(self, basis: Chaos, x: Array, z: Array, enough: float) -> None:
        self._terms, self._penalties, self._z = basis.values(x), basis.penalties, z
        # Residuals under a thousandth of the spread move no index.
        self._least = 1e-3 * (np.ptp(np.quantile(z, [0.25, 0.75])) or np.ptp(z))
        #: A run is odd only if every regime misses it by more than this.
        self._odd = (len(z) * enough) ** 0.5
        self._regime = functools.cache(self._fitted_regime)

    def likeliest(self, starts: list[Array], rounds: int, count: int) -> list[Regimes]:
        """Follow each start for some rounds, and return the `count` best that differ."""
        found = {each.surprise: each for each in (self._settled(s, rounds) for s in starts)}
        # A start that falls back to fewer regimes must not hide the others.
        most = max(each.codes.max() for each in found.values())
        return [found[key] for key in sorted(found) if found[key].codes.max() == most][:count]

    def _settled(self, codes: Array, rounds: int) -> Regimes:
        for _ in range(rounds):
            kept, sizes = np.unique(codes, return_counts=True)
            regimes = (self._regime((codes == code).tobytes()) for code in kept)
            costs, residuals, shares, terms = map(np.array, zip(*regimes))
            odd = sizes < FEWEST_RUNS
            costs[odd] += 1e6 * (np.abs(residuals[~odd]) < self._odd).any(axis=0)
            costs -= np.log(shares / shares.sum(axis=0))
            before, codes = codes, costs.argmin(axis=0)
            if np.array_equal(kept[codes], before):
                break
        own = codes, np.arange(len(codes))
        ranks = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
        return Regimes(float(costs[own].sum() + terms.sum()), ranks[codes], residuals[own])

    def _fitted_regime(self, flags: bytes) -> tuple[Array, Array, Array, float]:
        """Return each run's minus log-density in a regime, its residual, and the regime's share.

        Also return the cost of its terms, without which a few runs would have their noise fitted.
        """
        z, inside = self._z, np.frombuffer(flags, bool)
        rows, share = np.flatnonzero(inside), np.full(len(z), inside.mean())
        if len(rows) < FEWEST_RUNS:
            return np.full(len(z), np.log(np.ptp(z))), 0.0 * z, share, 0.0
        predictions, chosen = self._predicted(z, rows)
        residuals, terms = z - predictions, np.sum(self._penalties[chosen] + np.log(len(rows))) / 2
        # Student's law has 63% within its scale, and there the density e⁻¹ at 0.
        scale = max(np.quantile(np.abs(residuals[rows]), 0.63), self._least)
        costs = (_FREEDOM + 1) / 2 * np.log1p((residuals / scale) ** 2 / _FREEDOM)
        indicator = self._predicted(inside + 0.0, np.arange(len(z)))[0].clip(-1, 2)
        share = 0.1 * share + 1 / (1 + np.exp(_STEEPNESS * (0.5 - indicator)))
        return costs + np.log(scale) + 1.0, residuals, share, float(terms)

    def _predicted(self, z: Array, rows: Array) -> tuple[Array, list[int]]:
        """Return what a polynomial of some rows predicts of each row without it, and its terms."""
        rows = rows[:_FITTED_ROWS]
        chosen = forward_selection(self._terms[:, rows], z[rows], self._penalties)[0]
        terms = self._terms[[0, *chosen]]
        inverse = np.linalg.pinv(terms[:, rows].T)
        predictions = (inverse @ z[rows]) @ terms
        free = 1.0 - np.einsum("ti,ti->i", inverse, terms[:, rows])
        left_out = z[rows] - (z[rows] - predictions[rows]) / np.maximum(free, 1e-3)
        # A run that has a term to itself is fitted exactly, and the others tell nothing of it.
        predictions[rows] = np.where(free > 1e-6, left_out, np.median(z[rows]))
        return predictions, chosen
