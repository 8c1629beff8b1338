"""Redraws along an order, from one Cholesky factor."""

import numpy as np
import pytest

from otkernelgsa.laws.slopes import predicted


@pytest.mark.parametrize("ordered", [True, False])
def test_a_walk_gives_each_conditional_law(ordered):
    g = np.random.default_rng(0)
    root, start, places = g.standard_normal((4, 4)), g.standard_normal(4), np.array([2, 0, 3, 1])
    covariance, normals = root @ root.T, np.vstack([np.zeros(4), np.eye(4)])
    free, subsets = (normals @ root.T)[:, None], np.tile(places < np.c_[:5], (5, 1, 1))
    order = np.tile(places, (5, 1)) if ordered else None
    path = free + predicted(covariance, start - free, subsets, order)
    for count in range(5):
        kept = places < count
        slopes = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept])
        moves = path[1:, count] - path[0, count]
        np.testing.assert_allclose(path[0, count], start[kept] @ slopes, atol=1e-9)
        left = covariance - covariance[:, kept] @ slopes
        np.testing.assert_allclose(moves.T @ moves, left, atol=1e-9)
