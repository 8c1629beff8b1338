"""Sparse polynomial chaos, by forward selection on a basis that adapts.

Each input has polynomials that are orthonormal on its own runs, or contrasts if it holds labels.
A *term* is a row of degrees. Terms join one at a time by orthogonal least squares, then the
neighbours of those chosen become candidates (Jakeman, Eldred and Sargsyan, 2015).
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math

import numpy as np

from ..common.arrays import IN_CACHE, PROBED_ROWS, Array
from .base import Family, Refits

_HIGHEST_DEGREE = 16
_FIRST_CANDIDATES = 3100
_MOST_TERMS = 150
_ROUNDS = 3
#: A selection ends after this many terms in a row that do not lower its criterion.
_PATIENCE = 8
#: A term adds nothing if less than this share of it lies outside those chosen.
_COLLINEAR = 1e-6
#: Up to so many runs, chance gives some of 3,000 terms a correlation of 0.6 with any output.
_FEW_RUNS = 40


class _Polynomials:
    """The three-term recurrence of the polynomials of one column, by Stieltjes' procedure."""

    def __init__(self, column: Array, highest: int) -> None:
        self.degree = min(len(np.unique(column)) - 1, highest, max(len(column) // 6, 1))
        self._steps: list[tuple[float, float]] = []
        before, last, norm = 0.0 * column, np.ones(len(column)), 0.0
        for _ in range(self.degree):
            centre = float(np.mean(column * last**2))
            following = (column - centre) * last - norm * before
            norm = max(float(np.sqrt(np.mean(following**2))), 1e-12)
            before, last = last, following / norm
            self._steps.append((centre, norm))

    def __call__(self, column: Array, degree: int) -> Array:
        values, previous = np.ones((degree + 1, len(column))), 0.0
        for k, (centre, norm) in enumerate(self._steps[:degree]):
            values[k + 1] = ((column - centre) * values[k] - previous * values[k - 1]) / norm
            previous = norm
        return values


class _Contrasts:
    """Standardised indicators of each label. An unseen label is 0 in all of them."""

    def __init__(self, column: Array) -> None:
        self._levels, counts = np.unique(column, return_counts=True)
        self._shares = counts[:, None] / len(column)
        self.degree = {1: 0, 2: 1}.get(len(counts), len(counts))

    def __call__(self, column: Array, degree: int) -> Array:
        marks, shares = self._levels[:, None] == column, self._shares[:degree]
        contrasts = (marks[:degree] - shares) / np.sqrt(shares * (1.0 - shares))
        return np.vstack([np.ones(len(column)), contrasts * marks.any(axis=0)])


@dataclasses.dataclass(frozen=True)
class Chaos:
    """A sum of products of one polynomial of each input. The first term is the constant."""

    labels: Array
    bases: list[_Polynomials | _Contrasts]
    terms: Array
    coefficients: Array
    #: Whether it is the code's own formula. A series leaves about as much as its last term.
    is_exact: bool = False

    name = "sparse chaos"

    @property
    def cost(self) -> float:
        return float(3 * np.count_nonzero(self.terms) + 6 * self.terms.max(axis=0).sum() + 1) / 4

    def __call__(self, x: Array) -> Array:
        step = max(4 * IN_CACHE // len(self.terms), 1024)
        parts = (x[start : start + step] for start in range(0, max(len(x), 1), step))
        return np.vstack([self.values(p).T @ self.coefficients for p in parts])

    @property
    def penalties(self) -> Array:
        return _costs(self.terms, self.labels)

    def values(self, x: Array) -> Array:
        """Return the value of each term at each row, one line a term."""
        return _matrix(self.bases, self.terms, x)

    def refitted(self, x: Array, z: Array) -> Chaos:
        """Return the least-squares fit of other runs on the same terms."""
        coefficients = np.linalg.lstsq(values := self.values(x).T, z, rcond=1e-9)[0]
        least = np.abs(coefficients[1:]).min(initial=z.std())
        is_exact = np.std(z - values @ coefficients) <= 1e-3 * least
        is_exact &= 2 * len(self.terms) <= len(np.unique(z))
        return dataclasses.replace(self, coefficients=coefficients, is_exact=bool(is_exact))

    def extended(self, x: Array, z: Array) -> Chaos:
        """Select the terms on some of the rows. All of them give the coefficients."""
        return fit_chaos(x[:PROBED_ROWS], self.labels, z[:PROBED_ROWS]).refitted(x, z)


def fit_chaos(
    x: Array,
    labels: Array,
    z: Array,
    degree: int = _HIGHEST_DEGREE,
    budget: int = _FIRST_CANDIDATES,
) -> Chaos:
    """Fit `z`, of one column."""
    first = polynomials(x, labels, degree, budget)
    bases, candidates = first.bases, first.terms[1:]
    highest = np.array([basis.degree for basis in bases])
    best, terms = np.inf, candidates[:0]
    for _ in range(_ROUNDS):
        matrix, costs = _matrix(bases, candidates, x), _costs(candidates, labels)
        chosen, criterion = forward_selection(matrix, z[:, 0], costs)
        if criterion >= best - 1.0:
            break
        best, terms = criterion, candidates[chosen]
        candidates = _neighbours(terms, highest, labels)
    chaos = dataclasses.replace(first, terms=np.vstack([first.terms[:1], terms])).refitted(x, z)
    # Terms that later ones made needless are left with rounding, which grows far from the runs.
    needed = np.r_[True, np.abs(chaos.coefficients[1:, 0]) > 1e-7 * z.std()]
    return dataclasses.replace(chaos, terms=chaos.terms[needed]).refitted(x, z)


def polynomials(x: Array, labels: Array, degree: int, budget: int) -> Chaos:
    """Return about `budget` terms of low total degree, with no coefficients yet."""
    bases = [_Contrasts(c) if label else _Polynomials(c, degree) for c, label in zip(x.T, labels)]
    highest = tuple(basis.degree for basis in bases)
    terms = np.pad(_first_candidates(highest, tuple(labels.tolist()), budget), ((1, 0), (0, 0)))
    return Chaos(labels, bases, terms, np.empty(0))


def _matrix(bases: list[_Polynomials | _Contrasts], terms: Array, x: Array) -> Array:
    """Return the value of each term at each row of `x`, one line a term."""
    matrix = np.ones((len(terms), len(x)))
    for basis, degrees, column in zip(bases, terms.T, x.T):
        users = np.flatnonzero(degrees)
        if len(users):
            matrix[users] *= basis(np.ascontiguousarray(column), degrees.max())[degrees[users]]
    return matrix


def _costs(terms: Array, labels: Array) -> Array:
    """Return twice the logarithm of the number of terms as simple as each: what naming it takes.

    There are C(d, k) C(p, k) terms of k inputs among d whose degrees sum to p at most.
    """
    from scipy.special import comb

    orders = np.count_nonzero(terms, axis=1)
    degrees = np.where(labels, terms > 0, terms).sum(axis=1)
    return np.asarray(2.0 * np.log(comb(terms.shape[1], orders) * comb(degrees, orders)))


def forward_selection(matrix: Array, z: Array, costs: Array) -> tuple[list[int], float]:
    """Return the lines that minimise an extended BIC (Chen and Chen, 2008), and that minimum.

    Among few runs a false first line easily wins, so the cheapest lines are also tried alone.
    """
    found = _greedy(matrix, z, costs)
    plain = np.flatnonzero(costs <= costs[costs > 0].min(initial=np.inf))
    if len(z) > _FEW_RUNS or len(plain) == len(costs):
        return found
    chosen, criterion = _greedy(matrix[plain], z, costs[plain])
    return (plain[chosen].tolist(), criterion) if criterion < found[1] else found


def _greedy(matrix: Array, z: Array, costs: Array) -> tuple[list[int], float]:
    """Add lines in turn. Line k gains (n - k) log(RSS before / RSS after) - log n - its cost."""
    size = len(z)
    most = min(size // 2, _MOST_TERMS, len(matrix))
    matrix -= matrix.mean(axis=1, keepdims=True)
    residual = z - z.mean()
    left = np.einsum("ti,ti->t", matrix, matrix)
    floor, products = _COLLINEAR * left + 1e-9, matrix @ residual
    exact = 1e-16 * (residual @ residual)
    directions, chosen, costs = np.empty((most, size)), [], costs + math.log(size)
    criterion, best = 0.0, (0.0, 0)
    for rank in range(most):
        squares = residual.dot(residual)
        if squares <= exact or rank - best[1] >= _PATIENCE:
            break
        shares = np.maximum(1.0 - products**2 / (np.maximum(left, floor) * squares), 1e-12)
        changes = (size - rank - 2) * np.log(shares) + costs
        changes[left <= floor] = np.inf
        # Among equivalent terms, the simplest wins and not the luckiest.
        line = int((changes <= changes[changes.argmin()] + 1e-6).argmax())
        if changes[line] == np.inf:
            break
        direction, earlier = matrix[line], directions[:rank]
        for _ in range(2):
            direction = direction - earlier.dot(direction).dot(earlier)
        directions[rank] = direction = direction / direction.dot(direction) ** 0.5
        step, overlaps = direction.dot(residual), matrix.dot(direction)
        residual -= step * direction
        products -= step * overlaps
        left -= overlaps**2
        chosen.append(line)
        criterion += changes[line]
        best = min(best, (criterion, rank + 1))
    return chosen[: best[1]], best[0]


@functools.lru_cache(maxsize=8)
def _first_candidates(highest: tuple[int, ...], labels: tuple[bool, ...], budget: int) -> Array:
    """Return all terms of one input, and those up to the total degree that the budget allows."""
    count = len(highest)
    degree = max((p for p in range(1, 11) if math.comb(count + p, p) <= budget), default=1)
    terms = np.zeros((math.comb(count + degree, degree), count + 1), dtype=np.int16)
    picks = np.array(list(itertools.combinations_with_replacement(range(count + 1), degree)))
    np.add.at(terms, (np.arange(len(terms))[:, None], picks), 1)
    return _admitted(terms[:, 1:], np.array(highest), np.array(labels))


def _neighbours(terms: Array, highest: Array, labels: Array) -> Array:
    """Return `terms`, those up to two degrees from one in one input, and products of the first."""
    units = np.eye(len(highest), dtype=np.int16)
    moves = np.vstack([0 * units[:1], -units, units, 2 * units])
    leading = terms[: max(_FIRST_CANDIDATES // len(moves), 10)]
    near = [terms, leading[:, None] + moves, terms[:20, None] + terms[:20]]
    return _admitted(np.vstack([t.reshape(-1, len(highest)) for t in near]), highest, labels)


def _admitted(terms: Array, highest: Array, labels: Array) -> Array:
    """Return the distinct terms that the inputs allow, with every term of one input."""
    units = np.eye(len(highest), dtype=np.int16)
    singles = [unit * np.int16(k) for unit, top in zip(units, highest) for k in range(1, top + 1)]
    terms = np.vstack([terms, *singles])
    terms = terms[((terms >= 0) & (terms <= highest)).all(axis=1) & terms.any(axis=1)]
    for column in np.flatnonzero(labels):
        # The contrasts of a label have no order: each stands wherever one does.
        using = terms[terms[:, column] > 0][: _FIRST_CANDIDATES // max(highest[column], 1)]
        copies = np.repeat(using, highest[column], axis=0)
        copies[:, column] = np.tile(np.arange(1, highest[column] + 1), len(using))
        terms = np.vstack([terms, copies])
    keys = np.ascontiguousarray(terms).view(f"V{terms.shape[1] * terms.itemsize}").ravel()
    return np.asarray(terms[np.unique(keys, return_index=True)[1]])


FAMILY = Family((Refits(fit_chaos, overfits=True),), vectors=False)
