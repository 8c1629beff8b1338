"""Fields, replicates and classes, from models and from given data."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests.cases import ALL, GIVEN, assert_within_errors, build, runs, shares, uniform

TIMES = np.array([0.0, 0.01, 0.02, 0.03, 0.5, 1.0])
LINE = ot.Mesh(TIMES[:, None], [[i, i + 1] for i in range(5)])


def field_model(mesh, function):
    vertices = np.array(mesh.getVertices())
    return ot.PythonPointToFieldFunction(3, mesh, 1, lambda x: function(x, vertices)[:, None])


CURVE = field_model(LINE, lambda x, t: t[:, 0] * (2 * x[0] + x[1] * t[:, 0]))
SURFACE = field_model(
    ot.IntervalMesher([3, 2]).build(ot.Interval(2)),
    lambda x, p: 2 * x[0] * p[:, 0] + x[1] * p[:, 1],
)


@pytest.mark.parametrize("name", list(ALL))
@pytest.mark.parametrize(
    "model, kernel",
    [
        (CURVE, None),
        (CURVE, otk.GlobalAlignmentKernel()),
        (SURFACE, None),
        (SURFACE, otk.PCAKernel()),
    ],
)
def test_fields_from_a_model(name, model, kernel):
    algo = build(name, uniform(3), 200, model, outputKernel=kernel)
    found = shares(algo)
    assert found[0] > 0.3 and found[0] > found[1] and abs(found[2]) < 0.1
    assert isinstance(algo.getOutputSample(), ot.ProcessSample)


@pytest.mark.parametrize("name", list(GIVEN))
def test_given_fields_equal_those_of_the_model(name):
    algo = build(name, uniform(3), 100, CURVE)
    given = build(name, algo.getInputSample(), algo.getOutputSample(), distribution=uniform(3))
    np.testing.assert_allclose(shares(given), shares(algo), atol=1e-12)
    np.testing.assert_allclose(shares(given.getMarginal(0)), shares(algo), atol=1e-12)


def test_a_field_is_weighted_by_its_mesh():
    """The first input drives four vertices of six, which hold 0.265 of the length."""
    model = field_model(LINE, lambda x, t: np.where(t[:, 0] < 0.1, x[0], x[1]))
    algo = build("pick-freeze", uniform(3), 3000, model, outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getTotalOrderIndices", [0.265, 0.735, 0])


def test_the_drop_in_estimators_take_fields_and_filters_of_fields():
    x = uniform(3).getSample(100)
    fields, statistic = CURVE(x), ot.HSICVStat()
    rows = np.array([np.ravel(fields[i]) for i in range(100)])
    kernels = [ot.SquaredExponential([0.3])] * 3 + [ot.SquaredExponential([1.0] * 6)]
    last = ot.PythonFieldToPointFunction(LINE, 1, 1, lambda field: [field[5][0]])
    pairs = [(fields, last), (rows, lambda row: row[5])]
    for build_one in (
        lambda y, _: otk.HSICEstimatorGlobalSensitivity(kernels, x, y, statistic),
        lambda y, f: otk.HSICEstimatorTargetSensitivity(kernels[:1] * 4, x, y, statistic, f),
        lambda y, f: otk.HSICEstimatorConditionalSensitivity(kernels, x, y, f),
    ):
        of_fields, of_rows = (build_one(*pair).getR2HSICIndices() for pair in pairs)
        assert of_fields == of_rows and of_fields[0] > of_fields[2]


SIMULATOR = ot.SymbolicFunction(["mean", "deviation", "inert", "z"], ["mean + 2 * deviation * z"])


@pytest.mark.parametrize("name", list(ALL))
@pytest.mark.parametrize("kernel", [None, otk.WassersteinKernel()])
def test_replicates_show_the_mean_and_the_deviation(name, kernel):
    model = otk.ReplicatedFunction(SIMULATOR, ot.Normal(), 40)
    noise = {"noise": True} if name in ("rank", "neighbors", "shapley") else {}
    algo = build(name, uniform(3), 300, model, outputKernel=kernel, **noise)
    found = shares(algo)
    assert min(found[:2]) > 0.08 and min(found[:2]) > abs(found[2])
    assert (
        algo.getOutputKernel().getClassName()
        == (kernel or otk.MMDDistributionKernel()).getClassName()
    )


def test_the_order_of_replicates_does_not_matter():
    model = otk.ReplicatedFunction(SIMULATOR, ot.Normal(), 20)
    algo = build("hsic", uniform(3), 100, model)
    shuffled = np.random.default_rng(0).permuted(np.array(algo.getOutputSample()), axis=1)
    options = {"distribution": uniform(3), "outputKernel": otk.MMDDistributionKernel()}
    given = build("hsic", algo.getInputSample(), shuffled, **options)
    np.testing.assert_allclose(shares(given), shares(algo), atol=1e-10)


def test_a_replicated_function_has_the_law_of_its_simulator_and_can_be_copied():
    model = otk.ReplicatedFunction(SIMULATOR, ot.Normal(), 2000)
    values = np.array(model([3.0, 0.5, 0.0]))
    assert abs(values.mean() - 3) < 4.5 / 2000**0.5 and abs(values.std() - 1) < 4.5 / 4000**0.5
    assert abs(np.corrcoef(values, model([3.0, 0.5, 1.0]))[0, 1]) < 4.5 / 2000**0.5
    for other in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        np.testing.assert_array_equal(other([3.0, 0.5, 0.0]), values)
    with pytest.raises(ValueError, match="law of the noise"):
        otk.ReplicatedFunction(SIMULATOR, ot.Normal(4), 10)


@pytest.mark.parametrize("name", list(GIVEN))
def test_text_flags_and_integers_are_the_same_classes(name):
    x, y = runs(200)
    expected = shares(build(name, x, np.where(y > 2, "failed", "safe")))
    np.testing.assert_allclose(shares(build(name, x, y > 2)), expected, atol=1e-12)
    integers = build(name, x, 7 * (y > 2), outputKernel=otk.DiracKernel())
    np.testing.assert_allclose(shares(integers), expected, atol=1e-12)


@pytest.mark.parametrize("name", list(ALL))
def test_an_event_is_a_composed_model(name):
    model = ot.SymbolicFunction(["a", "b"], ["a"])
    event = ot.ComposedFunction(ot.IndicatorFunction(ot.Interval(0.8, 2.0)), model)
    assert shares(build(name, uniform(2), 400, event))[0] > 0.8
    never = ot.ComposedFunction(ot.IndicatorFunction(ot.Interval(5.0, 6.0)), model)
    with pytest.raises(ValueError, match="event never happens"):
        build(name, uniform(2), 50, never).run()


@pytest.mark.parametrize("name", list(ALL))
def test_graphs_from_a_model(name):
    def complete_graph(x):
        present = np.arange(6) < 2 + 4 * x[0]
        return (np.outer(present, present) * (1 - np.eye(6))).ravel()

    model = ot.PythonFunction(2, 36, complete_graph)
    found = shares(build(name, uniform(2), 200, model, outputKernel=otk.RandomWalkKernel()))
    assert found[0] > 0.85 and abs(found[1]) < 0.3


def test_objects_need_a_kernel():
    x, _ = runs(10)
    with pytest.raises(ValueError, match="GlobalAlignmentKernel for curves"):
        build("hsic", x, [np.arange(3.0 + i) for i in range(10)]).run()
