"""What must not change given-data estimates, and samples of awkward shapes."""

import concurrent.futures
import pickle

import hypothesis
import numpy as np
import openturns as ot
import pytest
from hypothesis import strategies as st

from otkernelgsa.allocations import SHAPLEY, anova
from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator, neighbors
from otkernelgsa.parallel.workers import Workers
from tests import exact
from tests.exact import given, singles

# Small samples may rightly be doubted: these tests are about the numbers.
pytestmark = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")

GRAM = exact.correlated(3).gram
SEEDS = st.integers(0, 2**32 - 1)


def table(estimates):
    return np.array([(e.value, e.standard_error, e.bias) for e in estimates])


def everything(x, y, **options):
    """Return (value, error, bias) for each input: by ranks, first order, total and Shapley."""
    players, gram = singles(len(x[0])), GRAM(y)
    ranks, others = (given(e, x, gram, **options) for e in (RankEstimator, NeighborEstimator))
    found = (
        anova.closed(ranks, players),
        anova.closed(others, players),
        anova.total(others, players),
        SHAPLEY.shares(others),
    )
    return np.array([table(estimates) for estimates in found])


def mixed(seed, size=120):
    """Return two continuous inputs and one of four levels, and an output."""
    generator = np.random.default_rng(seed)
    x = np.column_stack([generator.normal(size=(size, 2)), generator.integers(0, 4, size)])
    return x, x[:, 0] + np.sin(2 * x[:, 1]) + 0.5 * x[:, 2]


def labelled(x, names):
    return [[a, b, names[int(level)]] for a, b, level in x]


@hypothesis.given(
    SEEDS, st.integers(0, 2), st.sampled_from([(1e9, 0), (1e-9, 0), (1, 1e6)]), st.booleans()
)
def test_units_change_nothing(seed, column, change, published):
    x, y = mixed(seed)
    moved = x.copy()
    moved[:, column] = x[:, column] * change[0] + change[1]
    before, after = (everything(inputs, y, published=published) for inputs in (x, moved))
    # Adding 1e6 rounds the inputs at 1e-10.
    np.testing.assert_allclose(after, before, atol=1e-8)


@hypothesis.given(SEEDS, st.permutations(["a", "b", "c", "zz"]), st.booleans())
def test_names_of_labels_change_nothing(seed, names, published):
    x, y = mixed(seed)
    before, after = (everything(labelled(x, n), y, published=published) for n in ("pqrs", names))
    np.testing.assert_array_equal(after, before)


@hypothesis.given(SEEDS, st.booleans(), st.booleans())
def test_the_order_of_rows_changes_nothing(seed, labels, published):
    x, y = mixed(seed)
    before, after = (
        everything(labelled(x[o], "abcd") if labels else x[o], y[o], published=published)
        for o in (np.arange(len(y)), np.argsort(y))
    )
    np.testing.assert_allclose(after, before, atol=1e-10)


@hypothesis.given(SEEDS, st.integers(0, 2), st.booleans())
def test_two_levels_are_the_same_as_numbers_flags_or_text(seed, column, noise):
    x, y = mixed(seed)
    high = x[:, column] > 0.5
    results = []
    for off, on in (0.0, 1.0), (7.0, -3.0), (False, True), ("on", "off"):
        rows = x.astype(object)
        rows[:, column] = [on if flag else off for flag in high]
        results.append(everything(rows, y, noise=noise))
    for other in results[1:]:
        np.testing.assert_array_equal(other, results[0])


@hypothesis.given(SEEDS, st.integers(0, 3), st.sampled_from([1, -1]), st.booleans())
def test_a_wild_value_is_only_an_extreme_one_in_any_row(seed, column, sign, published):
    tame = np.column_stack(mixed(seed))
    row = np.argmax(sign * tame[:, column])
    # A level of its own, or an output that the kernel finds unlike all others.
    tame[row, column] += sign * [0.0, 0.0, 1.0, 1e3][column]
    wild = tame.copy()
    wild[row, column] = sign * 1e20
    before, after, first = (
        everything(t[:, :3], t[:, 3], published=published)
        for t in (tame, wild, np.roll(wild, -row, axis=0))
    )
    np.testing.assert_allclose(first, after, atol=1e-10)
    # Clipping moves the row, and so may break near ties otherwise.
    assert (np.abs(after - before)[..., 0] <= 2 * before[..., 1]).all()


@hypothesis.given(SEEDS, st.integers(4, 60), st.booleans(), st.booleans())
def test_effects_sum_to_the_closed_index_of_all_inputs(seed, size, published, noise):
    x, y = mixed(seed, size)
    estimator = given(NeighborEstimator, x, GRAM(y), published=published, noise=noise)
    whole = anova.closed(estimator, [frozenset(range(3))])[0].value if noise else 1.0
    assert table(SHAPLEY.shares(estimator))[:, 0].sum() == pytest.approx(whole, abs=1e-12)


@pytest.mark.parametrize("noise", [False, True])
def test_the_order_of_calls_changes_nothing(noise):
    x, y = mixed(0)
    estimator = given(NeighborEstimator, x, GRAM(y), noise=noise)
    effects = table(SHAPLEY.shares(estimator))
    estimator = pickle.loads(pickle.dumps(estimator))
    totals = table([anova.total(estimator, [subset])[0] for subset in singles(3)[::-1]][::-1])
    found = table(anova.closed(estimator, singles(3))), totals, effects
    np.testing.assert_array_equal(found, everything(x, y, noise=noise)[1:])


def test_threads_executors_and_the_size_of_tasks_change_nothing(monkeypatch):
    x, y = mixed(0)
    alone = everything(x, y)
    monkeypatch.setattr(neighbors, "_TASK_PAIRS", 1)
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", 3)
    np.testing.assert_array_equal(everything(x, y, workers=Workers()), alone)
    with concurrent.futures.ThreadPoolExecutor(2) as executor:
        np.testing.assert_array_equal(everything(x, y, workers=Workers(executor)), alone)


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("published", [False, True])
def test_a_constant_input_scores_zero_and_moves_no_other(published, noise):
    x, y = mixed(0)
    found = everything(np.insert(x, 1, 192.53, axis=1), y, published=published, noise=noise)
    assert not found[:, 1].any()
    without = everything(x, y, published=published, noise=noise)
    np.testing.assert_allclose(np.delete(found, 1, axis=1), without, atol=1e-12)


def test_inputs_that_are_all_constant_explain_nothing():
    assert not everything(np.ones((20, 2)), np.arange(20.0)).any()


@pytest.mark.parametrize("published", [False, True])
def test_one_input_explains_everything_for_certain(published):
    x, y = mixed(0)
    found = everything(y[:, None], y, published=published)
    np.testing.assert_allclose(found[:, 0], [[1.0, 0.0, 0.0]] * 4, atol=1e-12)


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("size, dimension", [(4, 2), (4, 5), (6, 14)])
def test_tiny_samples_give_wide_intervals(size, dimension, published):
    ot.ResourceMap.SetAsUnsignedInteger("KernelShapleyAlgorithm-PermutationSize", 6)
    x = np.random.default_rng(0).normal(size=(size, dimension))
    found = everything(x, x.sum(axis=1), published=published)
    assert np.isfinite(found).all()
    assert found[3, :, 0].sum() == pytest.approx(1.0)
    assert found[..., 1].mean() > 0.05
