"""Targets and events: their forms, their values, and the few runs that lie inside."""

import itertools
import pickle

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr, ndtri, owens_t

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from tests import exact
from tests.cases import ALL, assert_within_jackknife, build, linear, normal, runs, shares

SLOPES = np.array([1.0, 0.5, 0.3])
MODEL = linear(SLOPES)


def above(value):
    return ot.Interval([value], [value + 1.0], [True], [False])


def closed_index(probability, correlation):
    """Two runs that share some inputs are bivariate normal, with a correlation of their R²."""

    def closed(subset):
        known = sorted(subset)
        cross = correlation[known] @ SLOPES
        shared = cross @ np.linalg.solve(correlation[np.ix_(known, known)], cross)
        shared = min(shared / (SLOPES @ correlation @ SLOPES), 1.0)
        apart = 2 * owens_t(ndtri(probability), np.sqrt((1 - shared) / (1 + shared)))
        return 1 - apart / (probability * (1 - probability))

    return exact.Case("event", 3, None, closed, "dirac")


def threshold(probability, correlation):
    return -ndtri(probability) * np.sqrt(SLOPES @ correlation @ SLOPES)


@pytest.mark.filterwarnings("ignore:Rows with close inputs|Among .* rows")
@pytest.mark.parametrize("name", ALL)
def test_a_target_equals_the_composed_model_and_leaves_the_output_sample_alone(name):
    square = ot.SymbolicFunction("y", "y^2")
    for target, function in (above(0.5), ot.IndicatorFunction(above(0.5))), (square, square):
        algo = build(name, ot.Normal(3), 150, MODEL, target=target)
        twin = build(name, ot.Normal(3), 150, ot.ComposedFunction(function, MODEL))
        np.testing.assert_allclose(shares(algo), shares(twin), atol=1e-12)
        assert algo.getOutputSample() == MODEL(algo.getInputSample())


@pytest.mark.parametrize("name", ["hsic", "pick-freeze", "monte-carlo"])
def test_an_event_gives_the_law_the_model_and_the_target(name):
    output = ot.CompositeRandomVector(MODEL, ot.RandomVector(ot.Normal(3)))
    expected = shares(build(name, ot.Normal(3), 200, MODEL, target=above(0.5)))
    events = ot.ThresholdEvent(output, ot.Greater(), 0.5), ot.DomainEvent(output, above(0.5))
    for event in *events, ot.ThresholdEvent(output, ot.Less(), 0.5):
        np.testing.assert_allclose(shares(build(name, event, 200)), expected, atol=1e-12)


def test_the_heading_names_the_event_and_a_strict_threshold_stays_strict():
    law = ot.JointDistribution([ot.Binomial(2, 0.5)] * 2)
    model = ot.SymbolicFunction(["a", "b"], ["a + b"])
    model.setOutputDescription(["sum"])
    output = ot.CompositeRandomVector(model, ot.RandomVector(law))
    for operator, sign in (ot.Greater(), ">"), (ot.GreaterOrEqual(), ">="), (ot.Less(), "<"):
        algo = build("hsic", ot.ThresholdEvent(output, operator, 2.0), 200)
        count = sum(operator(y[0], 2.0) for y in algo.getOutputSample())
        interval = algo.getProbabilityInterval()
        ends = f"[{interval.getLowerBound()[0]:.3g}, {interval.getUpperBound()[0]:.3g}]"
        words = f"event: sum {sign} 2, probability {count / 200:.3g} {ends}, {count} runs inside"
        assert words in str(algo).splitlines()[0]


def test_the_target_has_a_getter_and_a_setter_and_applies_to_a_marginal():
    x, y = runs(200)
    algo = build("hsic", x, np.c_[x[:, 2], y]).getMarginal(1)
    level_set = ot.LevelSet(ot.SymbolicFunction("y", "-y"), ot.LessOrEqual(), -2.0)
    algo.setTarget(level_set)
    assert algo.getTarget().contains([2.5]) and not algo.getTarget().contains([1.5])
    expected = shares(build("hsic", x, (y >= 2) + 0.0))
    np.testing.assert_allclose(shares(pickle.loads(pickle.dumps(algo))), expected)
    algo.setTarget(None)
    np.testing.assert_allclose(shares(algo), shares(build("hsic", x, y)))


def test_a_failed_run_is_not_outside_the_event():
    x, y = runs(200)
    y[3] = np.nan
    with pytest.raises(ValueError, match=r"1 of 200 runs hold NaN.*row 3 "):
        build("hsic", x, y, target=above(2.0)).run()


def test_wrong_targets_are_refused_before_any_run():
    output = ot.CompositeRandomVector(MODEL, ot.RandomVector(ot.Normal(3)))
    event = ot.ThresholdEvent(output, ot.Greater(), 0.5)
    with pytest.raises(ValueError, match="target takes points of dimension 2"):
        build("hsic", ot.Normal(3), 50, MODEL, target=ot.Interval(2))
    with pytest.raises(TypeError, match="target must be an ot.Domain"):
        build("hsic", ot.Normal(3), 50, MODEL, target=2.0)
    with pytest.raises(TypeError, match=r"give \(event, size\)"):
        build("hsic", event, 50, target=above(0.0))
    with pytest.raises(TypeError, match="must be an ot.ThresholdEvent"):
        build("hsic", output, 50)
    with pytest.raises(ValueError, match='holds 0 of the 50 runs.*method="metamodel"'):
        build("hsic", ot.Normal(3), 50, MODEL, target=above(9.0)).run()


@pytest.mark.parametrize(
    "probability", [0.4, *(pytest.param(p, marks=pytest.mark.slow) for p in (0.9, 0.01, 0.001))]
)
def test_the_metamodel_gives_the_closed_form_of_an_event(probability):
    case, target = closed_index(probability, np.eye(3)), above(threshold(probability, np.eye(3)))
    algo = build("metamodel", ot.Normal(3), 200, MODEL, target=target)
    assert_within_jackknife(algo, "getFirstOrderIndices", case.first)
    assert_within_jackknife(algo, "getTotalOrderIndices", case.total)
    assert algo.getMetaModel()([1.0, 1.0, 1.0])[0] == pytest.approx(1.8)
    stated = float(algo.getResult().getSettings()["Event"].split("probability ")[1].split()[0])
    assert stated == pytest.approx(probability, rel=4.5 / 4000**0.5)


def test_shapley_effects_of_an_event_on_dependent_inputs():
    correlation = np.array([[1, 0.7, 0], [0.7, 1, -0.4], [0, -0.4, 1]])
    target = above(threshold(0.02, correlation))
    algo = otk.KernelShapleyAlgorithm(normal(correlation), 100, MODEL, target=target)
    assert_within_jackknife(algo, "getShapleyEffects", closed_index(0.02, correlation).shapley)


@pytest.mark.slow
@pytest.mark.parametrize("probability, words", [(1e-4, "probability [0-9]"), (1e-100, "under")])
def test_an_event_beyond_the_runs_is_said_and_widened(probability, words):
    target = above(threshold(probability, np.eye(3)))
    algo = build("metamodel", ot.Normal(3), 40, MODEL, target=target)
    with pytest.warns(Doubt, match=f"{words}.*beyond what the 40 runs support"):
        interval = algo.getTotalOrderIndicesInterval()
    assert min(interval.getUpperBound() - interval.getLowerBound()) > 0.5
    # The closed form may round to just over 1.
    assert interval.contains(np.minimum(closed_index(probability, np.eye(3)).total, 1.0))
    first, second, third = algo.getTotalOrderIndices()
    assert first >= second > third


@pytest.mark.parametrize("name", [*ALL, "metamodel"])
@pytest.mark.slow
def test_few_runs_in_an_event_give_their_count_and_wide_intervals(name):
    flag = ot.ComposedFunction(ot.IndicatorFunction(above(2.0)), MODEL)
    case = closed_index(ndtr(-2 / np.linalg.norm(SLOPES)), np.eye(3))
    getter, truth = {"rank": ("getFirstOrderIndices", case.first)}.get(
        name, ("getTotalOrderIndices", case.total)
    )
    if "shapley" in name or name == "monte-carlo":
        getter, truth = "getShapleyEffects", case.shapley
    algos = (build(name, ot.Normal(3), 50, flag, seed=seed) for seed in itertools.count())
    varying = (algo for algo in algos if np.ptp(np.array(algo.getOutputSample())[:50]))
    for algo in itertools.islice(varying, 1 if name == "metamodel" else 6):
        with pytest.warns(Doubt) as caught:
            interval = getattr(algo, getter + "Interval")()
        assert any("in the rare event" in str(doubt.message) for doubt in caught)
        assert min(interval.getUpperBound() - interval.getLowerBound()) > 0.5
        assert "hsic" in name or interval.contains(truth)


@pytest.mark.slow
def test_a_count_on_the_border_of_the_event_stays_on_its_side():
    law = ot.JointDistribution([ot.Binomial(3, 0.3), ot.Binomial(5, 0.3), ot.Normal()])
    algos = [build("metamodel", law, 150, linear([1, 1, 0]), target=above(v)) for v in (4.0, 3.5)]
    on_border = algos[0].getTotalOrderIndices()
    assert_within_jackknife(algos[1], "getTotalOrderIndices", np.array(on_border))
    # The sum is a binomial of 8 trials.
    assert algos[0].getProbabilityEstimate() == pytest.approx(0.1941, rel=4.5 / 8000**0.5)
    assert on_border[2] == 0


@pytest.mark.parametrize("formula, value", [("min({}, 1)", 1.0), ("max({} - 1, 0)", 5e-324)])
@pytest.mark.slow
def test_a_clipped_output_gives_the_event_of_the_plain_one(formula, value):
    model = ot.ComposedFunction(ot.SymbolicFunction("y", formula.format("y")), MODEL)
    algo = build("metamodel", ot.Normal(3), 400, model, target=above(value))
    case = closed_index(ndtr(-1 / np.linalg.norm(SLOPES)), np.eye(3))
    assert algo.getTotalOrderIndicesInterval().contains(case.total)
    interval = algo.getFirstOrderIndicesInterval()
    assert interval.contains(case.first) and interval.getLowerBound()[0] > 0.25


def test_a_rare_event_without_a_law_gives_its_count():
    x = np.random.default_rng(0).standard_normal((100, 3))
    y = x @ SLOPES
    with pytest.warns(Doubt, match="Only 2 of the 100 runs.*Give distribution"):
        build("metamodel", x, y, target=above(np.sort(y)[-2])).run()
