"""Tables whose rows are not a plain sample, and experiments with weights."""

import itertools
import warnings

import numpy as np
import openturns as ot
import pytest
from scipy.stats import binom

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from tests import exact
from tests.cases import assert_mean_is, assert_within_jackknife, build, linear, shares, uniform
from tests.tables import crossed, one_at_a_time, saltelli, taguchi_l27

SOBOL = {"outputKernel": otk.LinearKernel()}


def bounds(interval):
    return np.array(interval.getLowerBound()), np.array(interval.getUpperBound())


@pytest.mark.parametrize("numbered", [False, True])
def test_scenarios_crossed_with_policies_give_the_right_effects(numbered):
    x = np.c_[crossed(np.random.default_rng(0)), np.arange(1000) * numbered]
    algo = otk.KernelShapleyAlgorithm(x, x[:, 0] + 0.3 * x[:, 3], **SOBOL)
    variances = np.array([1 / 12, 0, 0, 0.09 * x[:, 3].var(), 0])
    assert_within_jackknife(algo, "getShapleyEffects", variances / variances.sum())
    assert algo.getMethod() == "metamodel"


def test_neighbours_keep_one_row_of_each_scenario():
    x = crossed(np.random.default_rng(0), 300, 4)
    algo = build("shapley", x, x[:, 0] + 0.3 * x[:, 3], **SOBOL)
    with pytest.warns(Doubt, match="in 300 families.*one row is kept"):
        assert algo.getResult().getSize() == 300
    assert np.abs(shares(algo)[1:3]).max() < 0.05


@pytest.mark.parametrize("table", [lambda g: crossed(g, 40, 5), lambda g: saltelli(g, 40, 3)])
def test_hsic_keeps_its_level_and_its_mean_on_tied_rows(table):
    p_values, inert, count = [], [], 40
    for seed in range(count):
        x = table(np.random.default_rng(seed))
        algo = build("hsic", x, x[:, 0] + 0.3 * x[:, -1] * (x.shape[1] > 3), seed=seed)
        with pytest.warns(Doubt, match="40 families.*one row of each family"):
            p_values += list(algo.getPValuesGamma())[1:3]
        inert.append(shares(algo)[1:3].mean())
    assert np.sum(np.array(p_values) < 0.05) <= binom.ppf(1 - 1e-4, 2 * count, 0.05)
    assert_mean_is(inert, 0.0)


def test_hsic_tests_a_policy_on_all_the_rows():
    x = crossed(np.random.default_rng(0))
    with pytest.warns(Doubt, match="100 families"):
        algo = build("hsic", x, x[:, 0] + 0.3 * x[:, 3])
        assert algo.getPValuesGamma()[3] < 1e-8
    assert algo.getTotalPValuesPermutation()[3] < 0.02


@pytest.mark.parametrize("x", [one_at_a_time(4, 5), crossed(np.random.default_rng(0), 8, 20)])
def test_hsic_says_when_its_tests_cannot_keep_their_level(x):
    with pytest.warns(Doubt, match="cannot keep their level"):
        build("hsic", x, x[:, 0]).getPValuesGamma()


@pytest.mark.parametrize("count", [4, 13])
def test_hsic_intervals_hold_zero_on_an_orthogonal_array(count):
    x = taguchi_l27()[:, [0, 1, 4, *range(5, 13), 2, 3][:count]]
    algo = build("hsic", x, 2 * x[:, 0] + x[:, 1])
    with pytest.warns(Doubt) as caught:
        intervals = algo.getFirstOrderIndicesInterval(), algo.getTotalOrderIndicesInterval()
    assert any("factorial" in str(doubt.message) for doubt in caught)
    for low, high in map(bounds, intervals):
        assert (low[2:] <= 0).all() and (high[2:] >= -1e-12).all()


def test_a_saltelli_table_serves_a_metamodel():
    case, x = exact.ishigami(0), np.pi * (2 * saltelli(np.random.default_rng(0), 60, 3) - 1)
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    law = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3)
    algo = build("metamodel", x, y, distribution=law, outputKernel=case.kernel())
    assert_within_jackknife(algo, "getTotalOrderIndices", case.total)


@pytest.mark.slow
def test_replicates_do_not_flatter_the_fit():
    g = np.random.default_rng(0)
    x, y = np.repeat(g.random((40, 3)), 3, 0), np.repeat(g.random(40), 3)
    with pytest.warns(Doubt, match="fits poorly"):
        assert build("metamodel", x, y).getPredictivity() < 0.25


def test_a_full_factorial_gives_the_indices_of_its_levels_or_of_the_law():
    x = np.array([*itertools.product(np.linspace(0, 1, 4), repeat=3)])
    y = x[:, 0] + 4 * (x[:, 1] - 0.5) ** 2
    for law, variances in (None, [5 / 36, 16 / 81, 0]), (uniform(3), [1 / 12, 4 / 45, 0]):
        algo = build("metamodel", x, y, distribution=law, **SOBOL)
        assert_within_jackknife(algo, "getFirstOrderIndices", np.array(variances) / sum(variances))


@pytest.mark.parametrize(
    "x, law, words",
    [
        (np.array([*itertools.product([0, 1], repeat=5)]), uniform(5), "curvature in X0"),
        (one_at_a_time(3, 11), uniform(3), "cannot tell interactions"),
        (taguchi_l27()[:, :6], None, "cannot tell the interaction of X0 with X1"),
    ],
)
def test_what_a_design_cannot_tell_is_said_and_in_the_intervals(x, law, words):
    algo = build("metamodel", x, 2 * x[:, 0] + x[:, 1], distribution=law, **SOBOL)
    with pytest.warns(Doubt, match=words):
        low, high = bounds(algo.getTotalOrderIndicesInterval())
    assert (low < 0.01).all() and (high > 0.99).all()
    assert algo.getTotalOrderIndices()[0] == pytest.approx(0.8, abs=0.01)


def test_three_levels_do_not_give_narrow_intervals_on_a_curved_output():
    x = np.array([*itertools.product([0, 0.5, 1], repeat=3)])
    algo = build("metamodel", x, x[:, 0] ** 6 + x[:, 1], distribution=uniform(3), **SOBOL)
    share = (1 / 13 - 1 / 49) / (1 / 13 - 1 / 49 + 1 / 12)
    with pytest.warns(Doubt, match="between the levels of X0"):
        assert algo.getFirstOrderIndices()[0] > share + 0.05
    assert algo.getTotalOrderIndicesInterval().contains([share, 1 - share, 0.0])


def weighted_experiments():
    gauss = [ot.GaussProductExperiment(ot.Normal()) for _ in range(3)]
    wider = ot.Normal([0.5] * 3, [1.5] * 3)
    return {
        "importance": ot.ImportanceSamplingExperiment(ot.Normal(3), wider, 60),
        "gauss": ot.GaussProductExperiment(ot.Normal(3), [4, 4, 3]),
        "smolyak": ot.SmolyakExperiment(gauss, 5),
    }


@pytest.mark.parametrize("name", ["importance", "gauss", "smolyak"])
def test_weighted_experiments_go_through_the_metamodel_under_their_own_law(name):
    experiment = weighted_experiments()[name]
    model = ot.SymbolicFunction(["a", "b", "c"], ["2 * a + b^2 + a * c"])
    algo = otk.MMDSensitivityAlgorithm(experiment, model, **SOBOL)
    assert_within_jackknife(algo, "getTotalOrderIndices", np.array([5, 2, 1]) / 7)
    assert algo.getMethod() == "metamodel"
    assert algo.getRunsNumber() == len(algo.getInputSample())
    for other in "hsic", "rank", "pick-freeze", "shapley", "monte-carlo", "hsic-shapley":
        with pytest.raises(ValueError, match='uniform weights.*method="metamodel"'):
            build(other, experiment, model)


def test_the_default_scale_of_a_weighted_design_is_that_of_the_law():
    algo = otk.KernelShapleyAlgorithm(weighted_experiments()["importance"], linear([1, 0, 0]))
    # The median of |Y - Y'| for a standard normal Y.
    assert algo.getOutputKernel().getScale()[0] == pytest.approx(0.6745 * 2**0.5, rel=0.02)
    algo.addRuns(20)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(np.unique(algo.getInputSample(), axis=0)) == 80


def test_sparse_and_coarse_grids_say_what_they_cannot_tell():
    sparse = ot.SmolyakExperiment([ot.GaussProductExperiment(ot.Normal())] * 4, 3)
    model = ot.SymbolicFunction(list("abcd"), ["a + 2 * b * c * d"])
    with pytest.warns(Doubt, match="cannot tell interactions of three"):
        algo = otk.MMDSensitivityAlgorithm(sparse, model, **SOBOL)
        assert algo.getTotalOrderIndicesInterval().contains([0.2, 0.8, 0.8, 0.8])
    coarse = ot.GaussProductExperiment(
        ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 2), [6, 6]
    )
    model = ot.SymbolicFunction(list("ab"), ["sin(a) + 2 * sin(b)^2"])
    with pytest.warns(Doubt, match="between the levels"):
        algo = otk.MMDSensitivityAlgorithm(coarse, model, **SOBOL)
        assert algo.getTotalOrderIndicesInterval().contains([0.5, 0.5])
