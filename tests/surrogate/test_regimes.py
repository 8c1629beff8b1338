"""Codes with jumps, tails and rare regimes, on which the metamodel must answer to every run."""

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from scipy.special import ndtr

import otkernelgsa as otk
from otkernelgsa.analyses import fields
from otkernelgsa.analyses.path import fit
from otkernelgsa.metamodels.regimes import flat_regimes
from otkernelgsa.surrogate import outputs, probability
from otkernelgsa.surrogate.quadrature import Chances
from tests.benchmarks import rare_regimes
from tests.cases import assert_within_jackknife, build, linear, uniform

pytestmark = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
slow = pytest.mark.slow
SOBOL = {"outputKernel": otk.LinearKernel()}
#: 4.5 times the relative error of the integration of a probability.
INTEGRATION = 4.5 / 8000**0.5


def stepped(size, height, share, count):
    """Return runs of a plane, of which `count` lie past a step in the last `share` of an input."""
    x = np.random.default_rng(0).random((size, 4))
    x[:, 3] = np.where(np.arange(size) < count, 1 - share * x[:, 3], (1 - share) * x[:, 3])
    return x, x @ [1, 0.5, 0.3, 0] + height * (x[:, 3] > 1 - share)


@slow
@pytest.mark.parametrize("seed", range(6))
def test_noise_that_grows_with_the_output_is_no_regime(seed):
    generator = np.random.default_rng(seed)
    x = generator.random((128, 4))
    y = np.exp(x @ [3, 1.5, 0.5, 0]) * (1 + 0.05 * generator.normal(size=128))
    assert "Regimes" not in build("metamodel", x, y).getResult("indices").getSettings()


def test_an_exact_fit_stays_exact_beyond_the_runs():
    law = ot.JointDistribution([ot.LogNormal(), ot.LogNormal(), ot.Uniform(0.0, 1.0)])
    for seed in range(3):
        model = ot.SymbolicFunction(list("abc"), ["a * b + c"])
        algo = build("metamodel", law, 200, model, seed=seed)
        assert fit(algo._plan).whole.metamodel(np.array([[110, 110, 0.5]])) == pytest.approx(
            12100.5
        )


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=slow)])
def test_no_mode_is_made_up_behind_runs_of_importance_sampling(seed):
    slopes = np.array([0.2, 0.9, 0.387, 0.0])
    model = ot.ComposedFunction(ot.SymbolicFunction("y", "exp(0.2 * y)"), linear(slopes))
    about = ot.Normal(5.4 * slopes, ot.CovarianceMatrix(4))
    design = ot.ImportanceSamplingExperiment(ot.Normal(4), about, 150)
    algo = build("metamodel", design, model, target=f">{np.exp(1.08)}", seed=seed)
    exact = ndtr(-5.4 / np.linalg.norm(slopes))
    assert algo.getProbabilityEstimate() == pytest.approx(exact, rel=INTEGRATION)


@slow
@pytest.mark.parametrize("weighted", [False, True])
def test_runs_of_known_weights_refute_a_probability(weighted, monkeypatch):
    model = ot.SymbolicFunction(["a", "b"], ["a + 0.2 * sin(9000 * b)"])
    design = ot.ImportanceSamplingExperiment(ot.Normal(2), ot.Normal([1.0, 0], [1.0, 1]), 150)
    algo = build("metamodel", *([design] if weighted else [ot.Normal(2), 150]), model, target=">1")
    chosen = probability._on_either_side
    wrong = Chances(np.full(11, 0.45), 0.0, True)
    monkeypatch.setattr(probability, "_on_either_side", lambda _, *rest: chosen(wrong, *rest))
    exact = ndtr(0.2 * np.sin(np.linspace(0, 2 * np.pi, 100)) - 1).mean()
    error = (exact * (1 - exact) / 150) ** 0.5
    assert algo.getProbabilityEstimate() == pytest.approx(exact, abs=4.5 * error)


def test_a_sample_refutes_the_quantiles_of_another_law_and_not_those_of_its_own():
    runs = np.random.default_rng(0).standard_normal((200, 1))
    own = stats.norm.ppf(np.random.default_rng(1).permutation(4096) / 4096 + 2**-13)[:, None]
    np.testing.assert_array_equal(outputs._unrefuted(own, runs), own)
    moved = np.quantile(outputs._unrefuted(own / 10, runs), 0.9)
    assert stats.binom.sf(np.sum(runs > moved) - 1, 200, 0.1) > 1e-6 and moved > 0.5


@slow
@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_regime_of_a_few_runs_has_its_share(count):
    x, y = stepped(400, 5, count / 400, count)
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=uniform(4))
    what = algo.computeWhatIf({})
    assert what.computeQuantile(1 - count / 2400)[0] > 5
    assert what.getStandardDeviationInterval().contains([(1.34 / 12 + count / 16) ** 0.5])
    assert what.computeQuantileInterval(0.99).getLowerBound()[0] > 1.3
    assert 3 not in algo.getFixableInputs()
    algo.setTarget(">3")
    assert 1 / 3 < algo.getProbabilityEstimate() / (count / 400) < 3


@slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "code, target",
    [
        (lambda s: np.maximum(np.exp(s / 2) - np.exp(0.5), 0), ">0"),
        (lambda s: np.clip(s, -0.7, 1), ">=1"),
        (lambda s: np.sign(s) * np.maximum(np.abs(s) - 1, 0), ">0"),
        (lambda s: np.floor(3 * s) / 4, ">0.5"),
    ],
    ids=["floor", "two bounds", "dead zone", "steps"],
)
def test_a_limit_at_a_value_that_runs_share_leaves_them_on_their_side(code, target, seed):
    x = np.random.default_rng(seed).standard_normal((150, 4))
    algo = build("metamodel", x, code(x @ [0.8, 0.48, 0.36, 0]), target=target)
    algo.setDistribution(ot.Normal(4))
    assert "metamodel" in algo.getResult("indices").getSettings()["Probability"]
    # Each event is that a standard normal passes 1. A count of the runs would have this error.
    error = (ndtr(1) * ndtr(-1) / 150) ** 0.5
    assert algo.getProbabilityEstimate() == pytest.approx(ndtr(-1), abs=error)


def test_ties_of_a_design_or_of_rounding_are_no_regime():
    x = np.random.default_rng(0).random((200, 3))
    assert not flat_regimes(x, np.round(x.sum(axis=1), 2))
    # Probes leave the medians along one input at a time.
    x[:4] = 0.5 + 0.49 * np.r_[np.eye(3)[1:], -np.eye(3)[1:]]
    assert not flat_regimes(x, x[:, 0])


def test_a_clip_that_only_one_level_of_an_input_reaches_is_a_regime():
    x = np.random.default_rng(0).random((200, 3))
    x[:, 0] = x[:, 0] > 0.5
    (found,) = flat_regimes(x, np.minimum(x.sum(axis=1), 2.6))
    assert np.array_equal(found.codes, x.sum(axis=1) >= 2.6) and found.codes.any()


@slow
def test_a_lone_run_of_a_regime_does_not_tell_how_far_it_goes():
    x, _ = stepped(200, 0, 0.005, 1)
    x[0, :3] = 0.3, 0.01, 0.5
    y = x @ [1, 0.5, 0.3, 0] + 40 * x[:, 1] * (x[:, 3] > 0.995)
    algo = build("metamodel", x, y, distribution=uniform(4), target=">1.7")
    # The plane passes in a corner of volume 0.1³ / (6 × 0.15), and nearly all the regime does.
    assert algo.getProbabilityInterval().contains([0.001 / 0.9 + 0.005])


def test_a_rare_leap_cannot_be_fixed_under_pick_freeze():
    model = ot.SymbolicFunction(list("abcd"), ["a + 0.5 * b + 5 * (d > 0.995)"])
    algo = build("pick-freeze", uniform(4), 20000, model)
    assert algo.getTotalOrderIndicesInterval().getUpperBound()[3] < 0.05
    assert list(algo.getFixableInputs()) == [2]


@pytest.mark.parametrize("method", ["metamodel", pytest.param("monte-carlo", marks=slow)])
def test_shapley_studies_tell_what_can_be_fixed(method):
    algo = otk.KernelShapleyAlgorithm(uniform(4), 60, linear([1, 0, 1, 0.01]), method=method)
    assert list(algo.getFixableInputs()) == [1, 3]


def test_a_threshold_is_named_and_its_pieces_give_the_closed_form():
    x = np.random.default_rng(0).random((200, 3))
    y = x[:, 0] + 2 * (x[:, 1] > 0.7)
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=uniform(3), **SOBOL)
    assert_within_jackknife(
        algo, "getTotalOrderIndices", np.array([1 / 12, 0.84, 0]) / (0.84 + 1 / 12)
    )
    middle = (x[y > 2, 1].min() + x[y < 2, 1].max()) / 2
    words = f"two regimes, parted by X1 > {middle:.3g} ({np.sum(y < 2)} and {np.sum(y > 2)} runs)"
    assert algo.getResult("indices").getSettings()["Regimes"] == words


def test_a_jump_that_a_what_if_rules_out_does_not_widen_its_median():
    x, y = stepped(200, 5, 0.015, 3)
    what = build("metamodel", x, y, distribution=uniform(4)).computeWhatIf({2: 0.5, 3: 0.5})
    interval = what.computeQuantileInterval(0.5)
    # The pieces are exact. The output has a density of 1 there, so that 200 runs of the what-if
    # itself would leave its median a standard error of 0.5 / √200.
    assert interval.contains([0.9]) and interval.getVolume() < 0.5 / 200**0.5


@slow
def test_a_curved_border_is_named_by_its_own_inputs():
    x = np.random.default_rng(0).random((200, 6))
    y = x[:, 3] + 2 * (np.hypot(x[:, 0], x[:, 2]) > 0.5 + 0.5 * x[:, 4])
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=uniform(6))
    assert "a border in X0, X2, X4 (" in algo.getResult("indices").getSettings()["Regimes"]


@slow
def test_an_output_that_is_mostly_one_value():
    x = np.random.default_rng(0).random((200, 6))
    y = np.where((x[:, :4] < 0.5).all(axis=1), np.exp(x[:, :4].sum(axis=1)), 0.0)
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=uniform(6), **SOBOL)
    first, second = np.expm1(0.5), np.expm1(1.0) / 2
    total = (second - first**2) * second**3 / (second**4 - first**8)
    assert algo.getMethod() == "metamodel"
    assert algo.getTotalOrderIndicesInterval().contains([total] * 4 + [0, 0])


@slow
def test_chosen_runs_go_to_a_border_with_no_target():
    model = ot.SymbolicFunction(list("abcd"), ["c + 2 * (a + 0.6 * b > 0.9)"])
    points = np.array(build("metamodel", uniform(4), 100, model).proposeRuns(40))
    # The band holds 16% of the law, and so at most 17 of 40 random points, within 4.5 deviations.
    assert np.sum(np.abs(points[:, 0] + 0.6 * points[:, 1] - 0.9) < 0.08) > 17


@slow
def test_chosen_runs_find_the_inputs_of_a_lone_odd_run():
    def model(x):
        return x[:, 0] + x[:, 1] * x[:, 2] + 9 * (np.abs(x[:, 4] - 0.4) < 0.005)

    x = np.random.default_rng(0).random((100, 6))
    x[:, 4] = np.where(np.abs(x[:, 4] - 0.4) < 0.005, 0.9, x[:, 4])
    x[0, 4] = 0.401
    for _ in range(2):
        algo = build("metamodel", x, model(x), distribution=uniform(6))
        x = np.vstack([x, algo.proposeRuns(20)])
    algo = build("metamodel", x, model(x), distribution=uniform(6))
    words = algo.getResult("indices").getSettings()["Regimes"]
    assert "X4" in words and not any(f"X{k}" in words for k in (0, 1, 2, 3, 5))


def hot_spot(x):
    """Return the temperatures of a plate at 25 × 25 nodes. The last input is idle."""
    heat, x0, y0, width, base, slope, _ = x.T[:, :, None]
    u, v = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 25)] * 2))
    return base + slope * u + heat * np.exp(-((u - x0) ** 2 + (v - y0) ** 2) / (2 * width**2))


@slow
def test_no_mode_of_a_field_goes_wild_off_the_runs():
    places = [ot.Uniform(0.3, 0.7), ot.Uniform(0.4, 0.6), ot.Uniform(0.08, 0.16)]
    others = [ot.Normal(300, 2), ot.Normal(10, 3), ot.Uniform()]
    law = ot.JointDistribution([ot.Normal(50, 5), *places, *others])
    a, b = (np.array(law.getSample(4000)) for _ in "ab")
    y = hot_spot(a)
    terms = np.sum((y - hot_spot(np.c_[b[:, :1], a[:, 1:]])) ** 2, axis=1) / 2 / y.var(0).sum()
    x = np.array(ot.LHSExperiment(law, 200).generate())
    algo = otk.MMDSensitivityAlgorithm(x, hot_spot(x), distribution=law, **SOBOL)
    # The fault gave 0.051 for 0.022, and predictions 206 off at four deviations of the heat.
    algo.setConfidenceLevel(2 * stats.t.cdf(4.5, 9) - 1)
    interval, error = algo.getTotalOrderIndicesInterval(), 4.5 * terms.std() / len(terms) ** 0.5
    assert interval.getLowerBound()[0] - error < terms.mean() < interval.getUpperBound()[0] + error
    assert algo.getTotalOrderIndices()[0] < (terms.mean() + 0.051) / 2
    far = np.c_[np.full(len(x), 30.0), x[:, 1:]]
    # Leaving the heat at its mean would miss the peak by 20.
    assert np.abs(np.array(algo.getMetaModel()(far)) - hot_spot(far)).max() < 20


def oscillator(x, times):
    mass, stiffness, damping, force, start = x.T[:, :, None]
    free, t = np.sqrt(stiffness / mass), np.maximum(times - start, 0)
    damped = free * np.sqrt(1 - damping**2)
    waves = np.cos(damped * t) + damping * free / damped * np.sin(damped * t)
    return force / stiffness * (1 - np.exp(-damping * free * t) * waves)


@slow
def test_steps_of_small_variance_are_right():
    marginals = [ot.Normal(10, 0.5), ot.Normal(4000, 400), ot.Uniform(0.02, 0.08)]
    law = ot.JointDistribution([*marginals, ot.Normal(100, 10), ot.Uniform(0.02, 0.06)])
    times = 0.01 * np.arange(151)
    a, b = (np.array(law.getSample(10**5)) for _ in "ab")
    y = oscillator(a, times[3:8])
    others = (oscillator(np.where(np.arange(5) == k, b, a), times[3:8]) for k in range(5))
    terms = np.array([(y - other) ** 2 / 2 / y.var(axis=0) for other in others]).T
    exact, errors = terms.mean(axis=1), 4.5 * terms.std(axis=1) / len(y) ** 0.5
    x = np.array(ot.LHSExperiment(law, 200).generate())
    algo = otk.MMDSensitivityAlgorithm(x, oscillator(x, times), distribution=law, **SOBOL)
    algo.setConfidenceLevel(2 * stats.t.cdf(4.5, 9) - 1)
    low, high = (np.array(end.getValues())[3:8] for end in algo.getTotalOrderIndicesFieldInterval())
    assert (low - errors <= exact).all() and (exact <= high + errors).all(), (low, exact, high)
    assert high[0, 0] < 0.1


@pytest.mark.parametrize("name", ["pick-freeze", "hsic", pytest.param("metamodel", marks=slow)])
def test_each_step_has_an_interval_about_its_share(name):
    grid = ot.RegularGrid(0.0, 1.0, 12)
    t = np.arange(12.0)
    model = ot.PythonPointToFieldFunction(
        2, grid, 1, lambda x: (t * (x[0] + t * x[1] / 5))[:, None]
    )
    algo = build(name, ot.Normal(2), 300, model, **SOBOL)
    algo.setConfidenceLevel(1 - 1e-5)
    low, high = (np.array(end.getValues()) for end in algo.getFirstOrderIndicesFieldInterval())
    exact = np.c_[25 + 0 * t, t**2] / (25 + t**2)[:, None] * (t > 0)[:, None]
    assert (low <= exact + 1e-12).all() and (exact <= high + 1e-12).all()
    assert not low[0].any() and not high[0].any() and 0 < (high - low).max() < 0.9
    bands = [
        d
        for d in algo.drawField().getDrawables()
        if "Polygon" in d.getImplementation().getClassName()
    ]
    assert len(bands) == 2


def test_an_error_at_a_step_is_raised_and_gives_no_zeros(monkeypatch):
    def refuse(plan, step):
        raise ValueError("refused")

    grid = ot.RegularGrid(0.0, 1.0, 3)
    model = ot.PythonPointToFieldFunction(
        2, grid, 1, lambda x: [[x[0] + t * x[1]] for t in range(3)]
    )
    monkeypatch.setattr(fields, "_alone", refuse)
    with pytest.raises(ValueError, match="refused"):
        build("double-loop", uniform(2), 20, model).getTotalOrderIndicesField()
    with pytest.raises(ValueError, match="refused"):
        build("pick-freeze", uniform(2), 20, model).getTotalOrderIndicesFieldInterval()


@slow
def test_pieces_that_miss_their_own_runs_do_not_hide_a_wild_one():
    """In this sample, a polynomial of eight runs passes through the wild one by chance."""
    count, ratio, is_covered = rare_regimes.replicate("A runaway", 104)
    assert count == 2 and 1 / 3 < ratio < 3 and is_covered
