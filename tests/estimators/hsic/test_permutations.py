"""Each route of the permuted sums beside dense matrices."""

import numpy as np
import pytest

import otkernelgsa as otk
from otkernelgsa.estimators.hsic import permutations
from otkernelgsa.estimators.hsic.problem import Problem
from otkernelgsa.gram.matrix import FeatureGram
from otkernelgsa.kernels.base import bind
from otkernelgsa.parallel.workers import INLINE
from otkernelgsa.samples.data import Data
from tests import dense


@pytest.mark.parametrize("route", [permutations._by_running_sums, permutations._by_strips])
@pytest.mark.parametrize("size, count", [(5, 3), (32, 1), (150, 2000)])
@pytest.mark.parametrize("weighted", [False, True])
def test_permuted_sums_are_those_of_dense_matrices(route, size, count, weighted):
    generator = np.random.default_rng(0)
    u, features = np.round(generator.random((2, size)), 2), generator.normal(size=(3, size))
    w = generator.dirichlet(np.ones(size)) * size if weighted else np.ones(size)
    grams = [bind(otk.SobolevKernel(1), Data(column[:, None])) for column in u]
    problem = Problem(grams, FeatureGram(features), w if weighted else None)
    orders = np.array([generator.permutation(size) for _ in range(count)])
    centred = (features - (features @ w / size)[:, None]) * w
    expected = [
        np.sum((centred[:, orders] @ dense.sobolev(c)) * centred[:, orders], (0, 2)) for c in u
    ]
    np.testing.assert_allclose(route(problem, INLINE, orders).T, expected, rtol=1e-9)
