"""The metamodel estimator through the public classes."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from tests import exact
from tests.cases import (
    Counter,
    assert_within_jackknife,
    build,
    ishigami,
    linear,
    normal,
    runs,
    shares,
    uniform,
)

SOBOL = {"outputKernel": otk.LinearKernel()}


def sample(case, size):
    return case.sample(np.random.default_rng(0), size)


@pytest.mark.parametrize(
    "design",
    [
        ot.MonteCarloExperiment,
        ot.LHSExperiment,
        lambda *arguments: ot.LowDiscrepancyExperiment(ot.SobolSequence(), *arguments),
    ],
)
@pytest.mark.slow
def test_ishigami_from_200_runs_of_any_design(design):
    case, (law, model) = exact.ishigami(), ishigami()
    algo = build("metamodel", design(law, 200), model, outputKernel=case.kernel())
    assert_within_jackknife(algo, "getFirstOrderIndices", case.first)
    assert_within_jackknife(algo, "getTotalOrderIndices", case.total)
    assert algo.getRunsNumber() == 200 and algo.getPredictivity() > 0.99


@pytest.mark.slow
def test_every_index_groups_and_the_words_of_the_result():
    model = ot.SymbolicFunction(list("abc"), ["2 * a + b + a * c"])
    algo = build("metamodel", ot.Normal(3), 40, model, **SOBOL)
    # Each is exact but for its integration, whose error is that of a first-order index.
    interval = algo.getFirstOrderIndicesInterval()
    error = 2 * max(interval.getUpperBound() - interval.getLowerBound())
    assert algo.getSecondOrderIndices()[0, 2] == pytest.approx(1 / 6, abs=error)
    assert algo.getClosedIndex([0, 2]) == pytest.approx(5 / 6, abs=error)
    assert algo.getTotalIndex([1, 2]) == pytest.approx(2 / 6, abs=error)
    assert algo.getInteractionIndex([0, 1, 2]) == pytest.approx(0, abs=error)
    assert algo.getNormalization() == pytest.approx(6, rel=error) and error < 0.04
    result = algo.getResult()
    assert "(metamodel, predictivity 1.0000, n = 40)" in str(result)
    assert result.getPredictivity() == algo.getPredictivity()
    assert "sparse chaos" in result.getSettings()["Metamodel"]
    assert pickle.loads(pickle.dumps(algo)).getResult() == copy.deepcopy(algo).getResult() == result
    algo.setGroups({"pair": [0, 2]})
    assert_within_jackknife(algo, "getFirstOrderIndices", [5 / 6, 1 / 6])


@pytest.mark.parametrize("known", [True, False])
def test_shapley_effects_of_dependent_inputs_with_or_without_their_law(known):
    case = exact.correlated(4)
    law = normal(0.5 ** np.abs(np.arange(4)[:, None] - np.arange(4))) if known else None
    algo = otk.KernelShapleyAlgorithm(
        *sample(case, 300), distribution=law, outputKernel=case.kernel()
    )
    assert_within_jackknife(algo, "getShapleyEffects", case.shapley)
    assert sum(algo.getShapleyEffects()) == pytest.approx(1.0)
    assert (
        known or "dependence among X0, X1, X2, X3" in algo.getResult().getSettings()["Distribution"]
    )


def test_a_label_that_reveals_a_number_and_a_constraint_are_followed():
    g = np.random.default_rng(0)
    kind = g.integers(3, size=400)
    x = np.array([-(1.5**0.5), 1.5**0.5, 0])[kind] + g.standard_normal(400)
    table = otk.LabeledSample({"kind": [f"k{k}" for k in kind], "x": x})
    # The label explains half of the variance of x.
    assert_within_jackknife(
        otk.KernelShapleyAlgorithm(table, x, **SOBOL), "getShapleyEffects", [0.25, 0.75]
    )
    fractions = g.dirichlet([4.0] * 5, 900)
    algo = otk.MMDSensitivityAlgorithm(fractions, fractions[:, 0], **SOBOL)
    with pytest.warns(Doubt, match="inputs are dependent"):
        algo.run()
    assert_within_jackknife(algo, "getFirstOrderIndices", [1] + [1 / 16] * 4)
    assert_within_jackknife(algo, "getTotalOrderIndices", np.zeros(5))


def test_labels_and_discrete_inputs():
    g = np.random.default_rng(0)
    kind, count, x = g.permutation(np.arange(120) % 3), g.poisson(2.0, 120), g.random(120)
    y = np.array([0.0, 2.0, 1.0])[kind] + 0.5 * count + x
    table = otk.LabeledSample(
        {"kind": np.array(["c", "a", "b"])[kind].tolist(), "n": count, "x": x}
    )
    law = ot.JointDistribution([ot.Uniform(), ot.Poisson(2.0), ot.Uniform(0.0, 1.0)])
    algo = otk.MMDSensitivityAlgorithm(table, y, distribution=law, **SOBOL)
    assert_within_jackknife(algo, "getFirstOrderIndices", np.array([2 / 3, 1 / 2, 1 / 12]) / 1.25)
    assert algo.getMetaModel()([0, count[0], x[0]])[0] == pytest.approx(y[0])
    # OpenTURNS 1.25 turns what a Python function raises into a RuntimeError.
    with pytest.raises((ValueError, RuntimeError), match="kind holds labels"):
        algo.getMetaModel()([[7, 1, 0.5]])


@pytest.mark.slow
def test_noise_and_an_input_that_only_changes_it():
    case = exact.linear_gaussian([1.0, 0.5, 0.0], np.eye(3), deviation=0.7)
    algo = otk.MMDSensitivityAlgorithm(*sample(case, 900), noise=True, outputKernel=case.kernel())
    assert_within_jackknife(algo, "getTotalOrderIndices", case.total)
    g = np.random.default_rng(1)
    x = np.c_[g.integers(2, size=400), g.random(400)]
    y = (0.2 + 2 * x[:, 0]) * g.standard_normal(400)
    # The mean of the Gaussian kernel between centred normal laws of variances u and v.
    k = np.array([[(1 + u + v) ** -0.5 for u in (0.04, 4.84)] for v in (0.04, 4.84)])
    algo = build("metamodel", x, y, noise=True, outputKernel=ot.SquaredExponential([1.0]))
    first = (k.trace() / 2 - k.mean()) / (1 - k.mean())
    assert_within_jackknife(algo, "getFirstOrderIndices", [first, 0.0])
    assert algo.getFirstOrderIndices()[0] > first / 2


@pytest.mark.slow
def test_the_predictivity_is_q2_and_a_poor_fit_gives_wide_intervals():
    x = np.random.default_rng(0).random((200, 3))
    y = x[:, 0] + 0.3 * np.sin(3000 * x[:, 1])
    algo, hidden = (
        build("metamodel", x, y, distribution=uniform(3), **SOBOL),
        0.045 / (1 / 12 + 0.045),
    )
    with pytest.warns(Doubt, match="fits poorly.*noise=True"):
        assert algo.getTotalOrderIndicesInterval().contains([1 - hidden, hidden, 0.0])
    # The square of a sine has a coefficient of variation of 0.71.
    assert algo.getPredictivity() == pytest.approx(1 - hidden, abs=4.5 * 0.71 * hidden / 200**0.5)


def test_a_field_its_metamodel_and_its_indices_along_time():
    grid = ot.RegularGrid(0.0, 0.1, 11)
    t = np.array(grid.getValues())
    model = ot.PythonPointToFieldFunction(2, grid, 1, lambda x: (x[0] * t + x[1] * t**2)[:, None])
    algo = build("metamodel", ot.Normal(2), 30, model, **SOBOL)
    metamodel = algo.getMetaModel()
    assert isinstance(metamodel, ot.PointToFieldFunction) and metamodel.getOutputMesh() == grid
    np.testing.assert_allclose(metamodel([0.3, -1.0]), model([0.3, -1.0]), atol=1e-6)
    weights = np.array(grid.computeWeights())
    parts = np.array([weights @ t**2, weights @ t**4])
    assert_within_jackknife(algo, "getFirstOrderIndices", parts / parts.sum())
    along = np.array(algo.getTotalOrderIndicesField().getValues())
    np.testing.assert_allclose(along[:, 0], (t > 0) / (1 + t**2), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kernel",
    [None, otk.PCAKernel(), otk.GlobalAlignmentKernel(), otk.PythonKernel(lambda a, b: a @ b.T)],
)
def test_curves_agree_with_pick_freeze_under_any_kernel(kernel):
    model = ot.SymbolicFunction(list("abc"), [f"a * exp(-b * {t / 4})" for t in range(8)])
    algo = build("metamodel", uniform(3), 60, model, outputKernel=kernel)
    twin = build("pick-freeze", uniform(3), 3000, model, outputKernel=algo.getOutputKernel())
    for some in algo, twin:
        some.setConfidenceLevel(0.999)
    mine, theirs = algo.getTotalOrderIndicesInterval(), twin.getTotalOrderIndicesInterval()
    assert not mine.intersect(theirs).isEmpty()
    assert max(mine.getUpperBound() - mine.getLowerBound()) < 0.35


def test_a_vector_and_a_wild_value():
    x = np.random.default_rng(0).random((100, 3))
    y = np.c_[x[:, 0], 1e-3 * x[:, 1]]
    y[7, 1] = -9999
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=uniform(3))
    with pytest.warns(Doubt, match="row 7"):
        total = algo.getTotalOrderIndices()
    assert algo.getMethod() == "metamodel" and min(total[:2]) > 0.4 and abs(total[2]) < 1e-6
    np.testing.assert_allclose(algo.getMetaModel()(x[7]), [x[7, 0], 1e-3 * x[7, 1]], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.slow
def test_neighbours_stay_the_default_where_no_metamodel_helps():
    x, y = runs(60)
    cases = [
        ((x[:19], y[:19]), {}),
        ((x, np.char.mod("%.3f kN", y)), {}),
        ((x, y), {"formula": "published"}),
        ((x, np.random.default_rng(1).random(60)), {}),
    ]
    for arguments, options in cases:
        algo = otk.MMDSensitivityAlgorithm(*arguments, **options)
        assert algo.getMethod() == "nearest-neighbors"
        with pytest.raises(ValueError, match='needs method="metamodel"'):
            algo.getMetaModel()
    ot.RandomGenerator.SetSeed(0)
    default = otk.KernelShapleyAlgorithm(*cases[3][0])
    assert default.getResult() == build("shapley", *cases[3][0]).getResult()


def test_what_a_metamodel_cannot_take_is_refused():
    x, y = runs(30)
    with pytest.raises(ValueError, match="needs outputs that are labels or numbers.*found objects"):
        build("metamodel", x, [np.ones(2 + row % 2) * value for row, value in enumerate(y)])
    with pytest.raises(ValueError, match="takes up to 50 classes, found 60: merge"):
        build("metamodel", runs(120)[0], [f"run {row // 2}" for row in range(120)]).run()
    with pytest.raises(ValueError, match="not in the paper"):
        build("metamodel", x, y, formula="published")
    with pytest.raises(ValueError, match='is for criterion="MMD"'):
        build("metamodel-shapley", x, y, criterion="HSIC")


def test_dropped_runs_leave_the_rows_that_worked_unless_the_law_is_stated():
    x = runs(300, 2)[0]
    y = np.where(x[:, 0] < 0.5, x.sum(axis=1), np.nan)
    rows, whole = (
        build("metamodel", x, y, failedRuns="drop", distribution=law, **SOBOL)
        for law in (None, uniform(2))
    )
    with pytest.warns(Doubt, match="Failures depend on X0"):
        rows.run()
    assert_within_jackknife(rows, "getFirstOrderIndices", [0.2, 0.8])
    with pytest.warns(Doubt, match="Failures depend on X0|do not cover the stated law"):
        # The fit is exact, so only the error of integration is left.
        np.testing.assert_allclose(shares(whole), [0.5, 0.5], atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*failed and were dropped|The runs do not cover")
@pytest.mark.parametrize("name", ["metamodel", "hsic"])
@pytest.mark.parametrize("cut, threshold", [(2.6, 2.2), (1.9, 1.5)])
def test_a_probability_is_that_of_the_whole_law_however_many_runs_fail(name, cut, threshold):
    from scipy.special import ndtr

    slopes = np.array([1.0, 0.5, 0.1])
    model = ot.PythonFunction(3, 1, lambda z: [y if (y := slopes @ z) < cut else np.nan])
    design = ot.LHSExperiment(ot.Normal(3), 300)
    algo = build(name, design, model, failedRuns="drop", target=f">{threshold}")
    exact, interval = ndtr(-threshold / np.linalg.norm(slopes)), algo.getProbabilityInterval()
    assert interval.contains([exact]) and interval.getVolume() < 0.15
    if name == "metamodel":
        assert algo.getProbabilityEstimate() == pytest.approx(exact, rel=4.5 / 8000**0.5)


def test_one_seed_gives_one_result_whatever_the_threads_and_the_getters():
    model, results = Counter(), []
    for threads in 1, 2:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", threads)
        algo = build("metamodel", uniform(2), 30, model.function())
        getters = [algo.getFirstOrderIndices, algo.getTotalOrderIndices][:: 3 - 2 * threads]
        results.append({getter.__name__: getter() for getter in getters})
    assert results[0] == results[1] and len(model.points) == 60


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("size, count", [(4, 1), (5, 8)])
@pytest.mark.slow
def test_very_few_rows_and_a_constant_input_are_no_error(size, count):
    x = np.c_[np.random.default_rng(0).random((size, count)), np.ones(size)]
    effects = shares(build("metamodel-shapley", x, x[:, 0] ** 2))
    assert effects.sum() == pytest.approx(1.0) and effects[-1] == pytest.approx(0.0, abs=1e-9)
    assert np.isfinite(shares(build("metamodel", uniform(count), size, linear([1] * count)))).all()


@pytest.mark.slow
def test_a_weak_step_of_a_field_keeps_its_own_indices_or_warns():
    grid, t = ot.RegularGrid(0.0, 1.0, 12), np.linspace(0, 1, 12)

    def along(curve):
        model = ot.PythonPointToFieldFunction(2, grid, 1, lambda x: curve(*x)[:, None])
        return build("metamodel", uniform(2), 60, model).getTotalOrderIndicesField().getValues()

    np.testing.assert_allclose(along(lambda a, b: b + 100 * a * t)[0], [0, 1], atol=0.01)
    with pytest.warns(Doubt, match=r"1 of the 12 steps \(0, .* cannot be trusted"):
        along(lambda a, b: 100 * a * t + (t == 0) * np.sin(9e4 * b))


@pytest.mark.slow
def test_a_law_that_takes_markov_chains():
    case = exact.correlated(3)
    known = normal(0.5 ** np.abs(np.arange(3)[:, None] - np.arange(3)))
    # A mixture of a law with itself is that law, known only by its density.
    law = ot.Mixture([known, known])
    algo = otk.KernelShapleyAlgorithm(law, 60, linear([1, 0.5, 0]), outputKernel=case.kernel())
    assert_within_jackknife(algo, "getShapleyEffects", case.shapley)
    assert not algo._plan.law.is_exact([0])
