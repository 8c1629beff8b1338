"""No interval through a metamodel is wider than a count allows, nor far outside its range."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openturns.usecases import cantilever_beam
from scipy import stats

import otkernelgsa as otk
from otkernelgsa.estimators.probability import clopper_pearson
from otkernelgsa.surrogate.errors import (
    Shortfall,
    joined,
    of_index,
    of_probability,
    without_refuted_fold,
)
from otkernelgsa.surrogate.resolution import Gap
from tests.benchmarks.coverage import RIPPLE
from tests.cases import build, uniform

pytestmark = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
SHARES = st.floats(0.0, 1.0)


def ends(interval):
    return interval.getLowerBound()[0], interval.getUpperBound()[0]


def counted_width(share, size):
    """Return the width of Clopper and Pearson's interval, from SciPy."""
    low, high = stats.binomtest(round(share * size), size).proportion_ci()
    return high - low


def lack(missed, shared, unsupported):
    return Shortfall(1 - missed, missed, 0.1, shared, [Gap(None, unsupported)], 9)


def test_the_interval_is_that_of_the_manual():
    half = stats.t.ppf(0.975, 9) * 0.02
    low, high = joined(0.4, 0.02**2, -0.03, (0.01, 0.05), (0.0, 1.0), 9).interval(0.95)
    assert low == pytest.approx(0.4 - np.linalg.norm([half, 0.03, 0.01]))
    assert high == pytest.approx(0.4 + np.linalg.norm([half, 0.05]))


@given(SHARES, st.floats(0.0, 10.0), st.floats(-3.0, 3.0), SHARES, SHARES, SHARES)
def test_an_index_has_an_interval_within_0_and_1(value, variance, step, missed, shared, beyond):
    low, high = of_index(value, variance, step, lack(missed, shared, beyond)).interval(0.95)
    assert 0 <= low <= value <= high <= 1


@given(st.lists(st.floats(1e-9, 0.5), min_size=11, max_size=11), SHARES, SHARES, st.integers(0, 50))
def test_a_probability_is_never_wider_than_its_count(values, shared, beyond, inside):
    count = clopper_pearson(inside / 100, 100, 0.95)
    value, low, high = of_probability(np.array(values), 0.01, lack(1, shared, beyond), count, 0.95)
    assert 0 <= low <= value <= high <= 1
    assert high - low <= counted_width(inside / 100, 100) + 1e-9


def test_a_fit_that_predicts_nothing_of_an_event_sets_no_lower_bound_on_it():
    # These are the folds of a sum of 99 squares, fitted to 200 runs, over the true probability.
    values = 3.79e-4 * np.array([20.0, 7.4, 4.9, 4.1, 4.8, 3.8, 3.0, 4.4, 3.0, 3.2, 4.7])
    blind, count = Shortfall(-0.47, 1.0, 0.11, 0.0, [], 9), clopper_pearson(0.0, 80, 0.95)
    _, low, high = of_probability(values, 0.0, blind, count, 0.95)
    assert low <= 3.79e-4 <= high
    poor = blind._replace(predictivity=0.3, missed=0.7)
    assert of_probability(values, 0.0, poor, count, 0.95).low == 0.0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 105))
def test_a_ripple_that_no_fit_follows_may_drive_an_event(seed):
    x, y = RIPPLE.runs("random", 200, seed)
    limit = RIPPLE.threshold(0.1)
    algo = build("metamodel", x, y, distribution=RIPPLE.law(), target=f">{limit}")
    truths = RIPPLE.reference(event=limit, shapley=False)[1]
    assert algo.getTotalOrderIndicesInterval().contains(truths)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_what_if_counts_the_ripple_that_the_fit_smooths_away(seed):
    x, y = RIPPLE.runs("random", 200, seed)
    limit = RIPPLE.threshold(0.1)
    algo = build("metamodel", x, y, distribution=RIPPLE.law(), target=f">{limit}")
    algo.setConfidenceLevel(0.999)
    _, b, c = np.random.default_rng(0).random((3, 10**5))
    truth = np.mean(1.6 + b + 0.6 * np.sin(150 * c) > limit)
    low, high = ends(algo.computeWhatIf({0: 0.8}).getProbabilityInterval())
    assert low < truth < high and high - low < 2 * counted_width(truth, 200)


def test_a_fold_that_makes_up_a_mode_is_replaced_and_one_that_loses_a_mode_is_kept():
    shares = np.array([1.0, 0.98, 3.1, 0.99, 1.01, 0.97])
    assert without_refuted_fold(shares) == [0, 1, 5, 3, 4, 5]
    for other in 1 / shares, np.array([1.0, 0.98, 1.06, 0.99, 1.01, 0.97]):
        assert without_refuted_fold(other) == list(range(6))


@pytest.mark.slow
def test_a_load_that_is_mostly_absent_has_no_wider_interval_than_its_runs():
    law = ot.JointDistribution([ot.Bernoulli(0.05), ot.Normal(), ot.Normal()])
    model = ot.SymbolicFunction(["on", "load", "rest"], ["on * (4 + load) + 0.3 * rest"])
    algo = build("metamodel", law, 100, model, target=">6.5")
    low, high = ends(algo.getProbabilityInterval())
    assert low <= 0.05 * stats.norm.sf(2.5 / 1.09**0.5) <= high <= counted_width(0, 100)


def test_indices_of_an_event_that_the_fit_misses_stay_between_0_and_1():
    formula = "exp(0.2 * (0.2 * a + 0.9 * b + 0.387 * c))"
    about = ot.Normal([1.08, 4.86, 2.09, 0.0], [1.0] * 4)
    design = ot.ImportanceSamplingExperiment(ot.Normal(4), about, 150)
    model = ot.SymbolicFunction(list("abcd"), [formula])
    algo = build("metamodel", design, model, target=f">{np.exp(1.08)}", seed=1)
    for kind in "FirstOrder", "TotalOrder":
        values = np.array(getattr(algo, f"get{kind}Indices")())
        bounds = getattr(algo, f"get{kind}IndicesInterval")()
        assert (np.array(bounds.getLowerBound()) >= np.minimum(values, 0)).all()
        assert (np.array(bounds.getUpperBound()) <= np.maximum(values, 1)).all()


@pytest.mark.slow
def test_the_quantile_of_a_jump_stays_near_the_values_of_the_output():
    """The output lies between 0 and 6.8. Its range is as far as an interval may reach beyond."""
    model = ot.SymbolicFunction(list("abcd"), ["a + 0.5 * b + 0.3 * c + 5 * (d > 0.99)"])
    what = build("metamodel", uniform(4), 400, model).computeWhatIf({"d": ot.Uniform(0.9, 1.0)})
    for level in 0.5, 0.9, 0.99:
        low, high = ends(what.computeQuantileInterval(level))
        assert -6.8 < low <= what.computeQuantile(level)[0] <= high < 2 * 6.8


@pytest.mark.slow
def test_the_what_ifs_of_a_rare_failure_are_no_wider_than_a_count():
    beam = cantilever_beam.CantileverBeam()
    ot.RandomGenerator.SetSeed(0)
    design = ot.LHSExperiment(beam.independentDistribution, 80)
    algo = otk.MMDSensitivityAlgorithm(design, beam.model, method="metamodel", target=">0.28")
    algo.addRuns(40, adaptive=True)
    halved = algo.getResult()._record.made("halved")
    assert len(halved) >= 3
    for scenario in halved:
        _, low, high = scenario.lines[-1].changed
        assert high - low <= 2 * counted_width(0, 80), scenario.changes
