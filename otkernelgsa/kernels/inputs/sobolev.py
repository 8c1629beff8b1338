"""The zero-mean Sobolev kernels on [0, 1]."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.arrays import IN_CACHE, Array
from ...common.checks import check_integer
from ...common.compiled import compiled
from ...gram.expansion import Expansion
from ...gram.matrix import Gram, Rows
from ...gram.semiseparable import Profile
from ...samples.data import Data
from ..base import Kernel

#: Vectors that are taken together.
_VECTORS = 128


def weighted_maxima(u: Array, v: Array, weights: Array, long: bool) -> Array:
    """Return one sum for each row of `u` and `v`. The zeros that start a row of W are skipped."""
    sums_of = (long and compiled(_loop)) or _by_strips
    firsts, weights = (weights != 0).argmax(axis=1), np.ascontiguousarray(weights)
    count = -(-len(u) // _VECTORS)
    chunks = zip(np.array_split(u, count), np.array_split(v, count))
    return np.concatenate([sums_of(a.T.copy(), b.T.copy(), weights, firsts) for a, b in chunks])


def _by_strips(u: Array, v: Array, weights: Array, firsts: Array) -> Array:
    sums, step = np.zeros(u.shape[1]), max(IN_CACHE // v.size, 1)
    for top in range(0, len(u), step):
        span = slice(top, top + step)
        first = firsts[span].min()
        maxima = np.maximum(u[span, None], v[first:])
        sums += weights[span, first:].ravel() @ maxima.reshape(-1, len(sums))
    return sums


def _loop(u: Array, v: Array, weights: Array, firsts: Array) -> Array:
    sums = np.zeros(u.shape[1])
    for i in range(len(u)):
        row = np.zeros(len(sums))
        for j in range(firsts[i], len(v)):
            weight = weights[i, j]
            for b in range(len(row)):
                row[b] += weight * (u[i, b] if u[i, b] > v[j, b] else v[j, b])
        sums += row
    return sums


class SobolevKernel(Kernel):
    r"""The kernel of the Sobolev space of order r on [0, 1], of zero mean under the uniform law.

    With the Bernoulli polynomials :math:`B_j`,

    .. math:: k(u, u') = \frac{(-1)^{r+1} B_{2r}(|u - u'|)}{(2r)!}
              + \sum_{j=1}^r \frac{B_j(u) B_j(u')}{(j!)^2}.

    Given in `inputKernels`, it is applied to the CDF of the input.

    Parameters
    ----------
    order : int
        The order r. Higher orders see fewer oscillations.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> print(otk.SobolevKernel(1).discretize([[0.5]]))
    [[ 0.0833333 ]]
    """

    def __init__(self, order: int = 1) -> None:
        self.setOrder(order)

    def getOrder(self) -> int:
        """Return the order.

        Returns
        -------
        int
            The smoothness, from 1 on.
        """
        return self._order

    def setOrder(self, order: int) -> None:
        """Set the order.

        Parameters
        ----------
        order : int
            The smoothness, from 1 on.
        """
        self._order = check_integer("order", order, 1)

    def _parameters(self) -> dict[str, Any]:
        return {"order": self._order}

    def _embed(self, data: Data) -> Array:
        """Return u, then each B_j(u) / j!."""
        points = super()._embed(data)
        if points.shape[1] != 1 or points.min() < 0 or points.max() > 1:
            raise ValueError(
                f"SobolevKernel takes one column within [0, 1], found {points.shape[1]} column(s) "
                f"within [{points.min():g}, {points.max():g}]. Apply the CDF to the data first."
            )
        terms = [_bernoulli(degree)(points) for degree in range(1, self._order + 1)]
        return np.hstack([points, *terms])

    def _block(self, a: Array, b: Array) -> Array:
        return np.asarray(self._profile(np.abs(a[:, :1] - b[:, 0])) + a[:, 1:] @ b[:, 1:].T)

    def _paired(self, a: Array, b: Array) -> Array:
        products = (a[:, 1:] * b[:, 1:]).sum(axis=1)
        return np.asarray(self._profile(np.abs(a[:, 0] - b[:, 0])) + products)

    @property
    def _profile(self) -> Profile:
        return _bernoulli(2 * self._order, (-1) ** (self._order + 1))

    def _expansion(self, a: Array) -> Expansion:
        factor = np.ascontiguousarray(a[:, 1:].T)
        stationary = Expansion.of_profiles(a[:, 0].copy(), self._profile)
        return stationary + Expansion.of_factors(factor, factor)

    def _gram(self, points: Array) -> Gram:
        if self._order > 1:
            return super()._gram(points)
        u = np.ascontiguousarray(points[:, 0])
        return _FirstOrderGram(u, u**2 / 2 + 1 / 6)


class _FirstOrderGram(Gram):
    """The Sobolev matrix of order 1: a(u) + a(u') - max(u, u'), with a(u) = u²/2 + 1/6."""

    strip_rows = 1

    def __init__(self, u: Array, a: Array) -> None:
        self.u, self.a, self.size = u, a, len(u)

    def block(self, rows: Rows, columns: Rows) -> Array:
        block = self.a[rows, None] + self.a[columns]
        block -= np.maximum(self.u[rows, None], self.u[columns])
        return np.asarray(block)

    def paired(self, first: Array, second: Array) -> Array:
        maxima = np.maximum(self.u[first], self.u[second])
        return np.asarray(self.a[first] + self.a[second] - maxima)

    def take(self, rows: Array) -> Gram:
        return _FirstOrderGram(self.u[rows], self.a[rows])

    def expansion(self) -> Expansion:
        # max(u, u') = (u + u' + |u - u'|) / 2.
        sides = np.array([self.a - self.u / 2, np.ones(self.size)])
        distances = Expansion.of_profiles(self.u, Profile(0.0, (0.0, -0.5)))
        return distances + Expansion.of_factors(sides, sides[::-1])

    def brownian_times(self) -> Array:
        return self.u

    def shifted(self, offsets: Array) -> Gram:
        return _FirstOrderGram(self.u, self.a - offsets)

    def weighted_sums(self, rows: Array, columns: Array, weights: Array, long: bool) -> Array:
        sums = self.a[rows] @ weights.sum(axis=1) + self.a[columns] @ weights.sum(axis=0)
        return np.asarray(sums - weighted_maxima(self.u[rows], self.u[columns], weights, long))

    @classmethod
    def filler(
        cls, grams: Sequence[Any], rows: slice, columns: slice
    ) -> Callable[[slice, Array], None]:
        # The kernel is the smaller of two sums of a row term and a column term. Matrix products
        # of rank 2 form such sums several times faster than broadcasting does.
        def terms(span: slice) -> tuple[Array, Array, Array]:
            a = np.array([gram.a[span] for gram in grams])
            return a, a - np.array([gram.u[span] for gram in grams]), np.ones_like(a)

        (a, b, ones), (c, d, across) = terms(rows), terms(columns)
        left = np.stack([a, ones], axis=2), np.stack([b, ones], axis=2)
        right = np.stack([across, d], axis=1), np.stack([across, c], axis=1)

        def fill(strip: slice, out: Array) -> None:
            first, second = (side[..., -out.shape[2] :] for side in right)
            np.matmul(left[0][:, strip], first, out=out)
            np.minimum(out, left[1][:, strip] @ second, out=out)

        return fill


@functools.cache
def _bernoulli(degree: int, sign: int = 1) -> Profile:
    """Return the polynomial B_degree / degree!, times a sign.

    Each polynomial is the primitive of the previous one that has zero mean on [0, 1].
    """
    coefficients: Array = np.ones(1)
    for _ in range(degree):
        coefficients = np.polyint(coefficients)
        coefficients[-1] = -np.polyint(coefficients).sum()
    return Profile(0.0, tuple(sign * coefficients[::-1]))
