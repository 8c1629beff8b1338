"""The compiled Shapley terms beside NumPy's, and both beside the definition."""

import numpy as np
import pytest

from otkernelgsa.estimators.hsic import terms
from tests.exact import shapley_effects


@pytest.mark.parametrize("count, size", [(1, 3), (4, 64), (5, 150), (90, 70)])
def test_both_paths_agree(count, size):
    pytest.importorskip("numba")
    k = np.random.default_rng(count).uniform(-0.3, 0.4, (count, size))
    for compiled, plain in zip(terms.compiled_shapley(k), terms.shapley(k)):
        np.testing.assert_allclose(compiled, plain, rtol=1e-11, atol=1e-13)


def test_they_are_the_shapley_values_of_the_product():
    k = np.random.default_rng(0).uniform(-0.9, 2.0, (5, 1))
    expected = shapley_effects(lambda subset: np.prod(1 + k[sorted(subset)]), 5)
    np.testing.assert_allclose(terms.shapley(k)[0][:, 0], expected)
