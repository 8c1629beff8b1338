import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otkernelgsa as otk
from tests.cases import ALL, GIVEN, build, linear, normal, runs, shares, uniform

on_given_data = pytest.mark.parametrize("name", list(GIVEN))
X, Y = runs(100)
Doubt = otk.KernelSensitivityWarning


@on_given_data
def test_missing_values_are_refused_or_dropped(name):
    x, y = X.copy(), Y.copy()
    y[7], y[30], x[41, 1] = np.nan, np.inf, np.nan
    with pytest.raises(ValueError, match="3 of 100 runs.*rows 7, 30, 41.*drop"):
        build(name, x, y).run()
    algo = build(name, x, y, failedRuns="drop")
    with pytest.warns(Doubt, match="3 of 100 runs failed"):
        result = algo.getResult()
    clean = build(name, *(np.delete(sample, [7, 30, 41], axis=0) for sample in (x, y)))
    np.testing.assert_array_equal(shares(algo), shares(clean))
    assert (result.getSize(), result.getDroppedRunsNumber()) == (97, 3)
    assert "3 of 100" in result.getWarnings()[0]


def test_a_pick_freeze_design_loses_whole_blocks():
    x = np.array(ot.SobolIndicesExperiment(uniform(3), 20).generate())
    y = x.sum(axis=1)
    y[63] = np.nan
    with pytest.warns(Doubt, match="rest of their 1 blocks"):
        indices = shares(build("pick-freeze", x, y, 20, failedRuns="drop"))
    kept = np.arange(100) % 20 != 3
    np.testing.assert_array_equal(indices, shares(build("pick-freeze", x[kept], y[kept], 19)))


@on_given_data
def test_constants(name):
    with pytest.raises(ValueError, match=r"constant \(192.53\)"):
        build(name, X, [192.53] * 100).run()
    expected = shares(build(name, X, Y))
    np.testing.assert_allclose(shares(build(name, X, 1e-12 * Y)), expected, atol=1e-9)
    # At this offset the output keeps only about 13 bits.
    assert shares(build(name, X, 1 + 1e-12 * Y)).argmax() == expected.argmax()
    assert shares(build(name, np.column_stack([X, np.full(100, 0.1)]), Y))[3] == 0.0
    mostly = build(name, X, np.maximum(Y, np.quantile(Y, 0.8)))
    assert mostly.getOutputKernel().getScale()[0] > 0


@pytest.mark.parametrize("name", list(ALL))
@pytest.mark.parametrize("formula", ["refined", "published"])
def test_a_constant_marginal_gets_zero(name, formula):
    law = ot.JointDistribution([ot.Uniform(), ot.Dirac(2.0)])
    assert shares(build(name, law, 50, linear([1, 1]), formula=formula)) == pytest.approx([1, 0])


@pytest.mark.parametrize("name", list(ALL))
@pytest.mark.parametrize("scale, words", [(1e7, "so wide"), (1e-9, "no two values alike")])
def test_a_kernel_in_the_wrong_units_is_doubted(name, scale, words):
    algo = build(name, uniform(2), 100, linear([1, 2]), outputKernel=ot.SquaredExponential([scale]))
    with pytest.warns(Doubt, match=words):
        algo.getOutputKernel()


@pytest.mark.parametrize("name", [name for name in ALL if "hsic" not in name])
def test_a_rare_event_is_doubted(name):
    algo = build(name, uniform(2), 500, ot.SymbolicFunction(["a", "b"], ["a > 0.99"]))
    with pytest.warns(Doubt, match="A few of the .* rows.*only . runs lie.*Give more rows"):
        algo.run()


def test_a_constant_input_is_independent_in_every_test():
    result = build("hsic", np.column_stack([X, np.ones(100)]), Y).getResult()
    tests = "PValuesGamma", "PValuesAsymptotic", "PValuesPermutation", "TotalPValuesGamma"
    for test in (*tests, "TotalPValuesPermutation"):
        assert getattr(result, f"get{test}")()[3] == 1.0
    assert result.getR2HSICIndices()[3] == result.getTotalOrderIndices()[3] == 0.0


@pytest.mark.parametrize("name", list(ALL))
def test_one_input_explains_all(name):
    algo = build(name, uniform(1), 50, linear([2.0]))
    assert shares(algo) == pytest.approx([1.0])
    assert "1.0000" in str(algo.getResult())


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("name", list(ALL))
@pytest.mark.parametrize("size", [4, 7])
def test_fewer_rows_than_inputs(name, size, tmp_path):
    result = build(name, uniform(8), size, linear(range(1, 9))).getResult()
    result.exportToJSONFile(tmp_path / "result.json")
    assert len(result.getInputDescription()) == 8 and result.getSize() == size


@pytest.mark.parametrize(
    "arguments, options, error, words",
    [
        ((X.T, Y), {}, ValueError, r"\(3, 100\).*\(100, 1\).*transposed"),
        ((X, Y[:90]), {}, ValueError, r"\(100, 3\).*\(90, 1\)"),
        ((X[:3], Y[:3]), {}, ValueError, "too few rows"),
        ((X[:0], Y[:0]), {}, ValueError, "empty"),
        (([], []), {}, ValueError, "empty"),
        ((X,), {}, TypeError, r"\(inputSample, outputSample\)"),
        (("runs.csv", Y), {}, TypeError, "inputSample must be"),
        ((uniform(2), 10, linear([1, 2, 3])), {}, ValueError, "input dimension 3"),
        ((uniform(3), 10, len), {}, TypeError, "PythonFunction"),
        ((uniform(3), 10.0, linear([1, 2, 3])), {}, TypeError, "size must be an integer"),
        ((ot.GaussProductExperiment(uniform(1), [5]), linear([1])), {}, ValueError, "uniform"),
        ((pd.DataFrame(X), pd.Series(Y)[::-1]), {}, ValueError, "different orders"),
        ((X, Y), {"groups": {"a": [0, 1], "b": [1]}}, ValueError, "overlap on input X1"),
        ((X, Y), {"groups": {"a": ["Z"]}}, ValueError, "X0, X1, X2"),
        ((X, Y), {"groups": {"a": [3]}}, ValueError, "out of the range"),
        ((X, Y), {"groups": [[0, 1]]}, TypeError, "must be a dict"),
        ((X, Y), {"formula": "paper"}, ValueError, "'refined', 'published', found 'paper'"),
        ((X, Y), {"failedRuns": "skip"}, ValueError, "'raise', 'drop'"),
        ((X, Y), {"kernel": None}, TypeError, "no option 'kernel'.*outputKernel"),
        ((X, Y), {"outputKernel": "rbf"}, TypeError, "outputKernel must be"),
        ((X, Y), {"outputKernel": otk.LinearKernel}, TypeError, "without its parentheses"),
        ((X, Y), {"executor": 4}, TypeError, "executor must be"),
        ((X, Y), {"checkpoint": "runs.txt"}, ValueError, "given data"),
        ((X, Y), {"distribution": uniform(2)}, ValueError, "dimension 2.*3 column"),
    ],
)
@pytest.mark.parametrize("name", ["hsic", "neighbors", "shapley"])
def test_each_mistake_has_its_message(name, arguments, options, error, words):
    with pytest.raises(error, match=words):
        build(name, *arguments, **options)


@pytest.mark.parametrize(
    "name, options, error, words",
    [
        ("rank", {"method": "knn"}, ValueError, "'nearest-neighbors', found 'knn'"),
        ("shapley", {"criterion": "hsic"}, ValueError, "'MMD', 'HSIC'"),
        ("shapley", {"inputKernels": otk.SobolevKernel()}, ValueError, 'criterion="HSIC"'),
        ("shapley", {"blockSize": 10}, ValueError, 'criterion="HSIC"'),
        ("monte-carlo", {"criterion": "HSIC"}, ValueError, 'criterion="MMD"'),
        ("hsic", {"inputKernels": [otk.SobolevKernel()]}, ValueError, "1 kernel.*2 input"),
        ("hsic", {"estimatorType": "U"}, TypeError, "HSICUStat"),
        ("hsic", {"blockSize": 3}, ValueError, "at least 4"),
        ("hsic", {"distribution": normal(np.eye(2))}, ValueError, "leave the option out"),
    ],
)
def test_options_that_do_not_fit(name, options, error, words):
    with pytest.raises(error, match=words):
        build(name, uniform(2), 10, linear([1, 1]), **options)


@pytest.mark.parametrize("name", ["hsic", "pick-freeze"])
def test_a_dependent_law_is_refused(name):
    with pytest.raises(ValueError, match="X0 with X1.*KernelShapleyAlgorithm"):
        build(name, normal([[1, 0.5], [0.5, 1]]), 100, linear([1, 1]))


@pytest.mark.parametrize("name", ["hsic", "neighbors", "rank"])
def test_dependent_given_data_gets_a_warning(name):
    x, y = runs(400)
    x[:, 2] = (x[:, 0] - 0.5) ** 2 + 0.05 * x[:, 2]
    with pytest.warns(Doubt, match="X0 with X2.*KernelShapleyAlgorithm"):
        build(name, x, y).run()


@on_given_data
def test_repeated_rows_do_not_pass_for_explained_output(name):
    x, y = runs(300)
    algo = build(name, np.vstack([x, x[:100]]), np.append(y, y[:100]))
    with pytest.warns(Doubt, match="100 of the 400 rows repeat"):
        found = shares(algo)
    if "hsic" not in name:
        np.testing.assert_allclose(found, shares(build(name, x, y)), atol=1e-9)


@pytest.mark.parametrize("levels, missing", [(2, 0), (5, 0), (5, 3)])
def test_a_factorial_design_is_doubted(levels, missing):
    x = np.indices([levels] * 3).reshape(3, -1).T[missing:]
    with pytest.warns(Doubt) as caught:
        build("neighbors", x, x @ [3, 2, 1]).run()
    assert "form a grid" in str(caught[0].message)


def test_random_discrete_inputs_are_neither_a_grid_nor_repeats():
    x = np.random.default_rng(0).integers(5, size=(125, 3))
    assert build("neighbors", x, x @ [3, 2, 1]).getResult().getWarnings() == []


def test_an_input_kernel_in_the_wrong_units_is_doubted_and_finds_nothing():
    algo = build("hsic", X * [1, 1, 1e9], Y, inputKernels=ot.SquaredExponential([1.0]))
    with pytest.warns(Doubt, match="input X2.*no two values alike"):
        assert algo.getPValuesGamma()[2] == 1.0


def test_a_weak_correlation_is_noticed():
    x = np.array(normal([[1, 0.25], [0.25, 1]]).getSample(1500))
    with pytest.warns(Doubt, match="X0 with X1"):
        build("hsic", x, x[:, 0]).run()


@pytest.mark.parametrize(
    "name, groups", [("monte-carlo", None), ("pick-freeze", None), ("pick-freeze", {"g": [0, 2]})]
)
def test_the_shuffled_runs_of_a_design_do_not_pass_for_a_sample(name, groups):
    x = np.array(build(name, uniform(3), 100, linear([1, 1, 0]), groups=groups).getInputSample())
    x = np.random.default_rng(0).permutation(x)[1:]
    with pytest.warns(Doubt) as caught:
        build("rank", x, x[:, 0]).run()
    assert "share several input values" in str(caught[0].message)


@pytest.mark.parametrize("sequence", [ot.SobolSequence(), ot.HaltonSequence()])
@pytest.mark.parametrize("name", ["rank", "shapley"])
def test_neighbours_doubt_a_low_discrepancy_design(name, sequence):
    x = ot.LowDiscrepancyExperiment(sequence, uniform(3), 500).generate()
    with pytest.warns(Doubt) as caught:
        build(name, x, x[:, 0] + x[:, 1]).run()
    assert "low-discrepancy" in str(caught[0].message)


def test_a_model_with_its_inputs_in_another_order_is_doubted():
    with pytest.warns(Doubt, match="takes X1, X0.*by position"):
        build("hsic", ot.Normal(2), 100, ot.SymbolicFunction(["X1", "X0"], ["X0"])).run()


def test_a_model_that_always_fails_is_not_told_to_drop():
    for policy in "raise", "drop":
        with pytest.raises(ValueError, match="20 of 20 runs.*Check the model"):
            build("hsic", X[:20], [np.nan] * 20, failedRuns=policy).run()


def test_wrong_subsets():
    algo = build("hsic", X, Y)
    for subset, words in ([3], "out of the range"), ([-1], "range"), ([0, 0], "repeats"):
        with pytest.raises(ValueError, match=words):
            algo.getClosedIndex(subset)
    assert algo.getClosedIndex(ot.Indices([1, 0])) == algo.getClosedIndex(["X0", "X1"])
