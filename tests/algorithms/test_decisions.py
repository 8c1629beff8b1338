"""What can be fixed, and what the output becomes, against closed forms."""

import copy
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy.special import stdtr
from scipy.stats import binom, norm

import otkernelgsa as otk
from otkernelgsa.command.main import main
from tests.cases import SIGMAS, Counter, build, linear, normal, runs, uniform

LEVEL, SOBOL = 2 * stdtr(9, SIGMAS) - 1, otk.LinearKernel()
slow = pytest.mark.slow


def study(*arguments, name="metamodel", **options):
    algo = build(name, *arguments, **options)
    algo.setConfidenceLevel(LEVEL)
    return algo


def assert_holds(interval, exact, width):
    low, high = np.array(interval.getLowerBound()), np.array(interval.getUpperBound())
    assert (low - 1e-7 <= exact).all() and (exact <= high + 1e-7).all(), (low, exact, high)
    assert (high - low).max() < width


def assert_normal(what, mean, deviation, width=0.3):
    assert_holds(what.getMeanInterval(), mean, width)
    assert_holds(what.getStandardDeviationInterval(), deviation, width)
    for p in 0.05, 0.99:
        assert_holds(what.computeQuantileInterval(p), norm.ppf(p, mean, deviation), width)
    assert what.getMeanInterval().contains(what.getMean())


@pytest.fixture(scope="module")
def linked():
    """2 a + b + c / 100, where a and b have the correlation 0.6."""
    law = normal([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    return study(law, 80, linear([2, 1, 0.01]), name="metamodel-shapley", target=">7")


def test_a_fixed_input_leaves_the_others_and_a_marginal_keeps_the_copula(linked):
    assert_normal(linked.computeWhatIf({"X1": 0.5}), 0.5, 2.0, 0.4)
    what = linked.computeWhatIf({1: ot.Normal(0.2, 0.5)})
    deviation = (4 + 0.25 + 4 * 0.6 * 0.5 + 1e-4) ** 0.5
    assert_normal(what, 0.2, deviation, 0.4)
    exact = norm.sf(7, 0.2, deviation)
    assert_holds(what.getProbabilityInterval(), exact, exact / 2)
    assert str(pickle.loads(pickle.dumps(what))) == str(what) == str(copy.deepcopy(what))
    assert "Probability that y0 > 7" in str(what) and "99% quantile" in what._repr_html_()


def test_common_points_show_a_change_far_under_the_error_of_each_law(linked):
    old, new = linked.computeWhatIf({}), linked.computeWhatIf({2: ot.Normal(1.0, 1.0)})
    assert old.getProbabilityEstimate() == linked.getProbabilityEstimate()
    assert new.computeQuantile(0.99)[0] - old.computeQuantile(0.99)[0] == pytest.approx(0.01, 1e-3)
    # 1% of the thousand starts lie in one event alone.
    ratio = norm.sf(6.99, 0, 7.4**0.5) / norm.sf(7, 0, 7.4**0.5)
    found = new.getProbabilityEstimate() / old.getProbabilityEstimate()
    assert abs(found - ratio) < SIGMAS * (0.01 / 1000) ** 0.5


@pytest.mark.filterwarnings("ignore:The runs do not cover")
@pytest.mark.parametrize("value, side", [(0.0, 0.0), (2.4, 1.0)])
def test_with_every_input_fixed_the_event_is_sure(linked, value, side):
    what = linked.computeWhatIf({0: value, 1: value, 2: 0.0})
    assert what.getProbabilityEstimate() == side and what.getStandardDeviation()[0] < 1e-6
    assert what.getMean()[0] == pytest.approx(3 * value, abs=1e-5) and what.draw()


@pytest.mark.parametrize(
    "changes, error, words",
    [
        ([("X0", 1.0)], TypeError, "must be a dict"),
        ({"Z": 1.0}, ValueError, "the inputs are X0"),
        ({0: 1.0, "X0": 2.0}, ValueError, "give it once"),
        ({0: "high"}, TypeError, "a number or an ot.Distribution"),
        ({0: np.nan}, ValueError, "finite"),
        ({0: ot.Normal(2)}, ValueError, "dimension 2"),
    ],
)
def test_bad_changes_are_named(linked, changes, error, words):
    with pytest.raises(error, match=words):
        linked.computeWhatIf(changes)


@slow
@pytest.mark.parametrize("stated", [False, True])
def test_between_the_levels_of_a_discrete_input_it_warns(stated):
    law = ot.JointDistribution([ot.Normal(), ot.Bernoulli(0.5)])
    x = np.array(law.getSample(80))
    algo = study(x, x[:, 0] + 4 * (1 - x[:, 1] ** 2), distribution=law if stated else None)
    assert algo.computeWhatIf({1: 1.0}).getMeanInterval().contains([0.0])
    for change, mean in (0.5, 3.0), (ot.Uniform(0.0, 1.0), 8 / 3):
        with pytest.warns(otk.KernelSensitivityWarning, match="changed law.*in X1"):
            assert algo.computeWhatIf({1: change}).getMeanInterval().contains([mean])


@slow
def test_counts_under_a_target_keep_their_rare_values_and_their_probability():
    law = ot.JointDistribution([ot.Poisson(2.0), ot.Binomial(3, 0.5), ot.Bernoulli(0.3)])
    algo = study(law, 60, linear([1, 1, 1]), target=">5.5")
    assert_holds(algo.computeWhatIf({}).getMeanInterval(), 3.8, 0.01)
    exact = ot.Poisson(2.0).computeComplementaryCDF(5.5 - np.c_[:5]).asPoint()
    exact = np.dot(exact, binom.pmf(range(5), 4, 0.5))
    assert_holds(algo.computeWhatIf({2: ot.Bernoulli(0.5)}).getProbabilityInterval(), exact, 0.05)


@slow
@pytest.mark.filterwarnings("ignore:.*failed and were dropped|The runs do not cover")
def test_after_dropped_runs_it_warns():
    x, _ = runs(150, 2)
    y = np.where(x.sum(axis=1) > 1.2, np.nan, x[:, 1])
    algo = study(x, y, name="metamodel-shapley", failedRuns="drop")
    with pytest.warns(otk.KernelSensitivityWarning, match="keep the law that they have where"):
        algo.computeWhatIf({0: 0.1})


def test_a_run_far_from_the_others_casts_doubt_on_the_tail():
    x = np.random.default_rng(0).random((100, 2))
    y = x[:, 0] + 30 * (x[:, 1] == x[:, 1].max())
    algo = study(x, y, distribution=uniform(2))
    with pytest.warns(otk.KernelSensitivityWarning, match="few extreme outputs"):
        what = algo.computeWhatIf({0: 0.5})
    assert what.getStandardDeviationInterval().getLowerBound()[0] == 0.0


@slow
@pytest.mark.parametrize("sigma", [0.5, 2.0])
def test_a_variance_that_lies_beyond_the_runs_is_doubted(sigma, recwarn):
    """The outermost 1% of a lognormal law make 21% of its variance, or else 96%."""
    model = ot.SymbolicFunction(["a", "b"], [f"exp({sigma} * a) + b / 100"])
    study(ot.Normal(2), 100, model).computeWhatIf({"X1": 0.0})
    assert any("few extreme outputs" in str(each.message) for each in recwarn) == (sigma > 1)


def test_replicates_are_not_taken_for_a_curve():
    model = otk.ReplicatedFunction(ot.SymbolicFunction(["a", "z"], ["a + z"]), ot.Normal(), 20)
    with pytest.raises(ValueError, match="noise=True"):
        build("neighbors", uniform(1), 30, model).computeWhatIf({0: 0.5})


@slow
def test_beyond_the_runs_it_warns_and_holds_an_output_that_levels_off():
    algo = study(uniform(2), 60, ot.SymbolicFunction(["a", "b"], ["min(a, 1) + b"]))
    for change in 2.0, ot.Uniform(1.0, 3.0):
        with pytest.warns(otk.KernelSensitivityWarning, match="changed law.*in a.*extrapolated"):
            what = algo.computeWhatIf({"a": change})
        assert what.getMean()[0] > 2.2 and what.getMeanInterval().contains([1.5])
    with pytest.raises(ValueError, match="give a target"):
        what.computeQuantile(1e-7)
    with pytest.raises(ValueError, match="needs an event"):
        what.getProbabilityEstimate()
    assert any(text.startswith("If a = 2: ") for text in algo.getResult().getWarnings())


@slow
def test_each_output_from_a_pick_freeze_design_with_no_further_run():
    model = ot.MemoizeFunction(ot.SymbolicFunction(["a", "b"], ["a + b", "10 * b"]))
    algo = study(ot.Normal(2), 40, model, name="pick-freeze")
    algo.run()
    calls = model.getCallsNumber()
    assert_normal(algo.computeWhatIf({"b": ot.Normal(0.5, 0.2)}), [0.5, 5.0], [1.04**0.5, 2.0], 0.4)
    assert model.getCallsNumber() == calls and algo.getMethod() == "pick-freeze"


@slow
@pytest.mark.parametrize("stated", [False, True])
def test_a_new_marginal_of_a_dependent_count_is_followed(stated):
    law = ot.JointDistribution([ot.Binomial(8, 0.5), ot.Normal()], ot.ClaytonCopula(2.0))
    x = law.getSample(300)
    algo = study(x, x[:, 0], name="metamodel-shapley", distribution=law if stated else None)
    what = algo.computeWhatIf({0: ot.Binomial(6, 0.6)})
    assert_holds(what.getMeanInterval(), 3.6, 0.6)
    assert_holds(what.getStandardDeviationInterval(), 1.2, 0.4)


@slow
def test_labels_are_fixed_by_name_and_classes_give_their_shares():
    x, _ = runs(300, 2)
    inputs = pd.DataFrame({"load": x[:, 0], "steel": np.where(x[:, 1] < 0.5, "S235", "S355")})
    classes = np.where(x[:, 0] > np.where(x[:, 1] < 0.5, 0.4, 0.8), "broken", "safe")
    algo = study(inputs, classes, distribution=uniform(2))
    what = algo.computeWhatIf({"steel": "S355"})
    shares = {"Y0 = broken": 0.2, "Y0 = safe": 0.8}
    assert_holds(what.getMeanInterval(), [shares[name] for name in what.getDescription()], 0.4)
    with pytest.raises(ValueError, match="share of each class"):
        what.computeQuantile(0.5)
    with pytest.raises(ValueError, match="one of those of the runs"):
        algo.computeWhatIf({"steel": "S460"})


@slow
def test_a_curve_has_figures_at_each_step():
    grid = ot.RegularGrid(0.0, 0.5, 12)
    model = ot.PythonPointToFieldFunction(
        2, grid, 1, lambda x: [[x[0] + x[1] * t] for t in grid.getValues()]
    )
    what = study(ot.Normal(2), 50, model).computeWhatIf({1: 0.5})
    assert_normal(what, 0.25 * np.arange(12), np.ones(12))
    assert "at t = 5.5" in str(what) and len(what.draw().getDrawables()) == 6


@slow
def test_a_narrower_law_is_a_what_if_on_the_indices():
    x, _ = runs(80, 2)
    algo = study(x, x.sum(axis=1), distribution=uniform(2), outputKernel=SOBOL)
    algo.setDistribution(ot.JointDistribution([ot.Uniform(0.25, 0.75), ot.Uniform(0.0, 1.0)]))
    assert_holds(algo.getTotalOrderIndicesInterval(), [0.2, 0.8], 0.05)


@pytest.mark.parametrize(
    "name, size", [("pick-freeze", 8000), pytest.param("metamodel", 100, marks=slow)]
)
def test_many_small_inputs_are_judged_together(name, size):
    slopes = [0.89**0.5] + [0.1] * 11
    algo = build(name, ot.Normal(12), size, linear(slopes), outputKernel=SOBOL)
    for tolerance, count in (0.005, 0), (0.045, 4), (0.5, 11):
        fixable = algo.getFixableInputs(tolerance)
        assert len(fixable) == count and 0 not in fixable
    assert algo.getResult().getFixableInputs(0.045) == algo.getFixableInputs(0.045)
    with pytest.raises(ValueError, match="does not hold"):
        algo.getResult().getFixableInputs(0.3)


def test_fixable_inputs_take_no_further_run():
    model = Counter()
    algo = build("pick-freeze", uniform(5), 200, model.function(5))
    assert list(algo.getFixableInputs()) == [2, 3, 4] and len(model.points) == algo.getRunsNumber()


@slow
def test_twins_are_not_fixable_although_each_adds_nothing():
    algo = build(
        "metamodel",
        normal([[1, 0.99, 0], [0.99, 1, 0], [0, 0, 1]]),
        60,
        linear([1, 1, 0]),
        outputKernel=SOBOL,
    )
    assert max(algo.getTotalOrderIndices()) < 0.02 and list(algo.getFixableInputs()) == [2]


@pytest.mark.parametrize(
    "name", ["pick-freeze", "neighbors", pytest.param("metamodel", marks=slow)]
)
def test_subsets_have_intervals(name):
    model = ot.SymbolicFunction(list("abcd"), ["a + b * c + d"])
    algo = study(
        ot.Normal(4), 100 if name == "metamodel" else 8000, model, name=name, outputKernel=SOBOL
    )
    assert_holds(algo.getClosedIndexInterval(["a", "b"]), 1 / 3, 0.3)
    assert_holds(algo.getTotalIndexInterval(["a", "b"]), 2 / 3, 0.3)
    assert algo.getTotalIndexInterval(1) == algo.getTotalOrderIndicesInterval().getMarginal(1)
    assert algo.getResult().getTotalIndexInterval([1, 0]) == algo.getTotalIndexInterval([0, 1])


def test_the_hsic_interval_of_a_subset_is_that_of_its_group():
    x, y = runs(300, 4)
    alone, grouped = build("hsic", x, y), build("hsic", x, y, groups={"pair": [1, 2]})
    for kind in "Closed", "Total":
        found, expected = (
            getattr(a, f"get{kind}IndexInterval")(i) for a, i in [(alone, [1, 2]), (grouped, 0)]
        )
        assert list(found.getUpperBound()) == pytest.approx(list(expected.getUpperBound()))


@slow
def test_the_command_fixes_inputs(tmp_path, capsys):
    x, _ = runs(60, 2)
    path = str(tmp_path / "runs.csv")
    pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "y": x[:, 0] + 2 * x[:, 1]}).to_csv(path, index=False)
    assert main([path, "--output", "y", "--fix", "b=0.25"]) == 0
    (line,) = (
        line for line in capsys.readouterr().out.splitlines() if line.startswith("Mean of y")
    )
    assert float(line.split()[6]) == pytest.approx(x[:, 0].mean() + 0.5, abs=2e-3)
    for flags in ["c=1"], ["b=high"], ["b=1", "--analysis", "hsic"], ["b=1", "--format", "csv"]:
        assert main([path, "--output", "y", "--fix", *flags]) == 2
        assert "--fix" in capsys.readouterr().err
