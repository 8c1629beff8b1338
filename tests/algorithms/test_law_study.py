"""A study of the law gives, with no further run, what closed forms give under each of its laws."""

import pickle
import warnings

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otkernelgsa as otk
from tests.cases import SIGMAS, build

NAMES = ["load", "wall", "wind"]
LINEAR = {"outputKernel": otk.LinearKernel()}
#: The standard errors of plain sampling, on the fewest points that a study takes.
OF_A_SHARE, OF_A_MEAN = 1.5 / 512**0.5, 1 / 4096**0.5


@pytest.fixture(autouse=True)
def few_laws():
    key = "MMDSensitivityAlgorithm-LawStudySize"
    usual = ot.ResourceMap.GetAsUnsignedInteger(key)
    ot.ResourceMap.SetAsUnsignedInteger(key, 32)
    yield
    ot.ResourceMap.SetAsUnsignedInteger(key, usual)


def study(formula="load - 2 * wall + wind / 2", law=None, kind="metamodel", size=60, **options):
    law = ot.Normal(3) if law is None else law
    law.setDescription(NAMES)
    return build(kind, law, size, ot.SymbolicFunction(NAMES, [formula]), **options)


def columns(second):
    """Return the columns of a study of the law by their names."""
    samples = second.getInputSample(), second.getOutputSample()
    return {n: x for s in samples for n, x in zip(s.getDescription(), np.array(s).T)}


def html(second, folder):
    second.getResult().exportToHTMLFile(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def caught(first, uncertain):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        second = first.buildLawStudy(uncertain)
    return second, {each.message.code for each in found}


def test_moments_quantiles_and_totals_are_those_of_each_law():
    first = study(**LINEAR)
    load = {"mean": ot.Uniform(-0.3, 0.3), "deviation": ot.Uniform(0.4, 1.0)}
    first.run()
    state, runs = ot.RandomGenerator.GetState(), first.getRunsNumber()
    second = first.buildLawStudy({"load": load, 1: {"value": ot.Uniform(-1, 1)}})
    assert type(second) is otk.MMDSensitivityAlgorithm and first.getRunsNumber() == runs
    assert repr(ot.RandomGenerator.GetState()) == repr(state)
    table = columns(second)
    assert list(table) == [
        *("load.mean", "load.deviation", "wall.value"),
        *("mean", "deviation", "1% quantile", "99% quantile"),
        *("total[load]", "total[wall]", "total[wind]"),
    ]
    mean = table["load.mean"] - 2 * table["wall.value"]
    deviation = np.hypot(table["load.deviation"], 0.5)
    assert table["mean"] == pytest.approx(mean, abs=SIGMAS * OF_A_MEAN)
    assert table["deviation"] == pytest.approx(deviation, rel=SIGMAS * OF_A_MEAN)
    assert table["99% quantile"] == pytest.approx(mean + 2.326 * deviation, abs=0.06 * SIGMAS)
    assert table["total[wind]"] == pytest.approx(0.25 / deviation**2, abs=OF_A_SHARE)
    assert not table["total[wall]"].any()
    # The mean is load.mean - 2 wall.value, whose variances are as 0.6² to 4².
    second.setOutputKernel(otk.LinearKernel())
    assert list(second.getTotalOrderIndices("mean")) == pytest.approx([0.022, 0, 0.978], abs=0.01)
    again = pickle.loads(pickle.dumps(second))
    assert "plausible laws" in str(again) and "MMD indices of" in str(again)


@pytest.mark.slow
def test_probabilities_and_the_curve_along_a_design_variable(tmp_path):
    first = study(target=">4")
    first.addRuns(40, adaptive=True)
    uncertain = {"load": {"mean": ot.Uniform(-0.2, 0.2)}, "wall": {"value": ot.Uniform(-0.7, 0.7)}}
    second = first.buildLawStudy(uncertain)
    table = columns(second)
    exact = stats.norm.cdf((table["load.mean"] - 2 * table["wall.value"] - 4) / 1.25**0.5)
    assert exact.min() < 2e-6 and exact.max() > 5e-3
    assert table["probability"] == pytest.approx(exact, rel=0.1)
    graph = second.getMarginal("probability").drawEffect("wall.value")
    (median,) = (d for d in graph.getDrawables() if d.getLegend() == "Median")
    wall, chance = np.array(median.getData()).T
    assert chance == pytest.approx(stats.norm.cdf((-2 * wall - 4) / 1.25**0.5), rel=0.1)
    assert graph.getLogScale() == ot.GraphImplementation.LOGY
    page = html(second, tmp_path)
    assert "Worth more data, by their total indices:</strong> load.mean (" in page
    assert "Design variables:</strong> wall.value (" in page and "log10(probability)" in page


def test_a_marginals_own_parameters_even_of_a_count():
    law = ot.JointDistribution([ot.Gumbel(1, 0), ot.Poisson(6), ot.Normal()])
    uncertain = {"load": {"beta": ot.Uniform(0.6, 1)}, "wall": {"lambda": ot.Uniform(5, 6)}}
    table = columns(study(law=law, **LINEAR).buildLawStudy(uncertain))
    beta, rate = table["load.beta"], table["wall.lambda"]
    variance = (np.pi * beta) ** 2 / 6 + 4 * rate + 0.25
    assert table["mean"] == pytest.approx(np.euler_gamma * beta - 2 * rate, abs=5 * OF_A_MEAN)
    assert table["total[wall]"] == pytest.approx(4 * rate / variance, abs=OF_A_SHARE)


def test_a_fixed_input_tells_nothing_of_those_that_depended_on_it():
    matrix = ot.CorrelationMatrix([[1, 0.8, 0.5], [0.8, 1, 0.5], [0.5, 0.5, 1]])
    first = study("load + wall", ot.Normal([0] * 3, [1] * 3, matrix), "metamodel-shapley", **LINEAR)
    table = columns(first.buildLawStudy({"wall": {"value": ot.Uniform(-1, 1)}}))
    # The output is then the load, of which the wind tells 0.5², and gets half of that.
    assert not table["shapley[wall]"].any()
    assert table["shapley[wind]"] == pytest.approx(0.125, abs=OF_A_SHARE)


def test_the_ranking_holds_as_often_as_the_deviation_stays_the_greater():
    first = study("load + 0.8 * wall", **LINEAR)
    second = first.buildLawStudy({"load": {"deviation": ot.Uniform(0.7, 1.1)}})
    words = second.getResult("indices").getSettings()["Ranking by law"]
    held = float(words.partition("load stays first under ")[2].partition("%")[0])
    assert held == pytest.approx(75, abs=200 / 32) and "(load, wall)" in words


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_the_findings_say_what_outweighs_them():
    rough = study("load + wall + 0.7 * sin(40 * wind)")
    rough.run()
    second, codes = caught(rough, {"load": {"mean": ot.Uniform(-0.01, 0.01)}})
    assert "own-error" in codes and "law-beyond-runs" not in codes
    assert any("own error outweighs" in text for text in second.getResult("indices").getWarnings())
    assert caught(study(), {"load": {"mean": ot.Uniform(0, 6)}})[1] == {"law-beyond-runs"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("law", ["none", "draws"])
@pytest.mark.parametrize("output", ["curve", "classes", "pass or fail"])
def test_other_laws_and_outputs(law, output, tmp_path):
    generator = np.random.default_rng(0)
    x, draws = generator.normal(size=(200, 2)), generator.normal(size=(4000, 2))
    y, options = x.sum(axis=1), {"distribution": draws} if law == "draws" else {}
    y = np.outer(y, np.arange(1, 13)) if output == "curve" else np.where(y > 1, "bad", "good")
    if output == "pass or fail":
        y, options["target"] = (y == "bad").astype(float), ">0.5"
    first = build("metamodel", x, y, **options)
    second = first.buildLawStudy({0: {"deviation": ot.Uniform(0.3, 1)}})
    table = columns(second)
    assert np.corrcoef(table["X0.deviation"], table["total[X0]"])[0, 1] > 0.95
    assert ("probability" in table) == (output == "pass or fail")
    if "probability" in table:
        exact = stats.norm.sf(1 / np.hypot(table["X0.deviation"], 1))
        assert table["probability"] == pytest.approx(exact, abs=SIGMAS * (0.2 * 0.8 / 200) ** 0.5)
    assert "Across the laws" in html(second, tmp_path)


def test_a_law_under_which_the_event_cannot_happen_has_no_chance_and_no_share():
    law = ot.JointDistribution([ot.Uniform(0, 1)] * 3)
    first = study("load + wind - wall", law, target=">1.2")
    second, codes = caught(first, {"wall": {"value": ot.Uniform(0, 1)}})
    assert "own-error" not in codes
    table = columns(second)
    exact = np.maximum(0.8 - table["wall.value"], 0) ** 2 / 2
    assert table["probability"] == pytest.approx(exact, abs=SIGMAS * (0.32 / 8192) ** 0.5)
    assert not table["probability"][exact == 0].any() and not table["total[load]"][exact == 0].any()


@pytest.mark.parametrize(
    ("uncertain", "error", "words"),
    [
        ({}, TypeError, "must be a dict such as"),
        ({"lod": {"mean": ot.Normal()}}, ValueError, "lod"),
        ({"load": ot.Normal()}, TypeError, "must give load a dict"),
        ({"load": {"beta": ot.Normal()}}, ValueError, "mean, deviation; value; mu, sigma"),
        ({"load": {"mean": ot.Normal(), "value": ot.Normal()}}, ValueError, "one of these sets"),
        ({"load": {"mean": 3.0}}, TypeError, "load.mean must have a law of dimension 1"),
        ({"load": {"mean": ot.Dirac(1)}}, TypeError, "no constant"),
        ({"load": {"deviation": ot.Normal()}}, ValueError, "cannot be negative"),
        ({"load": {"sigma": ot.Normal()}}, ValueError, "load.sigma = -.* makes no law"),
        ({"load": {"mean": ot.Normal()}, 0: {"mean": ot.Normal()}}, ValueError, "give it once"),
    ],
)
def test_mistakes_name_their_cause(uncertain, error, words):
    with pytest.raises(error, match=words):
        study(size=20).buildLawStudy(uncertain)


def test_labels_have_no_uncertain_law():
    x = otk.LabeledSample({"steel": ["a", "b"] * 15, "load": np.arange(30.0) * 7 % 11})
    first = build("metamodel", x, np.arange(30.0) * 7 % 11)
    with pytest.raises(ValueError, match="steel holds labels"):
        first.buildLawStudy({"steel": {"value": ot.Uniform()}})
