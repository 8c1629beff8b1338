import itertools

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests import dense, exact
from tests.cases import (
    EXACT,
    REPEATS,
    assert_mean_is,
    assert_within_errors,
    build,
    ishigami,
    linear,
    normal,
    runs,
    uniform,
)

KERNEL = ot.SquaredExponential([3.5])
CORRELATION = [[1, 0.6, 0.2], [0.6, 1, -0.3], [0.2, -0.3, 1]]
SLOPES = [1.0, 0.6, 0.0]


@pytest.mark.parametrize(
    "name, formula",
    [
        ("pick-freeze", "refined"),
        ("pick-freeze", "published"),
        ("double-loop", "refined"),
        ("neighbors", "refined"),
        ("rank", "refined"),
        ("rank", "published"),
    ],
)
def test_indices_converge_on_ishigami(name, formula):
    law, model = ishigami()
    algo = build(name, law, 8000, model, outputKernel=KERNEL, formula=formula)
    assert_within_errors(algo, "getFirstOrderIndices", [*EXACT["mmd"]["first"], 0])
    if name != "rank":
        assert_within_errors(algo, "getTotalOrderIndices", [*EXACT["mmd"]["total"], 0])


@pytest.mark.slow
def test_second_order_and_normalization_converge_on_ishigami():
    law, model = ishigami()
    algos = [otk.MMDSensitivityAlgorithm(law, 2000, model, outputKernel=KERNEL) for _ in range(20)]
    expected = np.zeros((4, 4))
    for pair, value in EXACT["mmd"]["second"].items():
        i, j = map(int, pair.split(","))
        expected[i, j] = expected[j, i] = value
    assert_mean_is([np.array(algo.getSecondOrderIndices()) for algo in algos], expected)
    assert_mean_is([algo.getNormalization() for algo in algos], EXACT["mmd"]["normalization"])


@pytest.mark.parametrize("name", ["pick-freeze", "double-loop", "neighbors"])
def test_the_linear_kernel_gives_sobol_indices(name):
    law, model = ishigami()
    first = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0, 0])
    joint = 0.01 * np.pi**8 * 8 / 225
    variance = first.sum() + joint
    algo = build(name, law, 8000, model, outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getFirstOrderIndices", first / variance)
    assert_within_errors(algo, "getTotalOrderIndices", (first + [joint, 0, joint, 0]) / variance)


@pytest.mark.parametrize("name", ["pick-freeze", "rank"])
def test_the_dirac_kernel_gives_one_versus_all_indices(name):
    """Three classes, by how many of X1 > 1/2 and X2 > 3/4 hold."""
    model = ot.SymbolicFunction(["a", "b"], ["(a > 0.5) + (b > 0.75)"])
    whole = np.array([3, 4, 1]) / 8
    explained = [
        sum(p * (np.array(given) - whole) ** 2 for p, given in cases).sum()
        for cases in (
            [(0.5, [0.75, 0.25, 0]), (0.5, [0, 0.75, 0.25])],
            [(0.75, [0.5, 0.5, 0]), (0.25, [0, 0.5, 0.5])],
        )
    ]
    algo = build(name, uniform(2), 8000, model, outputKernel=otk.DiracKernel())
    assert_within_errors(algo, "getFirstOrderIndices", explained / (whole @ (1 - whole)))


@pytest.mark.parametrize(
    "name, correlation",
    [("pick-freeze", np.eye(3)), ("double-loop", CORRELATION), ("neighbors", CORRELATION)],
)
def test_the_linear_gaussian_closed_form(name, correlation):
    case = exact.linear_gaussian(SLOPES, correlation)
    algo = build(name, normal(correlation), 6000, linear(SLOPES), outputKernel=case.kernel())
    assert ("makes some inputs dependent" in str(algo)) == (correlation is CORRELATION)
    assert_within_errors(algo, "getFirstOrderIndices", case.first)
    assert_within_errors(algo, "getTotalOrderIndices", case.total)


@pytest.mark.parametrize("name", ["monte-carlo", "shapley"])
@pytest.mark.parametrize("correlation", [np.eye(3), CORRELATION])
def test_shapley_effects_of_the_linear_gaussian_model(name, correlation):
    case = exact.linear_gaussian(SLOPES, correlation)
    algo = build(name, normal(correlation), 6000, linear(SLOPES), outputKernel=case.kernel())
    assert_within_errors(algo, "getShapleyEffects", case.shapley)
    assert sum(algo.getShapleyEffects()) == pytest.approx(1.0)


@pytest.mark.parametrize("name", ["monte-carlo", "shapley"])
def test_a_correlated_twin_takes_its_share(name):
    law = normal([[1, 0.8], [0.8, 1]])
    algo = build(name, law, 20000, linear([1, 0]), outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getShapleyEffects", [0.68, 0.32])


@pytest.mark.parametrize("name", ["pick-freeze", "double-loop", "neighbors"])
def test_interactions_sum_to_one(name):
    law, model = ishigami()
    algo = build(name, law, 300, model)
    subsets = [s for size in range(1, 5) for s in itertools.combinations(range(4), size)]
    assert sum(map(algo.getInteractionIndex, subsets)) == pytest.approx(1.0)


@pytest.mark.parametrize(
    "name, runs_number", [("pick-freeze", 600), ("monte-carlo", 500), ("double-loop", 3300)]
)
def test_the_cost_is_known_beforehand(name, runs_number):
    law, model = ishigami()
    algo = build(name, law, 100, model)
    assert (algo.getRunsNumber(), model.getCallsNumber()) == (runs_number, 0)
    str(algo), algo.draw(), algo.getResult(), algo.getMarginal(0).run()
    algo.setOutputKernel(otk.LinearKernel())
    algo.setFormula("published")
    algo.run()
    assert model.getCallsNumber() == runs_number


def test_an_inert_input_has_a_total_index_of_exactly_zero():
    law, model = ishigami()
    assert otk.MMDSensitivityAlgorithm(law, 50, model).getTotalOrderIndices()[3] == 0.0


def sobol_design(second_order, size=60):
    law, model = ishigami()
    x = ot.SobolIndicesExperiment(law, size, second_order).generate()
    return x, model(x), size


def test_published_pick_freeze_equals_the_dense_twin():
    x, y, n = sobol_design(False)
    gram = dense.gaussian(np.array(y)[:, 0], 3.5).reshape(6, n, 6, n)
    scale = 1 - gram[1, :, 1].mean()

    def shared(first, second):
        return np.mean(gram[first, :, second].diagonal() - gram[0, :, 1].diagonal()) / scale

    algo = otk.MMDSensitivityAlgorithm(x, y, n, outputKernel=KERNEL, formula="published")
    np.testing.assert_allclose(algo.getFirstOrderIndices(), [shared(1, i) for i in range(2, 6)])
    np.testing.assert_allclose(algo.getTotalOrderIndices(), [1 - shared(0, i) for i in range(2, 6)])


def test_published_double_loop_equals_the_dense_twin():
    seen = []

    def record(sample):
        seen.append(np.array(sample) @ [1.0, 2.0])
        return seen[-1][:, None]

    model = ot.PythonFunction(2, 1, func_sample=record)
    algo = build("double-loop", uniform(2), 10, model, outputKernel=KERNEL, formula="published")
    index, y = algo.getFirstOrderIndices()[0], np.concatenate(seen)
    inners = y[10 + REPEATS :][:40].reshape(10, 4)
    grams = [dense.gaussian(np.append(y[:4], inner), 3.5) for inner in inners]
    signs = np.repeat([0.25, -0.25], 4)
    scale = 1 - dense.gaussian(y[:10], 3.5).mean()
    assert index == pytest.approx(np.mean([signs @ gram @ signs for gram in grams]) / scale)


@pytest.mark.parametrize("second_order", [False, True])
def test_a_sobol_design_is_taken_as_it_is(second_order):
    algo = otk.MMDSensitivityAlgorithm(*sobol_design(second_order, 6000), outputKernel=KERNEL)
    assert algo.getMethod() == "pick-freeze"
    assert list(algo.getInputDescription()) == ["x1", "x2", "x3", "inert"]
    assert_within_errors(algo, "getFirstOrderIndices", [*EXACT["mmd"]["first"], 0])
    assert_within_errors(algo, "getTotalOrderIndices", [*EXACT["mmd"]["total"], 0])
    if second_order:
        assert algo.getResult().getSecondOrderIndices() == algo.getSecondOrderIndices()
    else:
        with pytest.raises(ValueError, match="second-order design.*SobolIndicesExperiment"):
            algo.getSecondOrderIndices()


def test_what_is_not_a_design_is_refused_and_a_design_is_not_a_plain_sample():
    with pytest.raises(
        ValueError, match=r"not a pick-freeze design.*\(inputSample, outputSample\)"
    ):
        otk.MMDSensitivityAlgorithm(*runs(100), 20)
    with pytest.raises(ValueError, match="nearest-neighbors"):
        otk.MMDSensitivityAlgorithm(*runs(100), method="pick-freeze")
    with pytest.warns(otk.KernelSensitivityWarning) as caught:
        otk.MMDSensitivityAlgorithm(*sobol_design(False)[:2]).run()
    assert "is a pick-freeze design" in str(caught[0].message)


def test_ranks_give_first_order_indices_only():
    algo = build("rank", *runs())
    for getter in algo.getTotalOrderIndices, algo.getSecondOrderIndices:
        with pytest.raises(ValueError, match="first-order indices only.*nearest-neighbors"):
            getter()
    with pytest.raises(ValueError, match="cannot take groups"):
        algo.setGroups({"both": [0, 1]})
    assert algo.getGroups() is None and "Total" not in str(algo)


def test_groups_make_dependent_inputs_fit_for_pick_freeze():
    correlation = [[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]]
    case, law = exact.linear_gaussian([1, 1, 1], correlation), normal(correlation)
    options = {"groups": {"ends": [0, 2]}, "outputKernel": case.kernel()}
    algo = otk.MMDSensitivityAlgorithm(law, 6000, linear([1, 1, 1]), **options)
    assert algo.getMethod() == "pick-freeze"
    expected = [case.closed(frozenset([0, 2])), case.closed(frozenset([1]))]
    assert_within_errors(algo, "getFirstOrderIndices", expected)
    assert (
        otk.MMDSensitivityAlgorithm(law, 10, linear([1, 1, 1])).getMethod() == "nearest-neighbors"
    )


def test_noise_is_estimated():
    case = exact.linear_gaussian([1, 0.5], np.eye(2), deviation=0.7)
    x, y = case.sample(np.random.default_rng(0), 6000)
    options = {"noise": True, "outputKernel": case.kernel()}
    assert_within_errors(build("neighbors", x, y, **options), "getTotalOrderIndices", case.total)
    assert_within_errors(build("shapley", x, y, **options), "getShapleyEffects", case.shapley)


@pytest.mark.parametrize(
    "name, design",
    [
        *itertools.product(
            ["pick-freeze", "monte-carlo", "double-loop"], ["lhs", "sobol", "optimal"]
        ),
        ("neighbors", "lhs"),
        ("neighbors", "optimal"),
    ],
)
def test_experiments_give_right_values(name, design):
    law, model = ishigami()
    experiment = {
        "lhs": ot.LHSExperiment(law, 4096),
        "sobol": ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 4096),
        "optimal": ot.MonteCarloLHS(ot.LHSExperiment(law, 2048), 2),
    }[design]
    algo = build(name, experiment, model, outputKernel=KERNEL)
    key, getter = ("shapley", "getShapleyEffects")
    if name != "monte-carlo":
        key, getter = "first", "getFirstOrderIndices"
    assert_within_errors(algo, getter, [*EXACT["mmd"][key], 0])


@pytest.mark.parametrize("formula", ["refined", "published"])
def test_wide_outputs_give_the_same_indices_a_few_rows_at_a_time(formula, monkeypatch):
    def indices():
        model = ot.SymbolicFunction(["a", "b", "c"], ["a + b * c", "sin(c)", "a * b"])
        algo = build("pick-freeze", uniform(3), 50, model, formula=formula)
        return [*algo.getFirstOrderIndices(), *algo.getTotalOrderIndices()]

    expected = indices()
    monkeypatch.setattr("otkernelgsa.estimators.paired.pick_freeze.IN_MEMORY", 0)
    monkeypatch.setattr("otkernelgsa.estimators.paired.base.IN_CACHE", 25)
    np.testing.assert_allclose(indices(), expected, atol=1e-12)
