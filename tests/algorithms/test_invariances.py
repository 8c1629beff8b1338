"""What must change no index, under any of the three algorithms."""

import warnings

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otkernelgsa as otk
from tests.cases import ALL, EMULATED, GIVEN, build, shares, uniform

pytestmark = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")

SEEDS = st.integers(0, 10**6)
TABLE_ESTIMATORS = [*GIVEN, *(pytest.param(name, marks=pytest.mark.slow) for name in EMULATED)]
#: These break ties, or lay out their integration, by the position of a column.
BY_POSITION = ("neighbors", "rank", "shapley", *EMULATED)
few = settings(max_examples=3)


def table(seed, size=80):
    g = np.random.default_rng(seed)
    x = np.c_[g.random((size, 2)), g.integers(2, size=size), g.integers(4, size=size)]
    y = np.c_[
        2 * x[:, 0] + x[:, 2] - 1, x[:, 1] ** 2 - np.array([0, 1, 0.2, 0.5])[x[:, 3].astype(int)]
    ]
    return x, y, g


def assert_same_within_errors(first, second, order=slice(None)):
    """Where chance takes other draws, values differ by less than their two half-widths."""
    getter = "getShapleyEffects" if "Shapley" in first.getClassName() else "getFirstOrderIndices"
    one, other = (getattr(algo, getter + "Interval")() for algo in (first, second))
    widths = [np.array(i.getUpperBound() - i.getLowerBound()) for i in (one, other)]
    gaps = np.abs(shares(first)[order] - shares(second))
    np.testing.assert_array_less(gaps, (widths[0][order] + widths[1]) / 2 + 1e-9)


@pytest.mark.parametrize("name", TABLE_ESTIMATORS)
@few
@given(seed=SEEDS, wild=st.sampled_from([None, -9999.0, 1e20]))
def test_the_order_of_the_rows(name, seed, wild):
    x, y, g = table(seed)
    y[0, 1] = wild or y[0, 1]
    rows = g.permutation(len(x))
    np.testing.assert_allclose(
        shares(build(name, x[rows], y[rows])), shares(build(name, x, y)), atol=1e-9
    )


@pytest.mark.parametrize("name", TABLE_ESTIMATORS)
@few
@given(seed=SEEDS, order=st.permutations(range(4)))
def test_the_order_of_the_columns(name, seed, order):
    x, y, _ = table(seed)
    first, second = build(name, x, y), build(name, x[:, order], y)
    if name in BY_POSITION:
        assert_same_within_errors(first, second, order)
    else:
        np.testing.assert_allclose(shares(second), shares(first)[order], atol=1e-9)


@pytest.mark.parametrize("name", TABLE_ESTIMATORS)
@few
@given(seed=SEEDS)
def test_units(name, seed):
    x, y, g = table(seed)
    scaled = build(name, x * 10 ** g.uniform(-9, 9, 4), y * 10 ** g.uniform(-9, 9, 2))
    np.testing.assert_allclose(shares(scaled), shares(build(name, x, y)), atol=1e-6)


@pytest.mark.parametrize("name", TABLE_ESTIMATORS)
@few
@given(seed=SEEDS, words=st.permutations(["steel", "=wood", "glass", "é"]))
def test_how_labels_are_written(name, seed, words):
    x, y, _ = table(seed)

    def written(flag, kind, labels=()):
        return build(
            name,
            otk.LabeledSample({"a": x[:, 0], "b": x[:, 1], "flag": flag, "kind": kind}, labels),
            y,
        )

    numbers = written(x[:, 2], x[:, 3], ["kind"])
    flags = written((x[:, 2] > 0).tolist(), x[:, 3], ["kind"])
    text = written(["on" if v else "off" for v in x[:, 2]], [words[int(v)] for v in x[:, 3]])
    np.testing.assert_allclose(shares(text), shares(flags), atol=1e-9)
    if name in BY_POSITION:
        assert_same_within_errors(numbers, text)
    else:
        np.testing.assert_allclose(shares(numbers), shares(text), atol=1e-9)


@pytest.mark.parametrize("name", TABLE_ESTIMATORS)
@few
@given(seed=SEEDS, row=st.integers(0, 79), wild=st.sampled_from([-9999.0, 1e20, -3.4028235e38]))
def test_one_wild_value_is_named_and_moves_no_index_beyond_its_error(name, seed, row, wild):
    x, y, _ = table(seed)
    spoilt = y.copy()
    spoilt[row, 1] = wild
    algo = build(name, x, spoilt)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        algo.run()
    assert any(f"in row {row} " in str(doubt.message) for doubt in caught)
    assert_same_within_errors(build(name, x, y), algo)


WRAPPERS = {
    "memoised": ot.MemoizeFunction,
    "copied": ot.Function,
    "parametric": lambda model: ot.ParametricFunction(model, [], []),
    "python": lambda model: ot.PythonFunction(3, 2, func_sample=model),
    "composed": lambda model: ot.ComposedFunction(model, ot.IdentityFunction(3)),
}


@pytest.mark.parametrize("name", [*ALL, pytest.param("metamodel", marks=pytest.mark.slow)])
@few
@given(seed=SEEDS, wrappers=st.lists(st.sampled_from(sorted(WRAPPERS)), min_size=1, max_size=3))
def test_the_wrapping_of_the_model(name, seed, wrappers):
    wrapped = model = ot.SymbolicFunction(list("abc"), ["a + b * c", "sin(3 * b)"])
    for wrapper in wrappers:
        wrapped = WRAPPERS[wrapper](wrapped)
    expected = shares(build(name, uniform(3), 40, model, seed=seed))
    np.testing.assert_array_equal(shares(build(name, uniform(3), 40, wrapped, seed=seed)), expected)
