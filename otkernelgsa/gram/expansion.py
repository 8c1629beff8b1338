"""Gram matrices as sums of semiseparable and low-rank terms, whose products sum in n log n."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math

import numpy as np

from ..common.arrays import Array
from .semiseparable import Line, Profile, Semiseparable, merged_sum

#: Sums of squares lose the square of this factor, if centring shrinks a matrix so much.
_CANCELLED = 1e-3


@dataclasses.dataclass(frozen=True)
class Term:
    """The symmetric matrix leftᵀ right, times a semiseparable one entry by entry, if any."""

    left: Array
    right: Array
    decay: Semiseparable | None = None
    #: Whether both sides are one row of ones, which products may skip.
    bare: bool = False

    @property
    def plain(self) -> bool:
        """Whether both sides are one array, which saves half of the work."""
        return self.left is self.right

    def diagonal(self) -> Array:
        level = 1.0 if self.decay is None else self.decay.profile.coefficients[0]
        return np.asarray(level * np.einsum("qi,qi->i", self.left, self.right))

    def scaled(self, weights: Array) -> Term:
        left = self.left * weights
        return Term(left, left if self.plain else self.right * weights, self.decay)

    def take(self, rows: Array) -> Term:
        left = _columns(self.left, rows)
        decay = self.decay and Semiseparable(Line(self.decay.line.points[rows]), self.decay.profile)
        return Term(left, left if self.plain else _columns(self.right, rows), decay, self.bare)


@dataclasses.dataclass(frozen=True)
class Expansion:
    """A sum of terms, whose semiseparable matrices are all on the same line."""

    terms: tuple[Term, ...]

    @classmethod
    def of_factors(cls, left: Array, right: Array) -> Expansion:
        return cls((Term(left, right),))

    @classmethod
    def of_profiles(cls, points: Array, *profiles: Profile) -> Expansion:
        """Return the sum of some functions of the distance between points.

        One that hardly varies over the points goes in two terms, a constant and the rest, so that
        centring cancels no digits.
        """
        ones, line = np.ones((1, len(points))), Line(points)
        span, terms = float(line.sorted[-1] - line.sorted[0]), []
        for profile in profiles:
            if not profile.rate or profile.rate * span <= 1:
                level, *others = _taylor(profile, span)
                terms.append(Term(ones, level * ones))
                profile = Profile(0.0, (0.0, *others))
            terms.append(Term(ones, ones, Semiseparable(line, profile), bare=True))
        return cls(tuple(terms))

    def __add__(self, other: Expansion) -> Expansion:
        return Expansion(self.terms + other.terms)

    @property
    def decays(self) -> list[Semiseparable]:
        return [term.decay for term in self.terms if term.decay is not None]

    def diagonal(self) -> Array:
        return np.asarray(sum(term.diagonal() for term in self.terms))

    def multiply(self, vector: Array) -> Array:
        ones = np.ones((1, len(vector)))
        return product_rows(self, Expansion.of_factors(ones, vector[None]))

    def weighted(self, weights: Array | None) -> Expansion:
        """Return the matrix of the entries w_i w_j K(i, j)."""
        return self if weights is None else Expansion(tuple(t.scaled(weights) for t in self.terms))

    def take(self, rows: Array) -> Expansion:
        return Expansion(tuple(term.take(rows) for term in self.terms))

    def centred(self, weights: Array) -> Expansion | None:
        """Return the matrix with zero row sums under weights of mean 1, unless digits are lost."""
        size = len(weights)
        rough = Expansion(tuple(term for term in self.terms if term.decay is not None))
        means = rough.multiply(weights) / size
        offsets, ones = means - weights @ means / (2 * size), np.ones(size)
        pairs = [(-offsets, ones), (ones, -offsets)] + [
            (left - weights @ left / size, right - weights @ right / size)
            for term in self.terms
            if term.decay is None
            for left, right in zip(term.left, term.right)
            if np.ptp(left) and np.ptp(right)
        ]
        centred = rough + Expansion.of_factors(*map(np.array, zip(*pairs)))
        kept = weights @ centred.diagonal() >= _CANCELLED * (weights @ rough.diagonal())
        return centred if kept else None

    def squared(self) -> Expansion:
        """Return the entrywise square."""
        terms = []
        for a, b in itertools.combinations_with_replacement(self.terms, 2):
            left, right = _outer(a.left, b.left), _outer(a.right, b.right)
            terms.append(Term(left if a is b else 2 * left, right, _joint_decay(a, b)))
        return Expansion(tuple(terms))


def product_sum(first: Expansion, second: Expansion) -> float:
    """Return Σ K∘L."""
    return sum(_term_sum(a, b) for a, b in itertools.product(first.terms, second.terms))


def square_sum(matrix: Expansion, weights: Array | None) -> float:
    """Return Σ w_i w_j K(i, j)²."""
    weighted = matrix.weighted(weights).terms
    pairs = itertools.combinations_with_replacement(range(len(weighted)), 2)
    return sum((1 + (i < j)) * _term_sum(matrix.terms[i], weighted[j]) for i, j in pairs)


def product_rows(first: Expansion, second: Expansion) -> Array:
    """Return the row sums of K∘L, where K or L is of low rank."""
    pairs = itertools.product(first.terms, second.terms)
    return np.asarray(sum(_term_rows(a, b) for a, b in pairs))


def _term_sum(a: Term, b: Term) -> float:
    if a.decay and b.decay and a.decay.line is not b.decay.line:
        return merged_sum(a.decay, b.decay, functools.partial(_sides, a, b))
    if decay := _joint_decay(a, b):
        return decay.total(functools.partial(_sides, a, b))
    products = a.left @ b.left.T
    return float(np.vdot(products, products if a.plain and b.plain else a.right @ b.right.T))


def _term_rows(a: Term, b: Term) -> Array:
    decay = _joint_decay(a, b)
    if decay is not None:
        return decay.rows(functools.partial(_sides, a, b))
    a, b = sorted((a, b), key=lambda term: len(term.left))
    return np.asarray(np.einsum("qi,qi->i", a.left, (a.right @ b.right.T) @ b.left))


def _joint_decay(a: Term, b: Term) -> Semiseparable | None:
    return a.decay * b.decay if a.decay and b.decay else a.decay or b.decay


def _sides(a: Term, b: Term, rows: Array) -> tuple[Array, Array]:
    """Return some columns of the two factors of the entrywise product of two low-rank parts."""
    terms = [term for term in (a, b) if not term.bare] or [a]
    left = functools.reduce(_outer, (_columns(term.left, rows) for term in terms))
    if a.plain and b.plain:
        return left, left
    return left, functools.reduce(_outer, (_columns(term.right, rows) for term in terms))


def _columns(array: Array, rows: Array) -> Array:
    return array.T.take(rows, axis=0).T if array.flags.f_contiguous else array.take(rows, axis=1)


def _outer(a: Array, b: Array) -> Array:
    return np.asarray((a[:, None] * b).reshape(-1, a.shape[1]))


def _taylor(profile: Profile, span: float) -> Array:
    """Return the coefficients of a polynomial that equals a profile to rounding up to `span`."""
    reach, count = profile.rate * span, 1
    # A smooth profile varies by its term of degree 2, beside which the rest must be rounding.
    while profile.rate and (count < 3 or reach ** (count - 2) / math.factorial(count) > 1e-17):
        count += 1
    series = [(-profile.rate) ** power / math.factorial(power) for power in range(count)]
    return np.convolve(series, profile.coefficients)
