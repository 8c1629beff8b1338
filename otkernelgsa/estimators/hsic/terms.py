"""The input kernels whose weighted sums give each ANOVA index.

Each function takes the values k of the players' kernels, one row a player and one column a pair
of runs, and returns arrays of such rows. The last row is the kernel of all players together.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...common.compiled import compiled
from ...gram.matrix import product_less_one
from .shapley_loop import shapley_loop

_LEAST_SCALE = 1e-60


def first_and_total(k: Array) -> list[Array]:
    """Return each k_l, then each k_l Π_{m≠l} (1 + k_m)."""
    totals = k + 1.0
    product = _leave_one_out(totals, 1.0)
    totals *= k
    product -= 1.0
    # Subtracting 1 would lose the digits of kernels that are tiny in the user's units.
    everything = product if product.max() > 1e-3 else product_less_one(k)
    return [k, totals, everything[None]]


def shapley(k: Array) -> list[Array]:
    """Return each k_l ∫₀¹ Π_{m≠l} (1 + t k_m) dt: Owen's multilinear extension.

    The integrand is a polynomial, which ⌈d / 2⌉ Gauss-Legendre nodes integrate exactly.
    """
    effects, factors = np.zeros_like(k), np.empty_like(k)
    for node, weight in _gauss_rule((len(k) + 1) // 2):
        scale = node ** (len(k) - 1)
        if scale > _LEAST_SCALE:
            # 1 + t k = t (1/t + k) saves a pass, where the powers of 1/t stay in range.
            np.add(k, 1.0 / node, out=factors)
            weight *= scale
        else:
            np.multiply(k, node, out=factors)
            factors += 1.0
        _leave_one_out(factors, weight)
        effects += factors
    effects *= k
    return [effects, effects.sum(axis=0)[None]]


def compiled_shapley(k: Array) -> list[Array]:
    """Return the Shapley terms through Numba, where it is installed."""
    loop = compiled(shapley_loop)
    if loop is None or k.min() <= -1.0:
        return shapley(k)
    nodes, weights = map(np.array, zip(*_gauss_rule(3 * -(-len(k) // 6))))
    effects = loop(np.ascontiguousarray(k), nodes, weights)
    return [effects[:-1], effects[-1:]]


def subset(members: tuple[int, ...], k: Array) -> list[Array]:
    """Return the closed, interaction and total kernels of a subset."""
    inside = k[list(members)]
    closed = product_less_one(inside)
    others = product_less_one(np.delete(k, members, axis=0))
    total = closed * (1.0 + others)
    return [np.array([closed, inside.prod(axis=0), total, total + others])]


def after_players(function: Callable[[Array], list[Array]], k: Array) -> list[Array]:
    """Return each k_l, then the terms of another function."""
    return [k, *function(k)]


def others_product(k: Array) -> Array:
    """Return each Π_{m≠l} (1 + k_m)."""
    factors = k + 1.0
    _leave_one_out(factors, 1.0)
    return factors


def _leave_one_out(factors: Array, scale: float) -> Array:
    """Overwrite each row with `scale` times the product of the others; return that of all."""
    product = factors.prod(axis=0)
    product *= scale
    if product.all():
        np.divide(product, factors, out=factors)
    else:
        # A factor vanishes: multiply those before a row by those after it.
        before, after = np.cumprod(factors, axis=0), np.cumprod(factors[::-1], axis=0)[::-1]
        factors[:] = scale
        factors[1:] *= before[:-1]
        factors[:-1] *= after[1:]
    return np.asarray(product)


@functools.cache
def _gauss_rule(count: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip((nodes + 1) / 2, weights / 2))
