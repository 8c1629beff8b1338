"""What is known of a model: its form, its fingerprint, and what is refused before it runs."""

import concurrent.futures as futures
import functools
import json
import pickle
import shutil
import sys

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.runs import object_graph
from otkernelgsa.runs.model import Model
from tests.cases import CHECKS, DATA, REPEATS, Counter, build, linear, runs, shares, uniform

Doubt = otk.KernelSensitivityWarning
SF = ot.SymbolicFunction
MESH = ot.RegularGrid(0.0, 0.5, 3)


def formula(k, names="ab"):
    return SF(list(names), [f"a + {k!r} * b" + " + c" * (len(names) > 2)])


def chaos(k):
    x = ot.SobolSequence(2).generate(40)
    algo = ot.FunctionalChaosAlgorithm(x, formula(k)(x), ot.Normal(2))
    algo.run()
    return algo


MODELS = {
    "threshold": lambda k: ot.ComposedFunction(ot.IndicatorFunction(ot.Interval(k, 9)), formula(1)),
    "level": lambda k: ot.IndicatorFunction(ot.LevelSet(formula(1), ot.Less(), k)),
    "parameter": lambda k: ot.ParametricFunction(formula(1, "abc"), [2], [k]),
    "composed": lambda k: ot.ComposedFunction(SF("y", "y^2"), ot.MemoizeFunction(formula(k))),
    "aggregated": lambda k: ot.AggregatedFunction([formula(2), formula(k)]),
    "combination": lambda k: ot.LinearCombinationFunction([formula(2), formula(3)], [1.0, k]),
    "linear": lambda k: linear([1, k]),
    "program": lambda k: ot.MemoizeFunction(SF(["a", "b"], ["y"], f"y := a + {k!r} * b")),
    "replicated": lambda k: otk.ReplicatedFunction(formula(k, "abc"), ot.Normal(), 4),
    "noise": lambda k: otk.ReplicatedFunction(formula(1, "abc"), ot.Normal(k, 1.0), 4),
    "chaos": lambda k: chaos(k).getResult().getMetaModel(),
    "field": lambda k: ot.VertexValuePointToFieldFunction(
        SF(["t", "a", "b"], [f"a + {k!r} * b * t"]), MESH
    ),
    "python": lambda k: ot.ParametricFunction(
        ot.PythonFunction(3, 1, lambda x: [sum(x)]), [2], [k]
    ),
}


def study(model, path):
    return build("hsic", uniform(2), 60, model, checkpoint=path)


@pytest.mark.parametrize("kind", list(MODELS))
def test_a_checkpoint_knows_its_model_at_any_depth(kind, tmp_path):
    path, used = tmp_path / "runs", MODELS[kind](0.9)
    algo = study(used, path)
    expected = shares(algo)
    before = path.read_bytes()
    for same in used, MODELS[kind](0.9):
        np.testing.assert_array_equal(shares(study(same, path)), expected)
    with pytest.raises(ValueError, match="other formulas.*acceptModelChange"):
        study(MODELS[kind](0.9 + 1e-9), path).run()
    assert path.read_bytes() == before
    if kind != "python":
        unpickled = pickle.loads(pickle.dumps(study(used, path)))
        np.testing.assert_array_equal(shares(unpickled), expected)


def test_a_memory_around_the_model_changes_nothing(tmp_path):
    model = MODELS["parameter"](1.0)
    study(model, tmp_path / "runs").run()
    study(ot.MemoizeFunction(model), tmp_path / "runs").run()
    assert model.getEvaluationCallsNumber() == 60


SOURCE = """
import functools
import numpy as np, openturns as ot
SLOPE, PARAMETERS, calls, log = 2.0, {"shift": 1.0, "count": 0}, 0, []
inner = ot.SymbolicFunction("x", "x + 7")

def helper(x, power=3):
    return x ** power

class Solver:
    def __init__(self):
        self.damping, self.steps = 0.5, 0
    def solve(self, x):
        self.steps += 1
        return self.damping * x

solver = Solver()

def simulate(gain, x):
    global calls
    calls += 1
    PARAMETERS["count"] += 1
    log.append(x[0])
    value = SLOPE * x[0] + helper(x[1]) + solver.solve(x[0]) + PARAMETERS["shift"]
    return [gain * inner([value])[0]]

model = ot.PythonFunction(2, 1, functools.partial(simulate, 4.0))
"""


def loaded(source):
    names = {"__name__": "study_script"}
    exec(source, names)
    return names


@pytest.mark.parametrize(
    "old, new",
    [
        ("SLOPE * x[0] +", "x[0] * SLOPE +"),
        ("x ** power", "pow(x, power)"),
        ("self.damping * x", "x * self.damping"),
    ],
)
def test_other_code_with_the_same_outputs_warns_and_keeps_the_runs(old, new, tmp_path):
    expected = shares(study(loaded(SOURCE)["model"], tmp_path / "runs"))
    changed = loaded(SOURCE.replace(old, new))
    for model in changed["model"], ot.MemoizeFunction(changed["model"]):
        algo = study(model, tmp_path / "runs")
        with pytest.warns(Doubt, match="has changed"):
            np.testing.assert_array_equal(shares(algo), expected)
    assert changed["calls"] <= 2 * CHECKS and "has changed" in algo.getResult().getWarnings()[0]


def test_comments_and_counters_are_no_change(tmp_path):
    first = loaded(SOURCE)
    source = SOURCE.replace("    global calls", '    """Words."""\n    global calls  # more\n')
    for script in first, first, loaded("\n\n" + source):
        study(script["model"], tmp_path / "runs").run()
    assert first["calls"] <= 60 + CHECKS and 1 <= script["calls"] <= CHECKS


def test_a_subclass_and_a_field_function_are_read_too(tmp_path):
    class Simulator(ot.OpenTURNSPythonFunction):
        def __init__(self, slope):
            super().__init__(2, 1)
            self.slope = slope

        def _exec(self, x):
            return [x[0] + self.slope * x[1]]

    def curves(slope):
        return ot.PythonPointToFieldFunction(2, MESH, 1, lambda x: [[x[0]], [slope], [x[1]]])

    for number, make in enumerate([lambda slope: ot.Function(Simulator(slope)), curves]):
        study(make(1.0), tmp_path / str(number)).run()
        study(make(1.0), tmp_path / str(number)).run()
        with pytest.raises(ValueError, match="another model"):
            study(make(2.0), tmp_path / str(number)).run()


@pytest.mark.parametrize("kind", ["python", "formula"])
def test_a_harmless_change_is_accepted_once(kind, tmp_path):
    path = tmp_path / "runs"
    old, new = formula(2), SF(["a", "b"], ["2 * b + a"])
    if kind == "python":
        old, new = (loaded(s)["model"] for s in (SOURCE, SOURCE.replace("+= 1", "+= 2")))
    expected, algo = shares(study(old, path)), study(new, path)
    algo.acceptModelChange()
    for resumed in algo, study(new, path):
        np.testing.assert_array_equal(shares(resumed), expected)
    assert new.getEvaluationCallsNumber() <= CHECKS * (kind == "python")


def test_a_model_that_left_no_run_is_replaced(tmp_path):
    with pytest.raises(ValueError, match="No run has finished"):
        study(SF(["a", "b"], ["a + typo"]), tmp_path / "runs").run()
    model = formula(2)
    for _ in range(2):
        study(model, tmp_path / "runs").run()
    assert model.getEvaluationCallsNumber() == 60


def test_runs_added_under_changed_code_are_remembered(tmp_path):
    study(loaded(SOURCE)["model"], tmp_path / "runs").run()
    algo = study(loaded(SOURCE.replace("x ** power", "pow(x, power)"))["model"], tmp_path / "runs")
    algo.addRuns(10)
    for mixed in algo, study(loaded(SOURCE)["model"], tmp_path / "runs"):
        with pytest.warns(Doubt, match="has changed"):
            mixed.run()


def downgrade(path):
    """Rewrite a checkpoint as format 1, which knows no study."""
    first, *rest = path.read_text().splitlines(keepends=True)
    header = {**json.loads(first), "version": 1}
    del header["study"]
    path.write_text("".join([json.dumps(header) + "\n", *rest]))


@pytest.mark.parametrize("kind", ["threshold", "parameter", "field"])
def test_without_a_fingerprint_formulas_are_tried_on_the_saved_runs(kind, tmp_path):
    study(MODELS[kind](0.9), tmp_path / "runs").run()
    downgrade(tmp_path / "runs")
    model = MODELS[kind](0.9)
    study(model, tmp_path / "runs").run()
    assert model.getCallsNumber() == 0
    with pytest.raises(ValueError, match="another model"):
        study(MODELS[kind](1.2), tmp_path / "runs").run()


def test_a_formula_that_loads_wrong_is_not_taken_for_another(tmp_path):
    model = SF(["a", "b"], ["y"], "y := b; if (a > 0.5) {return [a];}; y := a + b")
    expected = shares(study(model, tmp_path / "runs"))
    downgrade(tmp_path / "runs")
    np.testing.assert_array_equal(shares(study(model, tmp_path / "runs")), expected)


def test_a_model_that_cannot_be_saved_still_resumes(tmp_path, monkeypatch):
    model = Counter()
    with monkeypatch.context() as patch:
        patch.setattr(object_graph, "parse", lambda path: (tmp_path / "no/file").read_text())
        study(model.function(), tmp_path / "runs").run()
    study(model.function(), tmp_path / "runs").run()
    assert len(model.points) <= 60 + CHECKS


def test_a_model_is_read_without_dill_and_leaves_no_stand_in(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dill", None)
    study(loaded(SOURCE)["model"], tmp_path / "runs").run()
    with pytest.warns(Doubt, match="has changed"):
        study(loaded(SOURCE.replace("+= 1", "+= 2"))["model"], tmp_path / "runs").run()
    assert sys.modules["dill"] is None


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_format_1_grows_into_the_present_format(tmp_path):
    path, model = shutil.copy(DATA / "checkpoint_format_1.txt", tmp_path / "runs"), Counter()
    before = path.read_text()
    with pytest.raises(ValueError, match="addRuns"):
        build("pick-freeze", uniform(2), 12, model.function(), checkpoint=path).run()
    for _ in range(2):
        algo = build("pick-freeze", uniform(2), 8, model.function(), checkpoint=path)
        algo.addRuns(4)
        algo.run()
    assert 16 < len(model.points) <= 16 + 2 * CHECKS + REPEATS
    assert path.read_text().startswith(before.replace('"version": 1', '"version": 4'))


def grown_study(model, path):
    algo = build("pick-freeze", uniform(2), 8, model, checkpoint=path)
    algo.run()
    algo.addRuns(4)
    return algo


def test_format_2_resumes(tmp_path):
    path = shutil.copy(DATA / "checkpoint_format_2.txt", tmp_path / "runs")
    model, other = (ot.ParametricFunction(formula(1, "abc"), [2], [k]) for k in (1.0, 2.0))
    expected = shares(grown_study(ot.ParametricFunction(formula(1, "abc"), [2], [1.0]), None))
    np.testing.assert_array_equal(shares(grown_study(model, path)), expected)
    assert model.getEvaluationCallsNumber() == 0
    with pytest.raises(ValueError, match="other formulas|another model"):
        grown_study(other, path)


WRAPPERS = {
    "function": ot.Function,
    "memoized": ot.MemoizeFunction,
    "parametric": lambda f: ot.ParametricFunction(f, [], []),
    "composed": lambda f: ot.ComposedFunction(f, SF(["a", "b"], ["a", "b"])),
    "twice": lambda f: ot.MemoizeFunction(ot.ParametricFunction(ot.MemoizeFunction(f), [], [])),
    "unpickled": lambda f: pickle.loads(pickle.dumps(ot.Function(f))),
}


@pytest.mark.parametrize("wrapper", list(WRAPPERS))
def test_a_wrapped_replicated_function_gives_the_same_result(wrapper):
    simulator = SF(["a", "b", "z"], ["a + b * z", "z"])
    model = otk.ReplicatedFunction(simulator, ot.Normal(), 10)
    wrapped = WRAPPERS[wrapper](model)
    bare, algo = (build("hsic", uniform(2), 60, f) for f in (model, wrapped))
    np.testing.assert_array_equal(shares(algo), shares(bare))
    assert isinstance(algo.getOutputKernel(), otk.MMDDistributionKernel)


def test_what_is_computed_from_replicates_is_a_plain_vector():
    model = otk.ReplicatedFunction(formula(1, "abc"), ot.Normal(), 2)
    moments = SF(["u", "v"], ["u + v", "u * v"])
    for derived in ot.ComposedFunction(moments, model), model.getMarginal(0):
        assert not Model(derived, 2).replicated


def test_format_1_of_a_wrapped_replicated_function_resumes(tmp_path):
    path = shutil.copy(DATA / "release_0.1.0/checkpoint_memoized.txt", tmp_path / "runs")
    model = ot.MemoizeFunction(otk.ReplicatedFunction(formula(1, "abc"), ot.Normal(), 3))
    saved = json.loads(path.read_text().splitlines()[1][9:])["outputs"]
    outputs = build("hsic", uniform(2), 12, model, checkpoint=path).getOutputSample()
    assert np.array(outputs).tolist() == saved and model.getEvaluationCallsNumber() == 0


PROGRAMS = [
    (["y"], "y := a + 2*b"),
    (["y", "z"], "var t := a * b; y := a + t; z := y - b;"),
    (["y", "z"], "if (a < 0.5) {y := 1;} else {y := b;}; z := a // a comment"),
    (["y"], "for (var i := 0; i < 3; i += 1) {y := a * i;}"),
]


@pytest.mark.parametrize("outputs, program", PROGRAMS)
def test_programs_survive_the_way_to_a_worker(outputs, program):
    function, x = SF(["a", "b"], outputs, program), runs(5, 2)[0]
    calling = ot.PythonFunction(2, len(outputs), functools.partial(function))
    for model in (
        function,
        function.getMarginal(0),
        ot.ComposedFunction(function, SF(["a", "b"], ["b", "a"])),
        otk.ReplicatedFunction(function, ot.Normal(), 2),
        ot.MemoizeFunction(otk.ReplicatedFunction(function, ot.Normal(), 2)),
        ot.VertexValuePointToFieldFunction(function, MESH),
        calling,
    ):
        local = Model(model, model.getInputDimension())
        points = x[:, : model.getInputDimension()]
        sent = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(local))))
        np.testing.assert_array_equal(sent(points), local(points))


def test_a_fitted_result_is_met_with_get_metamodel():
    for model in chaos(1.0), chaos(1.0).getResult():
        with pytest.raises(TypeError, match=r"getMetaModel\(\)"):
            build("hsic", uniform(2), 50, model)


@pytest.mark.parametrize(
    "kernel",
    [
        ot.SquaredExponential([1.0, 1.0]),
        ot.ProductCovarianceModel([ot.MaternModel()] * 3),
        otk.GlobalAlignmentKernel([1.0, 2.0]),
    ],
)
@pytest.mark.parametrize("name", ["hsic", "shapley", "pick-freeze", "double-loop", "monte-carlo"])
def test_a_kernel_of_another_dimension_is_refused_before_any_run(name, kernel):
    model = Counter()
    with pytest.raises(ValueError, match="component"):
        build(name, uniform(2), 50, model.function(), outputKernel=kernel).run()
    assert model.calls == 0


def test_a_kernel_that_takes_only_some_values_is_not_refused():
    model, kernel = SF(["a", "b"], ["a + b > 1"]), otk.PrecomputedKernel(np.eye(2))
    algos = (
        build("hsic", uniform(2), 80, model, outputKernel=k) for k in (kernel, otk.DiracKernel())
    )
    np.testing.assert_allclose(*map(shares, algos))


def test_a_kernel_that_cannot_reach_the_workers_is_refused_before_any_run():
    model, kernel = formula(1), otk.PythonKernel(lambda a, b: a @ b.T)
    with futures.ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="cannot be sent"):
        build("hsic", uniform(2), 50, model, outputKernel=kernel, executor=pool).run()
    assert not pool._processes


def test_misaligned_pandas_indexes_are_refused():
    pd = pytest.importorskip("pandas")
    x, y = runs(500)
    frame, series = pd.DataFrame(x), pd.Series(y)
    named = frame.rename(index="run {}".format)
    for inputs, outputs, words in [
        (frame.drop(3), series.drop(400), "row 3 has the label 4 in one and 3"),
        (frame[1:], series[:-1], "row 0 has the label 1 in one and 0"),
        (frame[::-1], series, "different orders"),
        (named[:250], series.rename(index="run {}".format)[250:], "run 0 in one and run 250"),
    ]:
        with pytest.raises(ValueError, match=words):
            build("hsic", inputs, outputs)
    expected = shares(build("hsic", x, y))
    for inputs in named, frame.set_axis(np.arange(500.0)):
        np.testing.assert_array_equal(shares(build("hsic", inputs, series)), expected)
