"""The Shapley terms beside their definition, and compiled sums beside those of NumPy."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.common import compiled
from otkernelgsa.estimators.hsic import anova, indices, permutations
from tests.exact import shapley_effects


def test_they_are_the_shapley_values_of_the_product():
    k = np.random.default_rng(0).uniform(-0.9, 2.0, (5, 1))
    expected = shapley_effects(lambda subset: np.prod(1 + k[sorted(subset)]), 5)
    np.testing.assert_allclose(anova.shapley(k)[0][:, 0], expected)


def test_many_players_share_the_whole_product():
    k = np.random.default_rng(0).uniform(-0.3, 0.4, (200, 20))
    np.testing.assert_allclose(anova.shapley(k)[1][0], np.prod(1 + k, axis=0) - 1, rtol=1e-9)


@pytest.mark.parametrize("count, size", [(1, 3), (6, 64), (7, 150), (90, 70)])
def test_compiled_terms_agree(count, size):
    pytest.importorskip("numba")
    k = np.random.default_rng(count).uniform(-0.3, 0.4, (count, size))
    for found, plain in zip(anova.compiled_shapley(k), anova.shapley(k)):
        np.testing.assert_allclose(found, plain, rtol=1e-11, atol=1e-13)


def test_compiled_terms_bear_a_factor_that_vanishes():
    # The middle node of three is 1/2.
    k = np.array([[-2.0], [0.5], [0.25]])
    expected = shapley_effects(lambda subset: np.prod(1 + k[sorted(subset)]), 3)
    np.testing.assert_allclose(anova.compiled_shapley(k)[0][:, 0], expected)


def test_only_long_analyses_are_compiled_and_their_values_stay(monkeypatch):
    pytest.importorskip("numba")
    x = np.random.default_rng(0).random((300, 4))
    y, compile_, loops = x[:, 0] + x[:, 1] * x[:, 2], compiled._compile, set()
    monkeypatch.setattr(compiled, "_compile", lambda loop: loops.add(loop) or compile_(loop))

    def values():
        ot.RandomGenerator.SetSeed(0)
        shapley = otk.KernelShapleyAlgorithm(x, y, criterion="HSIC")
        tests = otk.HSICSensitivityAlgorithm(x, y).getTotalPValuesPermutation()
        return [
            shapley.getShapleyEffects(),
            shapley.getShapleyEffectsInterval().getLowerBound(),
            tests,
        ]

    plain = values()
    assert not loops
    for module in indices, permutations:
        monkeypatch.setattr(module, "REPAYING_WORK", 0)
    np.testing.assert_allclose(values(), plain, atol=1e-12)
    assert len(loops) == 2
