"""The modes of an event, where its runs have looked, and when a study of it stops."""

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from tests.cases import Counter, build, linear, normal, uniform

pytestmark = pytest.mark.filterwarnings("ignore:The event, of probability")


def page(result, folder):
    result.exportToHTMLFile(folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def test_the_design_point_is_that_of_form():
    marginals = [ot.LogNormal(0.0, 0.3), ot.Gumbel(0.5, 1.0), ot.Uniform(1.0, 2.0), ot.Normal()]
    law = ot.JointDistribution(marginals, normal(0.6 * np.eye(4) + 0.4).getCopula())
    model = ot.SymbolicFunction(list("abcd"), ["a * b + c^2"])
    output = ot.CompositeRandomVector(model, ot.RandomVector(law))
    event, solver = ot.ThresholdEvent(output, ot.Greater(), 12.0), ot.SQP()
    solver.setStartingPoint(law.getMean())
    old = tuple(map(int, ot.__version__.split(".")[:2])) < (1, 26)
    form = ot.FORM(solver, event, *[law.getMean()] * old)
    form.run()
    algo = otk.KernelShapleyAlgorithm(event, 60)
    (point,) = algo.getDesignPoints()
    scores = law.getIsoProbabilisticTransformation()(point)
    # The index moves as the square of an error along the border.
    assert scores.norm() == pytest.approx(form.getResult().getHasoferReliabilityIndex(), abs=0.002)
    assert (scores - form.getResult().getStandardSpaceDesignPoint()).norm() < 0.1


@pytest.mark.slow
def test_each_mode_has_its_share_its_index_and_its_point(tmp_path):
    model = ot.SymbolicFunction(list("abc"), ["a", "(b + c) / sqrt(2)"])
    algo = build("metamodel", ot.Normal(3), 40, model, target="y0 > 3 or y0 < -5 or y1 > 2.7")
    expected = [[0.0, 2.7 / 2**0.5, 2.7 / 2**0.5], [3.0, 0.0, 0.0]]
    np.testing.assert_allclose(algo.getDesignPoints(), expected, atol=0.1)
    algo.getResult().exportToJSONFile(tmp_path / "result.json")
    result = otk.KernelSensitivityResult.ImportFromJSONFile(tmp_path / "result.json")
    assert result.getDesignPoints() == algo.getDesignPoints()
    first, second = result._record.modes
    assert (first.reliabilityIndex, second.reliabilityIndex) == pytest.approx((2.7, 3), abs=0.002)
    share = ndtr(-3) / (ndtr(-3) + ndtr(-2.7))
    assert second.share == pytest.approx(share, abs=4.5 * (share * (1 - share) / 8000) ** 0.5)
    assert "<h2>Modes of the event</h2>" in page(result, tmp_path)


def test_design_points_need_an_event():
    algo = build("metamodel", uniform(2), 30, Counter().function())
    with pytest.raises(ValueError, match="getDesignPoints needs an event"):
        algo.getDesignPoints()
    with pytest.raises(ValueError, match="runUntilProbability needs an event"):
        algo.runUntilProbability(0.1, 100)
    with pytest.raises(ValueError, match="holds no design points"):
        algo.getResult("indices").getDesignPoints()


@pytest.mark.slow
def test_the_report_of_a_far_event_ranks_by_shapley_effects(tmp_path):
    result = build("metamodel", ot.Normal(3), 40, linear([2, 3, 0]), target=">18").getResult()
    assert min(list(result.getTotalOrderIndices())[:2]) > 0.9
    effects = result.getShapleyEffects()
    assert effects[1] > effects[0] > effects[2] == 0
    assert "the column “Shapley effect" in page(result, tmp_path)


def test_a_result_names_the_tails_that_no_run_reaches():
    x = ot.Normal(2).getSample(300)
    x[0], x[1], x[2] = [5.0, 0.0], [-5.0, 0.0], [0.0, -6.0]
    algo = build("metamodel", x, x[:, 0], distribution=ot.Normal(2), target=">4")
    words, highest = algo.getResult("indices").getSettings()["Tails"], x.getMax()[1]
    assert f"go out {highest:.1f} normal deviations" in words
    assert words.endswith(f"likelier than the event: X1 > {highest:.4g}.")


@pytest.mark.filterwarnings("ignore:.*failed and were dropped|The runs do not cover")
def test_a_result_gives_the_chance_that_a_run_fails():
    model = Counter(fails=lambda x: x[:, 1] > 0.9)
    algo = build("metamodel", uniform(2), 200, model.function(), target="<0.1", failedRuns="drop")
    words = algo.getResult("indices").getSettings()["Failed runs"]
    x = np.array(model.points)
    failed, inside = x[:, 1] > 0.9, x[:, 0] + 0.5 * x[:, 1] ** 2 < 0.1
    assert f"fails with probability {failed.mean():.3g} [" in words
    assert f"its probability is {np.mean(failed | inside):.3g} [" in words


@pytest.mark.slow
def test_runs_stop_once_the_tails_are_probed_and_the_probability_is_known(tmp_path):
    def study(model):
        algo = otk.MMDSensitivityAlgorithm(
            ot.Normal(2), 20, model.function(), target=">4", checkpoint=tmp_path / "runs.txt"
        )
        algo.runUntilProbability(0.1, 300)
        return algo

    algo = study(model := Counter())
    z = np.linspace(-8, 8, 1601)
    exact = np.sum(ndtr(0.5 * z**2 - 4) * np.exp(-(z**2) / 2)) * 0.01 / (2 * np.pi) ** 0.5
    assert algo.getProbabilityEstimate() == pytest.approx(exact, rel=4.5 / 8000**0.5)
    assert algo.getRunsNumber() == len(model.points) < 60 and np.min(model.points) < -3
    ot.RandomGenerator.SetSeed(0)
    assert study(Counter()).getInputSample() == algo.getInputSample()


def test_a_budget_that_ends_the_study_is_told():
    wavy = ot.SymbolicFunction(list("abcdef"), ["a + b + c + d + e + f + 0.3 * sin(3 * a * b)"])
    algo = build("metamodel", ot.Normal(6), 30, wavy, target=">8")
    with pytest.warns(Doubt, match="budget of 32 runs ended runUntilProbability with a half-width"):
        algo.runUntilProbability(0.1, 32)
    # A likely event is known at once, but two runs cannot probe twelve tails.
    algo = build("metamodel", ot.Normal(6), 30, linear([1] * 6), target=">3")
    with pytest.warns(Doubt, match="budget of 32 runs ended runUntilProbability before the tails"):
        algo.runUntilProbability(0.1, 32)
    assert algo.getRunsNumber() == 32
    with pytest.raises(ValueError, match="already takes 32 runs"):
        algo.runUntilProbability(0.1, 20)
