"""The metamodel on regimes, classes, tails, large tables and many inputs."""

import pickle

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from otkernelgsa.analyses.path import analyse
from otkernelgsa.metamodels import network, process
from otkernelgsa.surrogate.surrogate import Surrogate
from tests import exact
from tests.algorithms.test_events import above
from tests.benchmarks import rough
from tests.cases import Counter, assert_within_jackknife, build, linear, normal, runs, uniform

SOBOL = {"outputKernel": otk.LinearKernel()}


def default(*arguments, kind=otk.MMDSensitivityAlgorithm, **options):
    ot.RandomGenerator.SetSeed(0)
    return kind(*arguments, **options)


def half_widths(interval):
    return np.array(interval.getUpperBound() - interval.getLowerBound()) / 2


@pytest.mark.parametrize(
    "model, name", [(rough.TUNED[1], "neural networks"), (rough.TUNED[4], "3 pieces")]
)
@pytest.mark.slow
def test_networks_serve_ridges_and_pieces_serve_failure_modes(model, name):
    algo = default(
        *model.runs("random", 200, 0), distribution=model.law(), outputKernel=model.kernel()
    )
    assert_within_jackknife(algo, "getTotalOrderIndices", model.reference()[1])
    assert name in algo.getResult("indices").getSettings()["Metamodel"]


@pytest.mark.slow
def test_classes_have_the_same_indices_whatever_their_codes_names_and_order():
    def classes(a, b):
        return np.digitize(a + 0.5 * b, [0.45, 0.75, 1.05])

    case = exact.on_cells("classes", classes, (300, 300), inert=1)
    x, y = case.sample(np.random.default_rng(0), 300)
    law, codes = (
        ot.JointDistribution([ot.Uniform(0.0, 300.0)] * 2 + [ot.Uniform(0.0, 1.0)]),
        y.astype(int),
    )
    numbers, names = np.array([0.0, 3.0, 1.0, 2.0])[codes], np.array(list("dbca"))[codes]
    coded = default(x, numbers, distribution=law, outputKernel=otk.DiracKernel())
    named = default(x[::-1], names[::-1], distribution=law)
    assert coded.getTotalOrderIndicesInterval() == named.getTotalOrderIndicesInterval()
    assert_within_jackknife(named, "getTotalOrderIndices", case.total)
    assert named.getPredictivity() == coded.getPredictivity() > 0.8
    assert np.mean(np.ravel(coded.getMetaModel()(x)) == numbers) > 0.97
    in_order = np.array([*dict.fromkeys(names[::-1])])
    places = np.ravel(pickle.loads(pickle.dumps(named)).getMetaModel()(x)).astype(int)
    assert np.mean(in_order[places] == names) > 0.97


@pytest.mark.slow
def test_a_flag_follows_the_stated_law():
    """The table is independent, and the law is not."""
    correlation = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    case = exact.linear_gaussian([1.0, 0.0, 1.0], correlation, "dirac")
    x = np.random.default_rng(0).standard_normal((300, 3))
    flags, kind = x[:, 0] + x[:, 2] > 0, otk.KernelShapleyAlgorithm
    algo = default(x, flags, kind=kind, distribution=normal(correlation))
    assert_within_jackknife(algo, "getShapleyEffects", case.shapley)
    assert algo.getShapleyEffects()[1] > case.shapley[1] / 2


@pytest.mark.slow
def test_noisy_classes_leave_the_noise_to_no_input():
    case = exact.linear_gaussian([1.0, 0.5, 0.0], np.eye(3), "dirac", deviation=0.5)
    algo = default(
        *case.sample(np.random.default_rng(0), 2000), distribution=ot.Normal(3), noise=True
    )
    assert algo.getMethod() == "metamodel"
    assert_within_jackknife(algo, "getTotalOrderIndices", case.total)


def test_an_index_that_rests_on_an_unseen_tail_follows_the_trend():
    variances, deviations = np.array([0.6, 0.3, 0.1]), np.array([1.5, 0.3, 0.3])
    means = np.log(variances / np.expm1(deviations**2)) / 2 - deviations**2 / 2
    law = ot.JointDistribution(list(map(ot.LogNormal, means, deviations)))
    x = np.array(law.getSample(300))
    algo = default(x, x.sum(axis=1), distribution=law, **SOBOL)
    interval = algo.getTotalOrderIndicesInterval()
    (first, *_), far = analyse(algo._plan).estimates("totalOrder"), [100 * x[:, 0].max(), 1.0, 1.0]
    assert (
        interval.contains(variances) and abs(first.value - 0.6) < 4.5 * first.standard_error < 0.06
    )
    assert algo.getMetaModel()(far)[0] == pytest.approx(sum(far))


@pytest.mark.slow
def test_a_regime_that_few_runs_reach():
    model = ot.SymbolicFunction(list("abc"), ["2 * a + b + 1e4 * max(c - 0.98, 0)"])
    algo = build("metamodel", uniform(3), 1000, model)
    twin = build("pick-freeze", uniform(3), 10**6, model, outputKernel=algo.getOutputKernel())
    assert_within_jackknife(algo, "getTotalOrderIndices", np.array(twin.getTotalOrderIndices()))
    assert max(half_widths(algo.getTotalOrderIndicesInterval())) < 0.1


@pytest.mark.slow
def test_noise_does_not_hide_the_weak_input_of_a_travelling_pulse():
    g, t = np.random.default_rng(0), np.linspace(0, 1, 40)

    def pulses(place):
        return np.exp(-(((t - 0.3 - 0.4 * place) / 0.1) ** 2))

    x, shapes = g.random((200, 2)), pulses((np.c_[:1000] + 0.5) / 1000)
    y = (1 + x[:, :1]) * pulses(x[:, 1:]) + 0.02 * g.standard_normal((200, 40))
    mean, square = np.sum(shapes.mean(axis=0) ** 2), np.mean(np.sum(shapes**2, axis=1))
    first = np.array([mean / 12, 2.25 * (square - mean)]) / (7 / 3 * square - 2.25 * mean + 0.016)
    algo = default(x, y, distribution=uniform(2), noise=True, **SOBOL)
    assert_within_jackknife(algo, "getFirstOrderIndices", first)
    assert algo.getFirstOrderIndicesInterval().getLowerBound()[0] > 0.025


def test_run_until_spends_points_and_no_run_on_the_error_of_integration(monkeypatch):
    monkeypatch.setattr("otkernelgsa.surrogate.indices.WORK", 1e6)
    model = Counter()
    algo = build("metamodel-shapley", ot.Normal(2), 50, model.function())
    target = max(half_widths(algo.getShapleyEffectsInterval())) / 3
    algo.runUntil(target, 3200)
    assert max(half_widths(algo.getShapleyEffectsInterval())) <= target and len(model.points) == 50
    monkeypatch.setattr("otkernelgsa.surrogate.indices.PATIENT_WORK", 1e7)
    with pytest.warns(Doubt, match="made no further run.*integrals"):
        algo.runUntil(1e-5, 3200)
    assert len(model.points) == 50


def test_no_size_changes_the_estimator():
    algo = otk.KernelShapleyAlgorithm(uniform(2), 5000, linear([2, 1]), **SOBOL)
    for more in 1, 30_000:
        algo.addRuns(more)
        assert algo.getMethod() == "metamodel"
        assert_within_jackknife(algo, "getShapleyEffects", [0.8, 0.2])
        assert max(half_widths(algo.getShapleyEffectsInterval())) < 0.003


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_neighbours_keep_a_large_table_that_they_follow_far_better():
    x = np.random.default_rng(0).random((20_000, 2))
    y = 3 * x[:, 0] + np.sin(150 * x[:, 0]) * np.sin(150 * x[:, 1]) * 1.2
    algo = otk.MMDSensitivityAlgorithm(x, y, **SOBOL)
    assert algo.getMethod() == "nearest-neighbors"
    with pytest.raises(ValueError, match="since the nearest run predicts far better"):
        algo.getPredictivity()


@pytest.mark.slow
def test_a_few_inputs_among_many_are_found_and_the_others_keep_an_interval():
    g = np.random.default_rng(0)
    x = g.standard_normal((150, 120))
    y = 2 * x[:, 7] + x[:, 50] ** 2 + x[:, 7] * x[:, 119] + 0.3 * np.sin(500 * x[:, 3])
    totals = np.zeros(120)
    totals[[7, 50, 119, 3]] = np.array([5, 2, 1, 0.045]) / 7.045
    algo = default(x, y, distribution=ot.Normal(120), **SOBOL)
    assert algo.getMethod() == "metamodel" and algo.getTotalOrderIndices()[3] == 0
    assert_within_jackknife(algo, "getTotalOrderIndices", totals)
    assert algo.getTotalOrderIndicesInterval().getUpperBound()[3] < 0.03


@pytest.mark.slow
def test_many_weak_inputs_are_all_kept():
    x = np.random.default_rng(0).standard_normal((80, 30))
    algo = default(x, x.sum(axis=1), distribution=ot.Normal(30), **SOBOL)
    assert_within_jackknife(algo, "getTotalOrderIndices", np.full(30, 1 / 30))
    assert min(algo.getTotalOrderIndices()) > 1 / 60


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.slow
def test_shapley_effects_under_one_factor_common_to_many_inputs(known):
    """By symmetry, the idle inputs share what the first leaves."""
    correlation = (np.eye(20) + 1) / 2
    x = np.random.default_rng(0).multivariate_normal(np.zeros(20), correlation, 600)
    law = normal(correlation) if known else None
    algo = default(x, x[:, 0], kind=otk.KernelShapleyAlgorithm, distribution=law, **SOBOL)
    first = np.mean([1 - 0.5 * k / (k + 1) for k in range(20)])
    assert_within_jackknife(algo, "getShapleyEffects", [first] + [(1 - first) / 19] * 19)


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_a_weak_fit_is_kept_for_noisy_numbers_but_not_for_noisy_classes(monkeypatch):
    monkeypatch.setattr(Surrogate, "skill", 0.17)
    monkeypatch.setattr(Surrogate, "nearest_skill", lambda _: 0.0)
    x = runs(40)[0]
    methods = [
        otk.MMDSensitivityAlgorithm(x, y, noise=True).getMethod() for y in (x[:, 0], x[:, 0] > 0.5)
    ]
    assert methods == ["metamodel", "nearest-neighbors"]


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.slow
def test_setters_keep_the_fits_and_give_what_a_fresh_algorithm_gives(monkeypatch):
    x, y = runs(120)
    y, target = np.minimum(y, 2.5) + abs(x[:, 2] - x[:, 0]), above(2.0)
    fits, minimize = [], network.minimize

    def recorded(objective, start, iterations):
        weights = minimize(objective, start, iterations)
        fits.append(weights.tobytes())
        return weights

    monkeypatch.setattr(network, "minimize", recorded)
    fresh = build("metamodel", x, y, target=target, distribution=uniform(3)).getTotalOrderIndices()
    needed = set(fits)
    fits.clear()
    algo = build("metamodel", x, y)
    algo.getPredictivity()
    assert needed & set(fits)
    with monkeypatch.context() as patch:
        patch.setattr(network, "minimize", None)
        patch.setattr(process, "_Likelihood", None)
        algo.setDistribution(uniform(3))
        algo.setGroups({"pair": [0, 1]})
        algo.getPredictivity()
    algo.setGroups(None)
    # The choice for an event may need a fit that the first did not, but none is made twice.
    algo.setTarget(target)
    assert algo.getTotalOrderIndices() == fresh
    assert len(set(fits)) == len(fits)


@pytest.mark.slow
def test_networks_give_one_result_whatever_the_threads():
    x, results = runs(100)[0], []
    for threads in 1, 2:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", threads)
        algo = build("metamodel", x, ndtr(9 * (x[:, 0] - x[:, 1])) > 0.5)
        getters = [algo.getFirstOrderIndicesInterval, algo.getTotalOrderIndicesInterval]
        results.append({get.__name__: get() for get in getters[:: 3 - 2 * threads]})
    assert results[0] == results[1]
