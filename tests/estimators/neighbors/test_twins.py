"""The searches and the published estimators against slow, obvious twins."""

import itertools

import numpy as np
import openturns as ot
import pytest

from otkernelgsa.allocations import SHAPLEY, anova
from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator, search, spans
from otkernelgsa.estimators.neighbors.base import read_columns
from otkernelgsa.estimators.neighbors.variogram import Variogram
from otkernelgsa.kernels.base import bind
from otkernelgsa.kernels.user import PythonKernel
from otkernelgsa.samples.data import Data
from otkernelgsa.samples.table import read_table
from tests import exact
from tests.exact import given, singles

CASE = exact.correlated(3)


def values(estimates):
    return np.array([estimate.value for estimate in estimates])


@pytest.fixture(scope="module")
def runs():
    """Inputs, their output's Gram matrix, and the dense matrix of D."""
    x, y = CASE.sample(np.random.default_rng(0), 150)
    return x, CASE.gram(y), 1 - np.exp(-0.5 * ((y[:, None] - y) / CASE.scale) ** 2)


def sorted_others(points):
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    return np.argsort(squares, axis=1).T, np.sort(squares, axis=1).T


def neighbors_on(x, subset):
    return sorted_others((x / x.std(axis=0))[:, sorted(subset)])[0]


@pytest.mark.parametrize("size, axes", [(6, 1), (300, 1), (300, 3), (300, 12), (40, 60)])
def test_searches_find_the_nearest_other_points(size, axes):
    generator = np.random.default_rng(0)
    points, rows = generator.normal(size=(size, axes)), generator.permutation(size)[: size // 2]
    found, squares = (a[:5, rows] for a in sorted_others(points))
    for result in (
        search.nearest(points, rows, 5),
        search._exhaustive(points, rows, 5, 1),
        search._by_tree(points, rows, 5, 0.0),
    ):
        np.testing.assert_array_equal(result[0], found)
        np.testing.assert_allclose(result[1], squares, atol=1e-12)


@pytest.mark.parametrize("size, axes", [(100, 3), (1001, 6), (2100, 3)])
def test_an_approximate_search_finds_distinct_points_that_are_nearly_as_close(size, axes):
    points, rows = np.random.default_rng(0).random((size, axes)), np.arange(size)
    found, squares = search.nearest(points, rows, 5, exact=False)
    np.testing.assert_allclose(squares, ((points[found] - points) ** 2).sum(axis=2), atol=1e-5)
    assert np.diff(np.sort(np.vstack([found, rows]), axis=0), axis=0).all()
    least = search.nearest(points, rows, 5)[1]
    assert (squares <= 4 * least + 1e-5).all() and squares.mean() < 1.1 * least.mean()


@pytest.mark.parametrize("axes", [2, 12])
def test_a_repeated_point_is_never_its_own_neighbor(axes):
    points = np.repeat(np.random.default_rng(0).random((10, axes)), 8, axis=0)
    rows = np.arange(80)
    found, _ = search.nearest(points, rows, 3)
    assert (found != rows).all() and (found // 8 == rows // 8).all()


def test_tied_partners_go_round_their_cell():
    columns = read_columns(read_table([[0, 5], [1, 5], [0, 5], [1, 5], [1, 5], [1, 6]], "x"))
    tied, found = search.tied_partners(columns, np.arange(6), 3)
    assert tied.tolist() == [True] * 5 + [False]
    assert found.T.tolist() == [[2, 2, 2], [3, 4, 3], [0, 0, 0], [4, 1, 4], [1, 3, 1]]


def test_published_ranks_pair_each_row_with_the_next(runs):
    x, gram, d = runs
    expected = [1 - d[order, np.roll(order, -1)].mean() / d.mean() for order in np.argsort(x.T)]
    estimator = given(RankEstimator, x, gram, published=True)
    assert estimator.normalization == pytest.approx(d.mean(), abs=1e-9)
    np.testing.assert_allclose(values(anova.closed(estimator, singles(3))), expected, atol=1e-9)


@pytest.mark.parametrize("estimator", [RankEstimator, NeighborEstimator])
def test_refined_first_order_averages_a_window_of_ranks(runs, estimator):
    x, gram, d = runs
    expected = []
    for order in np.argsort(x.T):
        pairs = [(i, i + k if i + k < 150 else i - k) for i in range(150) for k in range(1, 6)]
        left = np.mean([d[order[i], order[j]] for i, j in pairs])
        expected.append(1 - left / (d.sum() / (150 * 149)))
    found = anova.closed(given(estimator, x, gram), singles(3))
    np.testing.assert_allclose(values(found), expected, atol=1e-9)


@pytest.mark.parametrize("noise", [False, True])
def test_published_neighbors_take_the_nearest_other_row(runs, noise):
    x, gram, d = runs

    def closed(subset):
        if len(subset) == 3 and not noise:
            return 1.0
        return 1 - d[np.arange(150), neighbors_on(x, subset)[0]].mean() / d.mean()

    everyone = frozenset(range(3))
    subsets = [frozenset(s) for size in (1, 2, 3) for s in itertools.combinations(range(3), size)]
    estimator = given(NeighborEstimator, x, gram, published=True, noise=noise)
    expected = [closed(subset) for subset in subsets]
    np.testing.assert_allclose(values(anova.closed(estimator, subsets)), expected, atol=1e-9)
    expected = [closed(everyone) - closed(everyone - subset) for subset in subsets[:-1]]
    np.testing.assert_allclose(values(anova.total(estimator, subsets[:-1])), expected, atol=1e-9)


def test_published_shapley_averages_nine_pairs(runs):
    x, gram, d = runs

    def left(redrawn):
        kept = {0, 1, 2} - redrawn
        if not redrawn or not kept:
            return float(not kept)
        triples = zip(range(150), *neighbors_on(x, kept)[:2])
        return np.mean([d[np.ix_(triple, triple)].mean() for triple in triples]) / d.mean()

    found = SHAPLEY.shares(given(NeighborEstimator, x, gram, published=True))
    np.testing.assert_allclose(values(found), exact.shapley_effects(left, 3), atol=1e-9)


def test_refined_shapley_is_the_definition_on_closed_indices(runs):
    estimator = given(NeighborEstimator, *runs[:2])
    expected = exact.shapley_effects(lambda subset: anova.closed(estimator, [subset])[0].value, 3)
    np.testing.assert_allclose(values(SHAPLEY.shares(estimator)), expected, atol=1e-12)


def test_spans_of_rows_add_less_than_a_tenth_to_the_error(monkeypatch):
    case = exact.correlated(8)
    x, y = case.sample(np.random.default_rng(0), 1000)
    estimator = given(NeighborEstimator, x, case.gram(y))
    spanned = values(SHAPLEY.shares(estimator))
    monkeypatch.setattr(spans, "_SUBSET_TURNS", 100)
    assert spanned.sum() == pytest.approx(1.0)
    every = SHAPLEY.shares(estimator)
    variance = sum(effect.standard_error**2 for effect in every)
    assert 0 < np.sum((spanned - values(every)) ** 2) < (1.1**2 - 1) * variance


@pytest.mark.parametrize(
    "axes, widest, tree", [(4, 1, True), (30, 1, False), (30, 10, False), (30, 300, True)]
)
def test_a_tree_serves_few_axes_or_one_that_cuts_the_cloud_into_slabs(axes, widest, tree):
    points = np.random.default_rng(0).random((30_000, axes))
    points[:, 0] *= widest
    assert search._tree_pays(points, 6) == tree


def test_the_intercept_is_that_of_a_line_with_a_gaussian_prior_on_its_slope():
    generator = np.random.default_rng(0)
    h, d = np.sort(generator.random((2, 6, 50)), axis=1)
    found = Variogram(50, np.arange(50), generator.integers(0, 50, (6, 50)), h, d, 50).intercept()
    strength = np.sqrt(d.var(axis=0).mean() / 50) / 0.3
    design = [*np.column_stack([np.ones(6), h.mean(axis=1)]), [0.0, strength]]
    fit = np.linalg.lstsq(design, [*d.mean(axis=1), 0.5 * strength], rcond=None)[0]
    assert found.value == pytest.approx(fit[0])


@pytest.mark.slow
def test_spans_add_no_bias_where_the_prior_on_the_slope_is_wrong(monkeypatch):
    u = np.random.default_rng(0).uniform(-1, 1, (1000, 5))
    estimator = given(NeighborEstimator, np.c_[u, u**2], exact.g_function().gram((u**2).sum(1)))
    spanned = SHAPLEY.shares(estimator)
    monkeypatch.setattr(spans, "_SUBSET_TURNS", 1000)
    every = SHAPLEY.shares(estimator)
    variance = sum(effect.standard_error**2 for effect in every)
    assert np.sum((values(spanned) - values(every)) ** 2) < (1.1**2 - 1) * variance


def test_sampled_orders_agree_with_enumeration_within_their_added_error():
    case = exact.correlated(6)
    x, y = case.sample(np.random.default_rng(0), 300)
    estimator = given(NeighborEstimator, x, case.gram(y))
    enumerated = SHAPLEY.shares(estimator)
    ot.ResourceMap.SetAsUnsignedInteger("KernelShapleyAlgorithm-MaximumEnumeratedDimension", 5)
    sampled = SHAPLEY.shares(estimator)
    assert values(sampled).sum() == pytest.approx(1.0)
    for few, every in zip(sampled, enumerated):
        assert 0 < abs(few.value - every.value) < 4 * np.sqrt(few.variance - every.variance)


def test_a_costly_kernel_gives_the_values_of_the_same_fast_one():
    x, y = CASE.sample(np.random.default_rng(0), 100)
    kernel = PythonKernel(lambda a, b: np.exp(-0.5 * ((a - b.T) / CASE.scale) ** 2))
    grams = bind(kernel, Data(y[:, None])), CASE.gram(y)
    slow, fast = (SHAPLEY.shares(given(NeighborEstimator, x, gram)) for gram in grams)
    np.testing.assert_allclose(values(slow), values(fast), atol=1e-8)
