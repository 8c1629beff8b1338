"""Fractions of a whole with no stated law, against the Dirichlet law that they come from."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.laws.estimated import estimate_law
from otkernelgsa.laws.slopes import Shares, linear_links
from otkernelgsa.samples.table import read_table
from tests.benchmarks.draws import Fractions, logarithm


@pytest.mark.parametrize("hidden", [0, 1])
def test_twenty_fractions_make_one_block_and_leave_others_out(hidden):
    generator = np.random.default_rng(0)
    x = np.c_[generator.dirichlet([1] * (20 + hidden), 500)[:, :20], generator.random((500, 2))]
    law = estimate_law(read_table(x, "x"), [], lambda _: lambda *_: 0.0)
    assert law.blocks == [tuple(range(20))]
    assert not len(linear_links(generator.lognormal(size=(500, 20))))


def test_shares_give_the_conditional_law_of_dirichlet():
    x, rows = np.random.default_rng(0).dirichlet([0.7] * 4, 4000), np.arange(4000)
    kept = np.broadcast_to([True, False, False, False], (4000, 1, 4))
    moved = Shares(1.0).moved(x, rows, np.roll(rows, 1)[:, None], kept, None)[:, 0]
    np.testing.assert_allclose(moved.sum(axis=1), 1.0)
    shares = ot.Sample((moved[:, 1] / (1 - x[:, 0]))[:, None])
    assert ot.FittingTest.Kolmogorov(shares, ot.Beta(0.7, 1.4, 0, 1)).getPValue() > 1e-3


@pytest.mark.slow
def test_effects_of_eight_fractions_have_no_bias():
    model, found = Fractions("", 8, 0.7, logarithm), []
    for seed in range(6):
        x = model.points(np.random.default_rng(seed), 500)
        ot.RandomGenerator.SetSeed(seed)
        algo = otk.KernelShapleyAlgorithm(x, logarithm(x), outputKernel=otk.LinearKernel())
        found.append(algo.getShapleyEffects()[0])
    # Student's law of 5 degrees of freedom passes 4 once in 100 times.
    assert abs(np.mean(found) - model.reference()[0]) < 4 * np.std(found, ddof=1) / 6**0.5


@pytest.mark.parametrize("seed", [100, 101])
def test_a_long_series_does_not_blow_up_where_draws_pass_the_runs(seed):
    generator = np.random.default_rng(seed)
    x, draws = (Fractions("", 8, 0.7, logarithm).points(generator, size) for size in (200, 5000))
    algo = otk.KernelShapleyAlgorithm(x, logarithm(x), outputKernel=otk.LinearKernel())
    errors = np.ravel(algo.getMetaModel()(draws)) - logarithm(draws)
    # One draw in 200 is beyond the runs. An error of two deviations there is a seventh overall.
    assert errors.std() < logarithm(draws).std() / 7
