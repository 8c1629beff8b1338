"""The Shapley terms beside their definition."""

import numpy as np

from otkernelgsa.estimators.hsic import terms
from tests.exact import shapley_effects


def test_they_are_the_shapley_values_of_the_product():
    k = np.random.default_rng(0).uniform(-0.9, 2.0, (5, 1))
    expected = shapley_effects(lambda subset: np.prod(1 + k[sorted(subset)]), 5)
    np.testing.assert_allclose(terms.shapley(k)[0][:, 0], expected)


def test_many_players_share_the_whole_product():
    k = np.random.default_rng(0).uniform(-0.3, 0.4, (200, 20))
    np.testing.assert_allclose(terms.shapley(k)[1][0], np.prod(1 + k, axis=0) - 1, rtol=1e-9)
