"""Models with noise of their own, and dropped runs, on designs that compare runs in pairs."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests.cases import Counter, assert_within_errors, build, shares, uniform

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


def test_a_given_design_has_no_second_run():
    x = ot.SobolIndicesExperiment(ot.Normal(3), 20).generate()
    with pytest.raises(ValueError, match="noise=True does not suit.*metamodel"):
        build("pick-freeze", x, noisy()(x), 20, noise=True)


@pytest.mark.parametrize("name", PAIRED)
def test_dropped_pairs_are_not_said_to_describe_the_working_region(name):
    model = Counter(lambda x: x.sum(axis=1) > 1.5).function()
    with pytest.warns(Doubt) as caught:
        build(name, uniform(2), 200, model, failedRuns="drop", noise=True).run()
    assert "are biased" in str(caught[-1].message) and "metamodel" in str(caught[-1].message)
