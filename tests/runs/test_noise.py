"""Models with noise of their own, and dropped runs, on designs that compare runs in pairs."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests.cases import CHECKS, REPEATS, Counter, assert_within_errors, build, shares, uniform

Doubt = otk.KernelSensitivityWarning
PAIRED = ["pick-freeze", "double-loop", "monte-carlo"]


def noisy(dimension=3):
    """Variances of 1 and 0.25 from the first two inputs, and of 0.75 from noise."""

    def simulate(sample):
        signal = np.array(sample)[:, :2] @ [[1.0], [0.5]]
        return signal + 0.75**0.5 * np.array(ot.Normal().getSample(len(signal)))

    return ot.PythonFunction(dimension, 1, func_sample=simulate)


@pytest.mark.parametrize("name", PAIRED)
def test_noise_goes_to_no_input(name):
    model = noisy()
    algo = build(name, ot.Normal(3), 3000, model, noise=True, outputKernel=otk.LinearKernel())
    algo.run()
    algo.addRuns(3000)
    getters = ["getFirstOrderIndices", "getTotalOrderIndices"]
    for getter in ["getShapleyEffects"] if name == "monte-carlo" else getters:
        assert_within_errors(algo, getter, [0.5, 0.125, 0.0])
    assert model.getEvaluationCallsNumber() == algo.getRunsNumber()


@pytest.mark.parametrize("name", PAIRED)
def test_second_runs_come_back_from_the_checkpoint(name, tmp_path):
    models, results = [noisy(), noisy()], []
    for model in models:
        algo = build(name, ot.Normal(3), 200, model, noise=True, checkpoint=tmp_path / "runs")
        results.append(algo.getResult())
    assert results[0] == results[1] and models[1].getEvaluationCallsNumber() == 0


@pytest.mark.parametrize("name", PAIRED)
def test_without_noise_the_option_changes_nothing(name):
    algos = [build(name, uniform(2), 100, Counter().function(), noise=n) for n in (False, True)]
    np.testing.assert_allclose(*map(shares, algos), atol=1e-12)


def test_a_cache_would_hide_the_noise():
    model = ot.MemoizeFunction(noisy())
    with pytest.warns(Doubt, match="disableCache"):
        build("pick-freeze", ot.Normal(3), 100, model, noise=True).run()
    model.disableCache()
    build("pick-freeze", ot.Normal(3), 100, model, noise=True).run()


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("second_order", [False, True])
def test_the_noise_of_a_given_design_goes_to_no_input(stated, second_order):
    x = ot.SobolIndicesExperiment(ot.Normal(3), 10000, second_order).generate()
    algo = build("pick-freeze", x, noisy()(x), 10000, noise=stated, outputKernel=otk.LinearKernel())
    if not stated:
        with pytest.warns(Doubt, match="nearly the same give different outputs"):
            algo.run()
    for getter in "getFirstOrderIndices", "getTotalOrderIndices":
        assert_within_errors(algo, getter, [0.5, 0.125, 0.0])


@pytest.mark.parametrize(
    "formula", ["a + b^2 + c", "floor(8 * a) + floor(9 * b) + floor(5 * c)", "a + sin(1500 * c)"]
)
def test_jumps_and_ripples_of_a_given_design_are_no_noise(formula):
    x = ot.SobolIndicesExperiment(uniform(3), 300).generate()
    algo = build("pick-freeze", x, ot.SymbolicFunction(list("abc"), [formula])(x), 300)
    # With no noise, the inputs together explain the whole output.
    assert algo.getClosedIndex([0, 1, 2]) == 1


def test_dropped_pairs_with_no_law_are_not_said_to_describe_the_working_region():
    x = np.array(ot.SobolIndicesExperiment(uniform(2), 200).generate())
    y = np.where(x.sum(axis=1) > 1.5, np.nan, x[:, 0])
    with pytest.warns(Doubt, match="are biased.*metamodel"):
        build("pick-freeze", x, y, 200, failedRuns="drop").run()


def unstated(deviation, offset=0.0):
    """u0 + 0.5 u1, with noise from a generator that no seed of the study reaches."""
    generator = np.random.default_rng(0)

    def simulate(sample):
        signal = offset + np.array(sample)[:, :2] @ [[1.0], [0.5]]
        return signal + deviation * generator.standard_normal(signal.shape)

    return ot.PythonFunction(3, 1, func_sample=simulate)


@pytest.mark.parametrize("offset", [0.0, 1e7])
def test_unstated_noise_gives_nothing_to_an_unread_input(offset):
    model = unstated(0.2, offset)
    algo = otk.MMDSensitivityAlgorithm(uniform(3), 4000, model, outputKernel=otk.LinearKernel())
    assert algo.getRunsNumber() == 5 * 4000 + REPEATS
    with pytest.warns(Doubt, match="different outputs at the same point"):
        algo.run()
    assert_within_errors(algo, "getTotalOrderIndices", np.array([4, 1, 0]) / (5 + 48 * 0.2**2))
    assert model.getEvaluationCallsNumber() == algo.getRunsNumber() == 6 * 4000 + REPEATS


@pytest.mark.parametrize("name", PAIRED)
def test_noise_that_is_seen_acts_as_stated_noise_and_is_saved(name, tmp_path):
    stated, calls = build(name, ot.Normal(3), 200, noisy(), noise=True), []
    expected = stated.getResult("indices").exportToString("csv")
    for accepts in False, False, True:
        algo = build(name, ot.Normal(3), 200, model := noisy(), checkpoint=tmp_path / "runs")
        if accepts:
            algo.acceptModelChange()
        with pytest.warns(Doubt, match="as with noise=True"):
            algo.run()
        assert algo.getResult("indices").exportToString("csv") == expected
        calls.append(model.getEvaluationCallsNumber())
    assert calls[0] == algo.getRunsNumber() == stated.getRunsNumber() + REPEATS
    assert calls[1] <= CHECKS and calls[2] == 0


def test_a_checkpoint_with_no_second_run_shows_its_noise_when_it_is_checked(tmp_path):
    path = tmp_path / "runs"
    build("pick-freeze", ot.Normal(3), 200, noisy(), noise=True, checkpoint=path).getOutputSample()
    algo = build("pick-freeze", ot.Normal(3), 200, model := noisy(), checkpoint=path)
    with pytest.warns(Doubt, match="as with noise=True"):
        totals = algo.getTotalOrderIndices()
    stated = build("pick-freeze", ot.Normal(3), 200, noisy(), noise=True)
    assert totals == stated.getTotalOrderIndices()
    assert model.getEvaluationCallsNumber() <= 200 + CHECKS + REPEATS


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_noise_is_seen_in_an_output_of_two_values():
    """Two runs of a random point differ one time in three, so three points would miss it in 30%."""
    generator, seen = np.random.default_rng(0), 0
    model = ot.PythonFunction(3, 1, lambda x: [float(x[0] > generator.random())])
    for seed in range(20):
        algo = build("pick-freeze", uniform(3), 100, model, seed=seed)
        algo.getOutputSample()
        seen += algo.getRunsNumber() == 600 + REPEATS
    assert seen >= 19


def test_rounding_is_no_noise_and_formulas_are_not_run_twice():
    formula = ot.SymbolicFunction(["a", "b", "c"], ["a + 0.5 * b"])
    for model, repeats in (unstated(1e-9), REPEATS), (formula, 0):
        algo = build("pick-freeze", uniform(3), 100, model)
        algo.run()
        assert model.getEvaluationCallsNumber() == algo.getRunsNumber() == 500 + repeats


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_a_budget_counts_the_runs_that_noise_adds():
    algo = build("pick-freeze", uniform(3), 50, model := unstated(0.2))
    with pytest.raises(ValueError, match="maximumRuns is 280, but the design already takes 303"):
        algo.runUntil(1e-3, 280)
    algo.runUntil(1e-3, 1203)
    assert model.getEvaluationCallsNumber() == algo.getRunsNumber() == 1203
