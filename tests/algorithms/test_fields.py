"""Indices along a curve and over a field."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import otkernelgsa as otk
from otkernelgsa.analyses.path import analyse
from otkernelgsa.estimators.normalization import mean_dissimilarities
from otkernelgsa.kernels.covariance import gaussian
from otkernelgsa.kernels.steps import Steps, median_gap
from otkernelgsa.parallel.workers import INLINE
from tests.cases import ALL, SIGMAS, Counter, build, runs, uniform
from tests.results.test_graphs import by_legend, rendered

TIMES = np.array([0.0, 0.2, 0.5, 0.7, 1.0])
LINE = ot.Mesh(TIMES[:, None], [[i, i + 1] for i in range(4)])


def curves(points):
    a, b, c = np.array(points).T[:3, :, None]
    return 7.0 + TIMES * (a * (1 - TIMES) + b * TIMES**2 + a * c)


VECTOR = ot.PythonFunction(3, 5, func_sample=curves)


def field_model(function, mesh=LINE, width=1):
    return ot.PythonPointToFieldFunction(3, mesh, width, lambda x: function([x]).reshape(-1, width))


def fields(algo):
    return np.array([np.array(algo._field(key).getValues()) for key in algo._plan.keys])


def alone(algo):
    return np.array([algo._values(key) for key in algo._plan.keys])


@pytest.mark.parametrize("name", list(ALL))
@pytest.mark.parametrize("kernel", [None, otk.LinearKernel(), ot.MaternModel(1 - TIMES / 2, 1.5)])
def test_each_step_is_the_analysis_of_that_step(name, kernel):
    algo = build(name, uniform(3), 60, VECTOR, outputKernel=kernel)
    found = fields(algo)
    assert not found[:, 0].any()
    for step in range(1, 5):
        np.testing.assert_allclose(found[:, step], alone(algo.getMarginal(step)), atol=1e-7)


@pytest.mark.parametrize(
    "name, options",
    [
        ("hsic", {}),
        ("hsic", {"estimatorType": ot.HSICVStat()}),
        ("hsic", {"blockSize": 100, "groups": {"pair": [0, 2]}}),
        ("hsic", {"formula": "published"}),
        ("pick-freeze", {"groups": {"pair": [0, 2]}}),
        ("pick-freeze", {"formula": "published"}),
        ("rank", {"noise": True}),
        ("neighbors", {"noise": True}),
        ("shapley", {"groups": {"pair": [0, 2]}}),
    ],
)
def test_the_options_hold_at_each_step(name, options):
    algo = build(name, uniform(3), 300, VECTOR, **options)
    np.testing.assert_allclose(fields(algo)[:, 3], alone(algo.getMarginal(3)), atol=1e-7)


@pytest.mark.parametrize("name", ["neighbors", "shapley"])
@pytest.mark.slow
def test_steps_that_share_their_neighbours_give_sobol_s_indices(name):
    """Three inputs take turns along the curve. The intervals of each step give the tolerance."""
    slopes = np.exp(-20 * (np.linspace(0, 1, 40) - [[0.0], [0.5], [1.0]]) ** 2)
    x, _ = runs(1000, 4)
    algo = build(name, x, x[:, :3] @ slopes, outputKernel=otk.LinearKernel())
    found, exact = fields(algo)[-1], np.vstack([slopes**2 / (slopes**2).sum(axis=0), [0] * 40]).T
    key = "shapleyEffects" if name == "shapley" else "totalOrder"
    for step in range(1, 40, 4):
        marginal = analyse(algo.getMarginal(step)._plan)
        errors = [e.standard_error for e in marginal.estimates(key)]
        assert np.abs(found[step] - exact[step]).max() < SIGMAS * max(errors) < 0.2


def test_a_fast_wave_narrows_the_window_of_its_step_alone():
    x, y = runs(400)
    algo = build("rank", x, np.column_stack([y, np.sin(150 * x[:, 0]), y**2]))
    with pytest.warns(otk.KernelSensitivityWarning, match="too fast"):
        expected = [alone(algo.getMarginal(step))[0] for step in range(3)]
    with pytest.warns(otk.KernelSensitivityWarning, match=r"1 of the 3 steps \(1,"):
        np.testing.assert_allclose(fields(algo)[0], expected, atol=1e-7)
    assert expected[1][0] > 0.6


@pytest.mark.parametrize("name", ["hsic", "pick-freeze", "monte-carlo", "rank"])
def test_the_components_of_a_field_go_together_or_apart(name):
    def both(points):
        return np.stack([curves(points), 1e3 * np.array(points)[:, 2:] * TIMES], axis=2)

    algo = build(name, uniform(3), 60, field_model(both, width=2))
    last = ot.PythonFunction(3, 2, func_sample=lambda x: both(x)[:, -1])
    np.testing.assert_allclose(
        fields(algo)[:, -1], alone(build(name, uniform(3), 60, last)), atol=1e-7
    )
    np.testing.assert_allclose(
        fields(algo.getMarginal(0)), fields(build(name, uniform(3), 60, VECTOR))
    )


def test_a_field_has_the_mesh_of_the_output_and_the_names_of_the_inputs():
    algo = build("hsic", uniform(3), 60, field_model(curves), outputKernel=otk.PCAKernel())
    for field in algo.getFirstOrderIndicesField(), algo.getTotalOrderIndicesField():
        assert field.getMesh() == LINE
        assert field.getValues().getDescription() == algo.getInputDescription()
    plain = build("hsic", uniform(3), 60, VECTOR)
    assert algo.getTotalOrderIndicesField().getValues() == plain._field("totalOrder").getValues()
    assert plain.getFirstOrderIndicesField().getTimeGrid() == ot.RegularGrid(0.0, 1.0, 5)
    effects = build("hsic-shapley", uniform(3), 60, VECTOR).getShapleyEffectsField()
    np.testing.assert_allclose(np.sum(effects.getValues(), axis=1), [0, 1, 1, 1, 1])


@pytest.mark.parametrize("name", list(ALL))
def test_a_field_takes_no_more_runs(name):
    counter = Counter()
    model = ot.ComposedFunction(ot.SymbolicFunction(["y"], ["y", "y^2"]), counter.function())
    algo = build(name, uniform(2), 60, model)
    assert fields(algo).any() and len(counter.points) == algo.getRunsNumber()


@pytest.mark.parametrize("name", ["hsic", "rank", "neighbors"])
def test_a_step_that_few_runs_move_is_doubted(name):
    x, y = runs(200)
    algo = build(name, x, np.column_stack([y, 2 * y, np.arange(200) == 7]))
    with pytest.warns(otk.KernelSensitivityWarning) as caught:
        assert np.isfinite(fields(algo)).all()
    assert "1 of the 3 steps (2," in str(caught[-1].message)


def test_rows_in_families_are_allowed_for_at_each_step():
    x, _ = runs(200)
    x[:, :2] = np.repeat(x[:40, :2], 5, axis=0)
    algo = build("hsic", x, curves(x)[:, 2:])
    with pytest.warns(otk.KernelSensitivityWarning, match="famil"):
        np.testing.assert_allclose(fields(algo)[:, 1], alone(algo.getMarginal(1)), atol=1e-7)


def test_what_is_no_curve_is_refused():
    x, y = runs(30)
    for output in y, y > 2, np.zeros((30, 2, 2, 2)) + y[:, None, None, None]:
        with pytest.raises(ValueError, match="need a curve or a field"):
            build("hsic", x, output).getFirstOrderIndicesField()
    with pytest.raises(ValueError, match="first-order indices only"):
        build("rank", x, curves(x)).getTotalOrderIndicesField()


def test_drawings_of_curves_and_maps():
    algo = build("hsic", uniform(3), 60, field_model(curves))
    expected = np.array(algo.getTotalOrderIndicesField().getValues())[:, 1]
    for graph in algo.drawField(), algo.drawField("X1"):
        np.testing.assert_array_equal(by_legend(graph, "X1").T, [TIMES, expected])
        rendered(graph)
    square = ot.IntervalMesher([3, 1]).build(ot.Interval(2))
    left = np.array(square.getVertices())[:, 0] < 0.5
    for mesh in square, ot.Mesh(square.getVertices()):
        model = field_model(lambda x: np.where(left, x[0][0], x[0][2]), mesh)
        algo = build("pick-freeze", uniform(3), 60, model)
        assert by_legend(algo.drawField(), "X0")[:, 0].mean() < 0.5
        assert by_legend(algo.drawField(2), "0.8 to 1")[:, 0].mean() > 0.5
        rendered(algo.drawField())


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(3, 200), st.sampled_from([0, 1, 12]), st.booleans())
def test_the_median_gap_is_that_of_all_pairs(seed, size, digits, wild):
    x = np.append(np.random.default_rng(seed).lognormal(size=size).round(digits), [-1, 1e20 * wild])
    gaps = pdist(x[:, None])
    assert median_gap(np.sort(x)) == pytest.approx(np.median(gaps[gaps > 0]), rel=1e-9)


def test_mean_dissimilarities_are_those_of_all_pairs_whatever_the_range():
    points = np.random.default_rng(0).normal(size=(100, 3, 1)) * [[0.1], [8.0], [300.0]]
    exact = (1 - np.exp(-0.5 * (points - points[:, None]) ** 2)).sum(axis=0)[..., 0] / 99
    found = mean_dissimilarities(Steps(gaussian([1.0]), points), 0, INLINE)
    np.testing.assert_allclose(found, exact, atol=1e-9)
