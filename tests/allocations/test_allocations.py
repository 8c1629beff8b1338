"""Allocations on dissimilarities that are known exactly, and a new one on every estimator."""

import itertools

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa.allocations import ALLOCATIONS, anova, shapley
from otkernelgsa.allocations.base import Allocation, Dissimilarities
from otkernelgsa.analyses.path import analyse
from otkernelgsa.common.estimate import Estimate
from tests import exact
from tests.cases import SIGMAS, build, uniform


def subsets(players):
    sizes = range(len(players) + 1)
    return [frozenset(s) for size in sizes for s in itertools.combinations(players, size)]


class Known(Dissimilarities):
    """An output whose interactions are random, and which has some noise."""

    def __init__(self, seed, count):
        self.count = count
        shares = np.random.default_rng(seed).dirichlet(np.ones(2**count))
        self.parts = dict(zip(subsets(range(count))[1:], shares))

    def closed(self, subset):
        return sum(share for part, share in self.parts.items() if part <= subset)

    def weighted(self, indices):
        return [Estimate(sum(w * (1 - self.closed(a)) for a, w in i.items())) for i in indices]


def values(estimates):
    return [estimate.value for estimate in estimates]


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_each_allocation_is_its_sum_of_interactions(seed, count):
    d = Known(seed, count)
    holding = [{a: s for a, s in d.parts.items() if player in a} for player in range(count)]
    expected = {
        "firstOrder": [sum(s for a, s in some.items() if len(a) == 1) for some in holding],
        "totalOrder": [sum(some.values()) for some in holding],
        "shapleyEffects": [sum(s / len(a) for a, s in some.items()) for some in holding],
    }
    for key, shares in expected.items():
        assert values(ALLOCATIONS[key].shares(d)) == pytest.approx(shares)
    assert anova.interactions(d, list(d.parts)) == pytest.approx(list(d.parts.values()))
    every_order = shapley.over_orders(list(itertools.permutations(range(count))), count)
    assert values(d.weighted(every_order)) == pytest.approx(exact.shapley_effects(d.closed, count))


def banzhaf(d):
    """Each player joins every subset of the others with the same weight."""
    weight, every = 2.0 ** (1 - d.count), subsets(range(d.count))
    return d.weighted([{a: weight * (1 - 2 * (p in a)) for a in every} for p in range(d.count)])


@pytest.mark.parametrize("name", ["pick-freeze", "double-loop", "neighbors", "metamodel"])
def test_a_new_allocation_takes_one_function_and_one_line(name, monkeypatch):
    monkeypatch.setitem(ALLOCATIONS, "banzhaf", Allocation("banzhaf", "", "", banzhaf, int))
    model = ot.SymbolicFunction(list("abc"), ["a - 0.5 + 12^0.5 * (a - 0.5) * (b - 0.5)"])
    algo = build(name, uniform(3), 1000, model, outputKernel=otk.LinearKernel())
    for estimate, truth in zip(analyse(algo._plan).estimates("banzhaf"), [0.75, 0.25, 0.0]):
        margin = SIGMAS * estimate.standard_error + estimate.bias + 1e-9
        assert abs(estimate.value - truth) < margin < 0.3
