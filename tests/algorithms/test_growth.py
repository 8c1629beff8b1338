"""addRuns, runUntil and drawConvergence."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otkernelgsa as otk
from tests.cases import (
    ALL,
    CHECKS,
    EXACT,
    GIVEN,
    REPEATS,
    Counter,
    assert_within_errors,
    build,
    ishigami,
    linear,
    runs,
    shares,
    uniform,
)

Doubt = otk.KernelSensitivityWarning
unwarned = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
KINDS = ["hsic", "pick-freeze", "double-loop", "monte-carlo"]
DESIGNS = {
    "random": lambda law, size: (law, size),
    "lhs": lambda law, size: (ot.LHSExperiment(law, size),),
    "monte-carlo": lambda law, size: (ot.MonteCarloExperiment(law, size),),
    "centred": lambda law, size: (ot.LHSExperiment(law, size, False, False),),
    "optimal": lambda law, size: (ot.MonteCarloLHS(ot.LHSExperiment(law, size, True, True), 2),),
    "sobol": lambda law, size: (ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, size),),
}


def repeats(name):
    """Return the number of points that an estimator runs twice, to see noise."""
    return REPEATS * (name in ("pick-freeze", "double-loop", "monte-carlo"))


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


def half_width(algo):
    return max(np.ptp(algo._bounds(key), axis=1).max() for key in algo._plan.keys) / 2


@unwarned
@pytest.mark.parametrize("design", ["random", "lhs", *map(slow, list(DESIGNS)[2:])])
@pytest.mark.parametrize("name", KINDS)
def test_no_run_is_repeated_and_the_script_replays(name, design, tmp_path):
    def script(model):
        arguments = DESIGNS[design](uniform(3), 30)
        algo = build(name, *arguments, model.function(3), checkpoint=tmp_path / "runs")
        algo.run()
        before, cost = set(model.points), algo.getRunsNumber()
        algo.addRuns(20)
        algo.run()
        algo.addRuns(70)
        assert algo.getRunsNumber() - repeats(name) == 4 * (cost - repeats(name))
        algo.run()
        assert name == "double-loop" or before <= set(map(tuple, np.array(algo.getInputSample())))
        return algo

    first, second = Counter(), Counter()
    algo = script(first)
    assert len(first.points) == algo.getRunsNumber()
    # Points on a lattice may coincide within a design.
    distinct = len(set(first.points))
    assert design in ("centred", "sobol") or distinct + repeats(name) == len(first.points)
    assert shares(script(second)).tolist() == shares(algo).tolist() and second.calls <= CHECKS


@pytest.mark.parametrize("design", ["random", slow("lhs"), slow("sobol")])
@pytest.mark.parametrize("name", KINDS[1:])
def test_a_grown_design_gives_right_values(name, design):
    law, model = ishigami()
    kernel = ot.SquaredExponential([3.5])
    algo = build(name, *DESIGNS[design](law, 100), model, outputKernel=kernel)
    algo.addRuns(700), algo.addRuns(2500)
    key, getter = ("shapley", "getShapleyEffects")
    if name != "monte-carlo":
        key, getter = "first", "getFirstOrderIndices"
    assert_within_errors(algo, getter, [*EXACT["mmd"][key], 0])


@given(st.lists(st.integers(1, 60), min_size=2, max_size=4), st.sampled_from(["random", "sobol"]))
def test_the_rows_do_not_depend_on_the_steps(steps, design):
    arguments = *DESIGNS[design](uniform(2), 10), linear([1, 1])
    stepwise, at_once = build("pick-freeze", *arguments), build("pick-freeze", *arguments)
    for step in steps:
        stepwise.addRuns(step)
        stepwise.getInputSample()
    at_once.addRuns(sum(steps))
    assert stepwise.getInputSample() == at_once.getInputSample()
    assert stepwise.getOutputSample() == linear([1, 1])(at_once.getInputSample())


@unwarned
def test_a_sequence_goes_on_and_a_doubled_lhs_is_latin():
    algo = build("hsic", *DESIGNS["sobol"](uniform(3), 50), linear([1, 1, 1]))
    algo.addRuns(78)
    np.testing.assert_array_equal(algo.getInputSample(), ot.SobolSequence(3).generate(128))
    for design in "lhs", "optimal":
        algo = build("hsic", *DESIGNS[design](uniform(3), 50), linear([1, 1, 1]))
        algo.addRuns(50)
        strata = np.sort((np.array(algo.getInputSample()) * 100).astype(int), axis=0)
        assert (np.arange(100) == strata.T).all()


def test_extra_blocks_grow_too_and_copies_keep_their_size():
    law, model = ishigami()
    algo = build("pick-freeze", law, 100, model)
    algo.getSecondOrderIndices()
    marginal, cost = algo.getMarginal(0), model.getCallsNumber()
    copies = copy.deepcopy(algo), pickle.loads(pickle.dumps(algo))
    algo.addRuns(50)
    matrix = algo.getSecondOrderIndices()
    assert (model.getCallsNumber(), marginal.getRunsNumber()) == (1.5 * cost, 600)
    for other in copies:
        other.addRuns(50)
        assert other.getSecondOrderIndices() == matrix


@unwarned
def test_a_run_that_raised_is_not_tried_again_as_the_design_grows():
    model = Counter(lambda x: x[:, 0] > 0.9, ZeroDivisionError())
    algo = build("hsic", uniform(2), 100, model.function(), failedRuns="drop")
    algo.run()
    algo.addRuns(50)
    assert algo.getInputSample().getSize() == len(set(model.points)) == len(model.points) > 120


@unwarned
def test_another_size_is_refused_with_the_way_to_grow(tmp_path):
    path, model = tmp_path / "runs", Counter()
    build("hsic", uniform(2), 30, model.function(), checkpoint=path).run()
    with pytest.raises(ValueError, match=r"size 30, and call addRuns\(20\)"):
        build("hsic", uniform(2), 50, model.function(), checkpoint=path).run()
    for more in 20, 45, 10:
        algo = build("hsic", uniform(2), 30, model.function(), checkpoint=path)
        algo.addRuns(more)
        algo.run()
    assert len(set(model.points)) == 75 >= len(model.points) - 3 * CHECKS


@unwarned
def test_an_lhs_that_grew_by_other_steps_is_refused(tmp_path):
    def script(more):
        experiment = ot.LHSExperiment(uniform(2), 30)
        algo = build("hsic", experiment, linear([1, 1]), checkpoint=tmp_path / "runs")
        algo.addRuns(more)
        algo.run()

    script(20)
    with pytest.raises(ValueError, match=r"Repeat addRuns\(20\)"):
        script(25)


@pytest.mark.parametrize("name", ["hsic", "neighbors", "pick-freeze", "monte-carlo"])
def test_run_until_stops_at_narrow_intervals(name):
    model = Counter()
    algo = build(name, uniform(2), 20, model.function())
    algo.runUntil(0.08, 10**5)
    assert 0.04 < half_width(algo) <= 0.08 and len(model.points) == algo.getRunsNumber()
    cost = len(model.points)
    algo.runUntil(0.08, 10**5)
    assert len(model.points) == cost


@pytest.mark.parametrize("design", [slow("random"), "lhs"])
@pytest.mark.parametrize("name", KINDS)
def test_run_until_keeps_its_budget_and_goes_on_with_a_larger_one(name, design, tmp_path):
    model = Counter()
    for budget in 999, 1500:
        arguments = *DESIGNS[design](uniform(2), 30), model.function()
        algo = build(name, *arguments, checkpoint=tmp_path / "runs")
        with pytest.warns(Doubt, match=f"budget of {budget} runs"):
            algo.runUntil(1e-4, budget)
        assert (
            budget - 17 < len(set(model.points)) + repeats(name) == algo.getRunsNumber() <= budget
        )
        assert len(model.points) <= algo.getRunsNumber() + CHECKS
    assert any("budget" in message for message in algo.getResult().getWarnings())


@unwarned
def test_run_until_goes_on_while_an_event_has_not_happened():
    algo = build("pick-freeze", uniform(2), 4, ot.SymbolicFunction(["a", "b"], ["a + b > 1.9"]))
    with pytest.raises(ValueError, match="constant"):
        algo.run()
    algo.runUntil(0.2, 10**6)
    assert half_width(algo) <= 0.2 and algo.getRunsNumber() > 1000


def test_bad_requests_are_refused_before_any_run():
    model = Counter()
    algo, table = build("pick-freeze", uniform(2), 30, model.function()), build("hsic", *runs())
    fixed = build("hsic", ot.FixedExperiment(uniform(2).getSample(30)), model.function())
    for call, error, words in [
        (lambda: algo.addRuns(0), ValueError, "at least 1"),
        (lambda: algo.addRuns(2.5), TypeError, "integer"),
        (lambda: algo.runUntil(0.0, 1000), ValueError, "halfWidth"),
        (lambda: algo.runUntil(0.1, 100), ValueError, "already takes 123"),
        (lambda: algo.acceptModelChange(), ValueError, "none is set"),
        (lambda: table.addRuns(10), ValueError, "needs a model"),
        (lambda: table.runUntil(0.1, 1000), ValueError, "needs a model"),
        (lambda: fixed.addRuns(10), ValueError, "FixedExperiment cannot be extended"),
        (lambda: fixed.runUntil(0.1, 1000), ValueError, "cannot be extended"),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert len(model.points) <= CHECKS and algo.getRunsNumber() == 120 + REPEATS


def curves(graph):
    return {d.getLegend(): np.array(d.getData()) for d in graph.getDrawables() if d.getLegend()}


@pytest.mark.parametrize("name", list(ALL))
def test_convergence_takes_no_further_run(name):
    model = Counter()
    algo = build(name, uniform(2), 100, model.function())
    algo.addRuns(60)
    drawn, last = curves(algo.drawConvergence()), algo._values(algo._plan.keys[-1])
    assert list(drawn) == ["X0", "X1"] and len(model.points) == algo.getRunsNumber()
    counts = drawn["X1"][:, 0] - repeats(name)
    assert (counts * 8 / (algo.getRunsNumber() - repeats(name))).tolist() == [1, 2, 4, 8]
    assert [curve[-1, 1] for curve in drawn.values()] == last.tolist()


def test_each_point_is_what_the_smaller_design_gave():
    algo = build("pick-freeze", uniform(2), 100, linear([1, 2]))
    then = algo.getTotalOrderIndices()[1]
    algo.addRuns(100)
    assert curves(algo.drawConvergence())["X1"][-2].tolist() == [400, then]


@pytest.mark.parametrize("name", list(GIVEN))
def test_a_sorted_table_is_cut_at_random(name):
    x, y = runs(1600)
    order = np.argsort(x[:, 0])
    curve = curves(build(name, x[order], y[order]).drawConvergence())["X0"]
    # The first 400 rows, where X0 hardly varies, would give it about a tenth.
    assert curve[:, 0].tolist() == [100, 200, 400, 800, 1600] and curve[2, 1] > 0.5


def test_a_given_pick_freeze_design_is_cut_block_by_block():
    x = ot.SobolIndicesExperiment(uniform(3), 200).generate()
    drawn = curves(build("pick-freeze", x, linear([1, 1, 0])(x), 200).drawConvergence())
    assert drawn["X2"].tolist() == [[125, 0], [250, 0], [500, 0], [1000, 0]]
