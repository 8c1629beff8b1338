"""Under a stated law, every estimator gives the results of the whole law after failed runs."""

import pickle
from unittest import mock

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr

from otkernelgsa import KernelSensitivityWarning as Doubt
from otkernelgsa.analyses import path
from tests.cases import build, shares

SLOPES = np.array([1.0, 0.5, 0.1])
DEVIATION = np.linalg.norm(SLOPES)


def plane(cut=np.inf):
    """A plane that fails above a cut."""

    def code(x):
        y = np.array(x) @ SLOPES
        return np.where(y > cut, np.nan, y)[:, None]

    return ot.PythonFunction(3, 1, func_sample=code)


@pytest.mark.parametrize("name", ["hsic", "pick-freeze", "double-loop", "rank", "monte-carlo"])
def test_failed_runs_are_filled_in_as_if_the_model_had_worked(name):
    whole = build(name, ot.Normal(3), 150, plane())
    algo = build(name, ot.Normal(3), 150, plane(1.5), failedRuns="drop")
    with pytest.warns(Doubt, match="rest on what a metamodel predicts of those runs"):
        np.testing.assert_allclose(shares(algo), shares(whole), atol=1e-6)
    result = algo.getResult("indices")
    assert result.getDroppedRunsNumber() > 0 and np.max(algo.getOutputSample()) <= 1.5
    getter = (
        "getShapleyEffectsInterval" if name == "monte-carlo" else "getFirstOrderIndicesInterval"
    )
    wide, narrow = (getattr(each, getter)() for each in (algo, whole))
    assert wide.getVolume() > narrow.getVolume() and wide.intersect(narrow).getVolume() > 0


@pytest.mark.filterwarnings("ignore:.*runs failed and were dropped")
def test_the_extra_blocks_of_pick_freeze_are_filled_in_too():
    model, law = ot.SymbolicFunction(list("abcd"), ["a + b * c + d"]), ot.Normal(4)
    failing = ot.ComposedFunction(
        ot.PythonFunction(1, 1, lambda y: [y[0] if y[0] < 2 else np.nan]), model
    )
    found = [
        build("pick-freeze", law, 100, each, failedRuns="drop").getSecondOrderIndices()
        for each in (model, failing)
    ]
    np.testing.assert_allclose(*map(np.array, found), atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*runs failed and were dropped")
@pytest.mark.parametrize("cut, limit", [(2.6, 2.2), (1.9, 1.5)])
def test_pick_freeze_gives_the_probability_of_the_whole_law_and_that_of_failing(cut, limit):
    algo = build(
        "pick-freeze", ot.Normal(3), 1000, plane(cut), target=f">{limit}", failedRuns="drop"
    )
    # The error of integration is under 1 / √8000.
    assert algo.getProbabilityEstimate() == pytest.approx(ndtr(-limit / DEVIATION), rel=0.05)
    words = algo.getResult("indices").getSettings()["Failed runs"]
    chance, exact = (
        float(words.split("fails with probability ")[1].split()[0]),
        ndtr(-cut / DEVIATION),
    )
    assert chance == pytest.approx(exact, abs=4.5 * (exact / 1000) ** 0.5)


@pytest.mark.slow
def test_runs_that_no_metamodel_predicts_are_not_filled_in():
    x = np.random.default_rng(0).standard_normal((100, 2))
    y = np.where(x[:, 0] > 0.8, np.nan, np.sin(1e4 * x[:, 1]))
    with pytest.warns(Doubt) as caught:
        build("hsic", x, y, distribution=ot.Normal(2), failedRuns="drop").run()
    assert "unfilled" in [each.message.code for each in caught]


@pytest.mark.filterwarnings("ignore:.*runs failed and were dropped")
def test_the_steps_of_a_curve_take_the_predictions_of_the_whole_and_survive_a_pickle():
    x = np.random.default_rng(0).standard_normal((150, 2))
    y = x @ [[1.0, 1.0, 0.2], [0.2, 1.0, 1.0]]
    whole = build("hsic", x, y, distribution=ot.Normal(2))
    cut = np.where(x[:, :1] > 1.0, np.nan, y)
    (algo := build("hsic", x, cut, distribution=ot.Normal(2), failedRuns="drop")).run()
    algo = pickle.loads(pickle.dumps(algo))
    with mock.patch.object(path, "fit_surrogate", side_effect=AssertionError):
        found = [each.getTotalOrderIndicesField().getValues() for each in (algo, whole)]
        wide, narrow = (
            np.ptp([end.getValues() for end in each.getTotalOrderIndicesFieldInterval()], axis=0)
            for each in (algo, whole)
        )
    np.testing.assert_allclose(*found, atol=1e-6)
    assert (wide > narrow).all()
