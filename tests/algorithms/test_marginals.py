"""Each component of an output alone."""

import csv

import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otkernelgsa as otk
from tests.cases import ALL, Counter, build, runs, shares, uniform

MODEL = ot.SymbolicFunction(["a", "b", "c"], ["2 * a + b^2", "a * c + c", "b"])
MODEL.setOutputDescription(["sag", "stress", "mass"])


@pytest.mark.parametrize("name", list(ALL))
def test_a_getter_with_j_is_that_of_the_model_s_marginal(name):
    algo, alone = (build(name, uniform(3), 80, model) for model in (MODEL, MODEL.getMarginal(1)))
    held = ["getShapleyEffects"] if isinstance(algo, otk.KernelShapleyAlgorithm) else []
    held = held or ["getFirstOrderIndices", "getTotalOrderIndices"][: 1 + (name != "rank")]
    held += [getter + "Interval" for getter in held] + ["getPValuesGamma"] * (name == "hsic")
    result = algo.getResult()
    for getter in held:
        expected = getattr(alone, getter)()
        assert getattr(algo, getter)(1) == getattr(algo, getter)("stress") == expected, getter
        assert getattr(result, getter)("stress") == expected != getattr(algo, getter)()
    if name in ("hsic", "pick-freeze"):
        assert algo.getSecondOrderIndices(1) == alone.getSecondOrderIndices()
        assert algo.getTotalIndex([0, 1], 1) == alone.getTotalIndex([0, 1])
    rows = str(alone).partition("\n")[2]
    assert rows in str(result) and rows not in str(algo)


@pytest.mark.parametrize("name", ["hsic", "pick-freeze"])
@pytest.mark.parametrize("scales", [None, [1.0, 2.0, 3.0]])
def test_a_list_of_components_keeps_its_order_and_its_scales(name, scales):
    kernels = [scales and ot.SquaredExponential(some) for some in (scales, [3.0, 1.0])]
    whole = build(name, uniform(3), 80, MODEL, outputKernel=kernels[0])
    pair = build(name, uniform(3), 80, MODEL.getMarginal([2, 0]), outputKernel=kernels[1])
    for j in ["mass", 0], ot.Indices([2, 0]), np.array([2, 0]):
        np.testing.assert_allclose(shares(whole.getMarginal(j)), shares(pair), atol=1e-12)
    assert str(whole.getMarginal([2, 0]).getMarginal("sag")) == str(whole.getMarginal(0))


def test_components_of_labels():
    x, _ = runs(80)
    y = pd.DataFrame({n: np.where(x[:, i] > 0.5, "high", "low") for i, n in enumerate("pqr")})
    for j in "q", ["r", "p"]:
        assert str(build("hsic", x, y).getMarginal(j)) == str(build("hsic", x, y[j]))


@pytest.mark.parametrize(
    "j, error, words",
    [
        ("strain", ValueError, "the outputs are sag, stress, mass"),
        (3, ValueError, "3 component"),
        (-1, ValueError, "at least 0"),
        ([0, "sag"], ValueError, "repeats"),
        ([], ValueError, "empty"),
        (1.0, TypeError, "integer"),
        (True, TypeError, "integer"),
    ],
)
def test_a_wrong_component_is_refused(j, error, words):
    algo = build("hsic", uniform(3), 20, MODEL)
    for call in algo.getMarginal, algo.getTotalOrderIndices:
        with pytest.raises(error, match=words):
            call(j)


@pytest.mark.parametrize("name", list(ALL))
def test_a_result_with_each_output_takes_no_more_runs(name):
    counter = Counter()
    model = ot.ComposedFunction(ot.SymbolicFunction(["y"], ["y", "y^2"]), counter.function())
    algo = build(name, uniform(2), 60, model)
    assert "of y1 (" in str(algo.getResult())
    assert len(counter.points) == algo.getRunsNumber()


def test_a_constant_output_and_more_than_ten_are_left_out():
    x, y = runs(60)
    result = build("hsic", x, np.column_stack([y, 0 * y])).getResult()
    assert "of Y0 (" in str(result) and "Y1 alone has no indices" in str(result)
    for count, tables in (10, 11), (11, 1):
        result = build("hsic", x, y[:, None] + np.arange(count)).getResult()
        assert str(result).count("HSIC indices of") == tables


def test_columns_that_the_kernel_takes_as_one_object_are_not_taken_apart():
    x, y = runs(40)
    for kernel in otk.WassersteinKernel(), otk.PythonKernel(lambda a, b: a[:, [0, 1]] @ b.T):
        result = build("hsic", x, np.column_stack([y, y + 1]), outputKernel=kernel).getResult()
        assert str(result).count("HSIC indices of") == 1


def test_a_doubt_about_one_output_is_recorded_and_given_when_asked():
    x, y = runs(60)
    algo = build("hsic", x, np.column_stack([y, np.random.default_rng(1).random(60)]))
    (doubt,) = algo.getResult().getWarnings()
    assert doubt.startswith("For Y1 alone") and "within its noise" in doubt
    with pytest.warns(otk.KernelSensitivityWarning, match="within its noise"):
        algo.getTotalOrderIndices(1)


def test_the_csv_gives_each_output_its_columns(tmp_path):
    algo = build("hsic", uniform(3), 60, MODEL)
    algo.getResult().exportToCSVFile(tmp_path / "result.csv")
    with open(tmp_path / "result.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["totalOrder[mass]"]) for row in rows] == list(algo.getTotalOrderIndices(2))
