"""Curves and fields as inputs, against closed forms for sums of a few modes."""

import concurrent.futures
import io
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa.command.main import main
from otkernelgsa.metamodels.features import _above
from tests.cases import (
    CHECKS,
    assert_within_errors,
    assert_within_jackknife,
    build,
    normal,
    shares,
    uniform,
)

SOBOL, GRID, slow = otk.LinearKernel(), ot.RegularGrid(0.0, 0.05, 20), pytest.mark.slow
T = np.array(GRID.getValues())


def table(size=200, steps=40, seed=0):
    """Return two curves and a number. The means of the curves are standard normal."""
    generator, t = np.random.default_rng(seed), np.linspace(0, 1, steps)
    modes = np.cos(np.pi * np.outer(range(4), t))
    q, w = generator.standard_normal((2, size, 4)) @ modes
    return {"Q": q, "a": generator.standard_normal(size), "W": w}


def mean(curves):
    return (curves[:, 1:] + curves[:, :-1]).mean(axis=1) / 2


def process(correlation=0.0):
    covariance = ot.ExponentialModel(
        [0.5], [1.0, 1.0], ot.CorrelationMatrix([[1, correlation], [correlation, 1]])
    )
    own = ot.GaussianProcess(covariance, GRID)
    own.setDescription(["wind", "wave"])
    return own


class Late(ot.OpenTURNSPythonFieldToPointFunction):
    """2 wind + wave at the last step, and NaN past a limit."""

    calls = 0

    def __init__(self, limit=np.inf):
        super().__init__(GRID, 2, 1)
        self.limit = limit

    def _exec(self, field):
        Late.calls += 1
        wind, wave = np.array(field)[-1]
        return [2 * wind + wave if wind < self.limit else np.nan]


def late(limit=np.inf):
    return ot.FieldToPointFunction(Late(limit))


@slow
@pytest.mark.parametrize("name, size", [("metamodel", 1000), ("neighbors", 20000)])
def test_a_linear_functional_beside_a_number(name, size):
    x = table(size)
    algo = build(name, x, 2 * mean(x["Q"]) + x["a"], outputKernel=SOBOL, distribution=ot.Normal())
    assert (
        list(algo.getInputDescription()) == ["Q", "a", "W"]
        and algo.getDistribution() == ot.Normal()
    )
    assert_within_jackknife(algo, "getTotalOrderIndices", [0.8, 0.2, 0.0])


@pytest.mark.parametrize(
    "feature",
    [
        lambda w: w[:, 180],
        pytest.param(lambda w: w.max(axis=1), marks=slow),
        pytest.param(lambda w: np.mean(w > 1.2, axis=1), marks=slow),
    ],
)
def test_the_metamodel_finds_what_lies_beyond_the_leading_modes(feature):
    """In white noise, no few modes hold a step, a peak or a time above a level."""
    generator = np.random.default_rng(0)
    w, a = generator.standard_normal((200, 200)), generator.random(200)
    part = feature(w) / feature(w).std()
    algo = build("metamodel", {"w": w, "a": a}, part + a / a.std(), outputKernel=SOBOL)
    assert algo.getPredictivity() > 0.95 and algo.getTotalOrderIndicesInterval().contains(
        [0.5, 0.5]
    )


@slow
def test_what_no_feature_holds_widens_the_interval():
    generator = np.random.default_rng(0)
    w, a = generator.standard_normal((200, 200)), generator.standard_normal(200)
    algo = build("metamodel", {"w": w, "a": a}, w[:, 3] * w[:, 90] + 3 * a, outputKernel=SOBOL)
    assert algo.getTotalOrderIndicesInterval().contains([0.1, 0.9])


def test_times_and_areas_above_levels_are_the_obvious_ones():
    generator = np.random.default_rng(0)
    values, weights = generator.standard_normal((30, 50)), generator.dirichlet(np.ones(50))
    low, high = np.quantile(values, [0.001, 0.999])
    excess = (values[:, :, None] - np.linspace(low, high, 64)) * 63 / (high - low)
    for found, terms in zip(_above(values, weights), (excess > 0, np.maximum(excess, 0))):
        np.testing.assert_allclose(found, np.einsum("itl,t->il", terms, weights), atol=1e-9)


@pytest.mark.parametrize("kernel", [None, otk.PCAKernel(threshold=0.2), [SOBOL, None, None]])
def test_the_hsic_share_does_not_depend_on_the_steps(kernel):
    found = []
    for steps in 10, 1000:
        x = table(300, steps)
        algo = build("hsic", x, 0.6 * mean(x["Q"]) + x["a"], inputKernels=kernel)
        found.append(algo.getTotalOrderIndices())
        assert [p < 0.001 for p in algo.getPValuesGamma()] == [True, True, False]
    np.testing.assert_allclose(*found, atol=1e-6)
    assert found[0][1] > found[0][0] > found[0][2]


def test_alignment_serves_as_the_kernel_of_the_curves():
    x = table(60, 8)
    algo = build("hsic-shapley", x, x["Q"].max(1), inputKernels=otk.GlobalAlignmentKernel())
    kinds = [kernel.getClassName() for kernel in algo.getInputKernels()]
    assert kinds == ["GlobalAlignmentKernel", "SobolevKernel", "GlobalAlignmentKernel"]
    assert shares(algo).argmax() == 0


@settings(max_examples=5)
@given(st.permutations(range(40)), st.floats(1e-6, 1e6), st.sampled_from(["hsic", "neighbors"]))
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_the_order_of_the_runs_and_the_unit_of_a_curve_change_nothing(order, unit, name):
    x = table(40)
    y = x["Q"].max(1) + x["a"]
    moved = {key: unit * values[order] for key, values in x.items()}
    np.testing.assert_allclose(
        shares(build(name, moved, y[order])), shares(build(name, x, y)), atol=1e-6
    )


def test_every_form_of_an_input_gives_the_same_and_comes_back():
    x = table(50, 20)
    y, steel = mean(x["Q"]) + x["a"], np.where(x["a"] > 0, "S235", "S355")
    fields = [ot.Field(GRID, curve[:, None]) for curve in x["Q"]]
    sample = ot.ProcessSample(GRID, 0, 1)
    list(map(sample.add, fields))
    algos = [
        build("hsic", {"Q": q, "steel": steel}, y)
        for q in (x["Q"], pd.DataFrame(x["Q"]), fields, sample)
    ]
    algos.append(build("hsic", algos[-1].getInputSample(), y))
    for algo in algos[1:]:
        np.testing.assert_allclose(shares(algo), shares(algos[0]), atol=1e-9)
    np.testing.assert_array_equal(algos[-1].getInputSample()["Q"][7], x["Q"][7][:, None])


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda q: np.where(np.arange(20) == 5, np.nan, q), "Q holds NaN.*step 5"),
        (lambda q: q[:-1], "Q has 29, a has 30"),
        (lambda q: [*q[:-1], q[-1, :7]], "one mesh.*row 29"),
        (
            lambda q: [
                ot.Field(ot.RegularGrid(0, 1 + (k == 3), 20), c[:, None]) for k, c in enumerate(q)
            ],
            "one mesh.*row 3",
        ),
    ],
)
def test_bad_curves_are_named(change, words):
    x = table(30, 20)
    with pytest.raises(ValueError, match=words):
        build("hsic", {**x, "Q": change(x["Q"])}, x["a"])


def test_what_takes_no_curve_says_so():
    x = table(30)
    algo, grown = build("metamodel", x, x["a"]), build("metamodel", process(), 30, late())
    for call in (
        lambda: algo.proposeRuns(5),
        algo.getMetaModel,
        lambda: algo.computeWhatIf({"Q": 0.0}),
        lambda: grown.addRuns(5, adaptive=True),
        lambda: build("rank", x, x["a"]),
        lambda: algo.setDistribution(uniform(3)),
    ):
        with pytest.raises(ValueError, match="curve"):
            call()
    other = ot.GaussianProcess(process().getCovarianceModel(), ot.RegularGrid(0.0, 1.0, 20))
    with pytest.raises(ValueError, match="another mesh"):
        build("hsic", other, 30, late())
    with pytest.raises(TypeError, match="FieldToPointFunction"):
        build("hsic", process(), 30, ot.SymbolicFunction(["a", "b"], ["a"]))


@pytest.mark.parametrize(
    "name, size, getter",
    [
        ("pick-freeze", 2000, "getTotalOrderIndices"),
        pytest.param("monte-carlo", 3000, "getShapleyEffects", marks=slow),
        pytest.param("double-loop", 3000, "getFirstOrderIndices", marks=slow),
        pytest.param("metamodel", 60, "getTotalOrderIndices", marks=slow),
    ],
)
def test_each_component_of_a_process_is_an_input(name, size, getter):
    algo = build(name, process(), size, late(), outputKernel=SOBOL)
    assert list(algo.getInputDescription()) == ["wind", "wave"]
    assert_within_errors(algo, getter, [0.8, 0.2], 0.9999)
    np.testing.assert_allclose(
        np.array(algo.getInputSample()[3])[-1] @ [2, 1], algo.getOutputSample()[3]
    )


@slow
def test_a_field_function_gives_indices_along_its_output():
    model = ot.VertexValueFunction(ot.SymbolicFunction(["t", "x", "y"], ["x + 2 * t * y"]), GRID)
    algo = build("pick-freeze", process(), 4000, model, outputKernel=SOBOL)
    found = np.array(algo.getTotalOrderIndicesField().getValues())[:, 0]
    # Each is a ratio of two variances of 4,000 normal terms.
    np.testing.assert_allclose(found, 1 / (1 + 4 * T**2), rtol=4.5 * (4 / 4000) ** 0.5)


@pytest.mark.slow
def test_a_process_grows_fails_and_resumes_as_points_do(tmp_path):
    def study(**options):
        algo = build("hsic", process(), 40, late(1.5), failedRuns="drop", **options)
        algo.addRuns(20)
        with pytest.warns(otk.KernelSensitivityWarning, match="failed"):
            return shares(algo), algo

    Late.calls, path = 0, tmp_path / "runs.txt"
    first, algo = study(checkpoint=path)
    assert Late.calls == 60 and len(algo.getInputSample()) < 60
    assert list(study(checkpoint=path)[0]) == list(first) and Late.calls <= 60 + CHECKS
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert list(study(executor=pool)[0]) == list(first)
    assert list(shares(pickle.loads(pickle.dumps(algo)))) == list(first)
    with pytest.raises(ValueError, match="checkpoint"):
        build("hsic", process(0.01), 40, late(1.5), checkpoint=path).run()


@pytest.mark.parametrize("to_point", [False, True])
@pytest.mark.slow
def test_a_symbolic_program_inside_a_function_of_fields_survives_a_pickle(to_point):
    program = ot.SymbolicFunction(["a", "b"], ["c", "d"], "c := 2 * a; d := b")
    model = ot.ValueFunction(program, GRID)
    model = ot.FieldToPointConnection(late(), model) if to_point else model
    algo = build("hsic", process(), 40, model)
    copy = pickle.loads(pickle.dumps(algo))
    assert list(shares(copy)) == list(shares(algo))


@slow
def test_dependent_components_keep_their_joint_law_or_are_refused():
    for name in "hsic", "pick-freeze", "monte-carlo":
        with pytest.raises(ValueError, match="dependent"):
            build(name, process(0.8), 50, late())
    algo = build("metamodel-shapley", process(0.8), 300, late(), outputKernel=SOBOL)
    with pytest.warns(otk.KernelSensitivityWarning, match="A curve depends on another input"):
        algo.run()
    assert algo.getOutputSample().computeVariance()[0] == pytest.approx(8.2, 4.5 * (2 / 300) ** 0.5)


def test_a_number_that_follows_a_later_mode_is_warned_of():
    x = table()
    x["a"] = x["a"] + 4 * (x["W"][:, :20].mean(1) - x["W"].mean(1))
    with pytest.warns(otk.KernelSensitivityWarning, match="dependent .a with W"):
        build("hsic", x, x["a"]).run()


@slow
def test_the_report_and_a_what_if_under_a_law_with_a_copula(tmp_path):
    x, law = table(), normal([[1, 0.5], [0.5, 1]])
    x["a"], x["b"] = np.transpose(law.getSample(200))
    algo = build("metamodel-shapley", x, mean(x["Q"]) + x["a"] + x["b"], distribution=law)
    what = algo.computeWhatIf({"a": ot.Normal(0.0, 0.5)})
    assert what.getStandardDeviationInterval().contains([(1 + 1.75) ** 0.5])
    algo.getResult().exportToHTMLFile(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "W = its curve nearest to the mean" in page and "against Q (first mode)" in page
    assert "a with b 0.483 (0.5)" in page


def test_the_command_joins_columns_into_curves(tmp_path, capsys):
    x, path, laws = table(80, 12), str(tmp_path / "runs.csv"), tmp_path / "laws.csv"
    y, names = mean(x["Q"]) + x["a"], [f"{name}_{t}" for name in "QW" for t in range(12)]
    frame = pd.DataFrame(np.hstack([x["Q"], x["W"]]), columns=names).assign(y=y)
    frame.insert(12, "a", x["a"])
    frame.to_csv(path, index=False)
    laws.write_text("name,law\na,Normal(0, 1)\n")
    flags = [path, "--output=y", "--format=csv", f"--distribution={laws}", "--curve=Q=Q_*"]
    assert main([*flags, "--curve=W=W_*"]) == 0
    out, err = capsys.readouterr()
    found = pd.read_csv(io.StringIO(out))
    assert (list(found["input"]), err) == (["Q", "a", "W"], "")
    expected = shares(build("hsic", x, y, distribution=ot.Normal()))
    np.testing.assert_allclose(found["firstOrder"], expected, atol=1e-9)
    for more in ["--curve=W=*_1*"], ["--curve=a=W_*"], ["--curve=W=V_*"], ["--propose=3"]:
        assert main([*flags, *more]) == 2 and "curve" in capsys.readouterr().err


def test_the_command_doubts_a_computed_column_beside_curves_but_not_their_steps(tmp_path, capsys):
    x, path = table(80, 12), str(tmp_path / "runs.csv")
    frame = pd.DataFrame(x["Q"], columns=[f"Q_{t}" for t in range(12)])
    flags = [path, "--output=y", "--curve=Q=Q_*"]
    frame.assign(y=mean(x["Q"])).to_csv(path, index=False)
    assert main(flags) == 0 and "computed" not in capsys.readouterr().err
    a, b = x["a"], np.random.default_rng(0).random(80)
    frame.assign(a=a, b=b, cost=a * b, y=mean(x["Q"]) + a).to_csv(path, index=False)
    assert main(flags) == 0 and "Column 'cost' looks" in capsys.readouterr().err
