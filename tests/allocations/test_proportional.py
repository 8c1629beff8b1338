"""Proportional effects against their definition over all orders, and in closed form."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa.allocations.proportional import shares
from tests.cases import Counter, assert_within_jackknife, build, linear, normal, uniform


def over_orders(total, count):
    """Feldman's form: each order weighs the inverse product of the totals of its heads.

    Only the orders that start with the longest run of zero totals count.
    """
    found = {}
    for order in itertools.permutations(range(count)):
        heads = np.array([total(order[:end]) for end in range(count + 1)])
        zeros = int(np.sum(heads < 1e-12))
        rises = np.diff(heads)[np.argsort(order)]
        found.setdefault(zeros, []).append((1 / heads[zeros:].prod(), rises))
    weights, rises = zip(*found[max(found)])
    return np.average(rises, axis=0, weights=weights)


def gaussian_total(slopes, correlation):
    slopes, precision = np.array(slopes, float), np.linalg.inv(correlation)

    def total(subset):
        own = list(subset)
        given_others = np.linalg.inv(precision[np.ix_(own, own)])
        return slopes[own] @ given_others @ slopes[own] / (slopes @ correlation @ slopes)

    return total


def by_bits(total, count):
    return np.array([total([j for j in range(count) if a >> j & 1]) for a in range(2**count)])


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 2))
def test_the_recursion_is_the_mean_over_orders(seed, count, ignored):
    generator = np.random.default_rng(seed)
    slopes = generator.uniform(0.3, 1, count) * (np.arange(count) >= min(ignored, count - 1))
    total = gaussian_total(slopes, np.atleast_2d(np.corrcoef(generator.random((count, 12)))))
    values, _ = shares(by_bits(total, count))
    np.testing.assert_allclose(values, over_orders(total, count), atol=1e-9)
    assert np.abs(values[slopes == 0]).sum() < 1e-9


def test_the_slopes_are_those_of_finite_differences():
    w = np.r_[0.0, np.random.default_rng(0).uniform(0.2, 1, 15)]
    moved = [(shares(w + step)[0] - shares(w - step)[0]) / 2e-6 for step in 1e-6 * np.eye(16)]
    np.testing.assert_allclose(shares(w)[1], moved, atol=1e-7)


CORRELATION = np.array([[1, 0.8, 0.3, 0], [0.8, 1, 0, 0], [0.3, 0, 1, -0.4], [0, 0, -0.4, 1]])


@pytest.mark.parametrize(
    "name, size",
    [("metamodel-shapley", 60), pytest.param("shapley", 20000, marks=pytest.mark.slow)],
)
def test_an_ignored_input_gets_nothing_in_the_linear_gaussian_model(name, size, tmp_path):
    slopes = [2, 0, 1, 0.5]
    algo = build(name, normal(CORRELATION), size, linear(slopes), outputKernel=otk.LinearKernel())
    exact = over_orders(gaussian_total(slopes, CORRELATION), 4)
    assert exact[1] == 0 and algo.getShapleyEffects()[1] > 0.15
    assert_within_jackknife(algo, "getProportionalEffects", exact)
    assert sum(algo.getProportionalEffects()) == pytest.approx(1.0)
    algo.getResult().exportToJSONFile(tmp_path / "result.json")
    result = otk.KernelSensitivityResult.ImportFromJSONFile(tmp_path / "result.json")
    assert result.getProportionalEffectsInterval() == algo.getProportionalEffectsInterval()


@pytest.mark.parametrize(
    "name, count, words",
    [("shapley", 13, "at most 12"), ("hsic-shapley", 2, "criterion"), ("monte-carlo", 2, "method")],
)
def test_refusals_come_before_any_run(name, count, words):
    model = Counter()
    algo = build(name, uniform(count), 50, model.function(count))
    for getter in algo.getProportionalEffects, algo.getProportionalEffectsInterval:
        with pytest.raises(ValueError, match=words):
            getter()
    assert model.calls == 0
