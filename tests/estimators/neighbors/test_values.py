"""Given-data estimates against closed forms, and the warnings where they cannot be trusted."""

import numpy as np
import pytest

from otkernelgsa import KernelSensitivityWarning
from otkernelgsa.allocations import SHAPLEY, anova
from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator
from tests import exact
from tests.exact import given, singles

LINEAR = exact.g_function().gram


def assert_near(estimates, truth, widest):
    """Allow four standard errors and the stated bias, provided that these stay informative."""
    assert len(estimates) == len(truth)
    for estimate, value in zip(estimates, truth):
        margin = 4 * estimate.standard_error + estimate.bias + 1e-12
        assert abs(estimate.value - value) <= margin <= widest


def neighbors(case, size, replicate=0, **options):
    x, y = case.sample(np.random.default_rng(replicate), size)
    return given(NeighborEstimator, x, case.gram(y), **{"noise": case.noise, **options})


@pytest.mark.parametrize(
    "case",
    [
        exact.ishigami(),
        exact.correlated(4),
        exact.correlated(3, "dirac"),
        exact.correlated(4, deviation=1.0),
        exact.g_function((0, 1, 4.5, 99)),
        exact.waves(3),
        exact.product(4, 2),
    ],
    ids=lambda case: case.name,
)
def test_closed_forms(case):
    estimator, players = neighbors(case, 4000), singles(case.dimension)
    subsets = [frozenset([0, 1]), frozenset([1, 2]), frozenset(range(case.dimension))]
    assert_near(anova.closed(estimator, players), case.first, 0.08)
    assert_near(anova.closed(estimator, subsets), [case.closed(subset) for subset in subsets], 0.1)
    assert_near(anova.total(estimator, players), case.total, 0.1)
    assert_near(SHAPLEY.shares(estimator), case.shapley, 0.06)


def test_a_correlated_input_that_the_model_ignores_takes_its_share():
    case = exact.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]], "linear")
    assert_near(SHAPLEY.shares(neighbors(case, 10_000)), [0.68, 0.32], 0.015)


def test_a_weak_input_is_told_from_an_inert_one():
    case = exact.g_function((0, 1, 4.5, 99))
    weak, inert = anova.total(neighbors(case, 2000), singles(4)[2:])
    assert weak.interval(0.95)[0] > inert.interval(0.95)[1]


def test_totals_of_a_table_that_a_tree_searches():
    case = exact.correlated(3)
    assert_near(anova.total(neighbors(case, 21_000), singles(3)), case.total, 0.02)


@pytest.mark.parametrize("published", [False, True])
def test_rank_standard_errors_match_the_scatter(published):
    case, replicates = exact.ishigami(), 100
    found = []
    for replicate in range(replicates):
        x, y = case.sample(np.random.default_rng(replicate), 500)
        estimates = anova.closed(
            given(RankEstimator, x, case.gram(y), published=published), singles(4)
        )
        found.append([(estimate.value, estimate.standard_error) for estimate in estimates])
    values, errors = np.moveaxis(found, 2, 0)
    ratios = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    # The logarithm of a sample deviation has a standard error of 1 / sqrt(2 replicates).
    assert np.abs(np.log(ratios)).max() < 4 / np.sqrt(2 * replicates)


def test_published_intervals_allow_for_the_published_bias():
    case = exact.ishigami()
    effects = SHAPLEY.shares(neighbors(case, 1000, published=True))
    assert effects[3].value > 4 * effects[3].standard_error
    assert_near(effects, case.shapley, 0.2)


@pytest.mark.parametrize("labels", [False, True])
def test_levels_are_right_when_rows_are_sorted_by_output(labels):
    generator = np.random.default_rng(0)
    x = np.column_stack([generator.normal(size=3000), generator.integers(0, 3, (3000, 2))])
    # The middle level stands apart, and both terms have variance 1.
    y = x[:, 0] + np.sqrt(4.5) * (x[:, 1] == 1)
    order = np.argsort(y)
    x, gram = x[order], LINEAR(y[order])
    if labels:
        x = [[a, "abc"[int(b)], "xyz"[int(c)]] for a, b, c in x]
    estimator, truth = given(NeighborEstimator, x, gram), [0.5, 0.5, 0.0]
    assert_near(anova.closed(given(RankEstimator, x, gram), singles(3)), truth, 0.07)
    assert_near(
        anova.closed(given(RankEstimator, x, gram, published=True), singles(3)), truth, 0.09
    )
    assert_near(anova.total(estimator, singles(3)), truth, 0.07)
    assert_near(SHAPLEY.shares(estimator), truth, 0.06)


def test_inputs_that_are_all_discrete():
    x = np.random.default_rng(0).integers(0, 2, (2000, 3)) - 0.5
    estimator = given(NeighborEstimator, x, LINEAR(x[:, 0] + 2 * x[:, 0] * x[:, 1]))
    assert_near(anova.total(estimator, singles(3)), [1.0, 0.5, 0.0], 0.09)
    assert_near(SHAPLEY.shares(estimator), [0.75, 0.25, 0.0], 0.06)


def test_many_labels():
    generator = np.random.default_rng(0)
    codes, x = generator.integers(0, 30, 2000), generator.normal(size=(2000, 2))
    rows = [[f"site {code}", a, b] for code, (a, b) in zip(codes, x)]
    estimator = given(NeighborEstimator, rows, LINEAR(x[:, 0] + (-1.0) ** codes))
    assert_near(SHAPLEY.shares(estimator), [0.5, 0.5, 0.0], 0.08)


def test_groups():
    case, players = exact.correlated(4), [[0, 2], [1], [3]]

    def closed(subset):
        return case.closed(frozenset(column for player in subset for column in players[player]))

    estimator = neighbors(case, 3000, players=players)
    assert_near(
        anova.closed(estimator, singles(3)), [closed(subset) for subset in singles(3)], 0.05
    )
    assert_near(
        anova.total(estimator, singles(3)), [1 - closed({0, 1, 2} - s) for s in singles(3)], 0.05
    )
    assert_near(SHAPLEY.shares(estimator), exact.shapley_effects(closed, 3), 0.04)


def test_one_noisy_input():
    case = exact.linear_gaussian([1], [[1]], deviation=1.0)
    estimator = neighbors(case, 3000)
    for found in (
        anova.closed(estimator, singles(1)),
        anova.total(estimator, singles(1)),
        SHAPLEY.shares(estimator),
    ):
        assert_near(found, case.first, 0.05)


@pytest.mark.parametrize("deviation", [0.0, 0.5])
def test_many_strong_inputs_are_warned_of_only_where_neighbors_are_far(deviation):
    case = exact.waves(15, deviation=deviation)
    estimator = neighbors(case, 500)
    assert_near(anova.closed(estimator, singles(15)), case.first, 0.1)
    with pytest.warns(
        KernelSensitivityWarning, match="too far apart.*more rows.*monte-carlo.*HSIC"
    ):
        anova.total(estimator, singles(15))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [False, True])
def test_ordinary_cases_are_silent(noise):
    for replicate in range(10):
        effects = SHAPLEY.shares(neighbors(exact.ishigami(), 200, replicate, noise=noise))
        assert np.argmax([effect.value for effect in effects]) == 1


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_undeclared_noise_is_warned_of(dimension):
    case = exact.correlated(dimension, deviation=1.0)
    with pytest.warns(KernelSensitivityWarning, match="still differ.*noise=True"):
        anova.total(neighbors(case, 500, noise=False), singles(dimension))


def test_a_rare_event_is_warned_of():
    x = np.random.default_rng(0).random((500, 3))
    with pytest.warns(KernelSensitivityWarning, match="A few of the 500 rows"):
        given(NeighborEstimator, x, LINEAR(1.0 * (x[:, 0] >= np.sort(x[:, 0])[-6])))


@pytest.mark.parametrize("estimator", [RankEstimator, NeighborEstimator])
def test_lone_labels_are_warned_of(estimator):
    y = np.random.default_rng(0).random(100)
    rows = [[f"run {min(row, 50)}", value] for row, value in enumerate(y)]
    with pytest.warns(KernelSensitivityWarning, match="50% of the rows have a label"):
        anova.closed(given(estimator, rows, LINEAR(y)), singles(1))


def test_the_window_narrows_for_a_fast_wave_and_warns_when_it_cannot():
    x = np.column_stack([np.arange(1000.0), np.random.default_rng(0).random(1000)])
    (index,) = anova.closed(given(RankEstimator, x, LINEAR(np.sin(0.2 * x[:, 0]))), singles(1))
    # Rows a lag apart have a covariance of cos(0.2 lag).
    assert index.value > np.cos(0.2 * np.arange(1, 6)).mean()
    with pytest.warns(KernelSensitivityWarning, match="changes too fast"):
        anova.closed(given(RankEstimator, x, LINEAR(np.sin(0.6 * x[:, 0]))), singles(1))
