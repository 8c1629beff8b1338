import math
import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otkernelgsa import KernelSensitivityWarning
from otkernelgsa.kernels.base import bind, fit
from otkernelgsa.kernels.curves.alignment import GlobalAlignmentKernel
from otkernelgsa.samples.data import read_data


def gram(runs, *parameters, **named):
    return np.array(GlobalAlignmentKernel(*parameters, **named).discretize(runs))


def fitted(runs, **parameters):
    return fit(GlobalAlignmentKernel(**parameters), read_data(runs, "runs"))


def walks(lengths, components=1, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(length, components)).cumsum(axis=0) for length in lengths]


def plain_log_sum(x, y, scale, band):
    x, y = (np.reshape(series, (len(series), -1)) / scale for series in (x, y))
    logs = -0.5 * ((x[:, None] - y) ** 2).sum(axis=2)
    if band is not None:
        gaps = np.abs(np.arange(len(x))[:, None] - np.arange(len(y)))
        with np.errstate(divide="ignore"):
            logs += np.log(np.maximum(1 - gaps / (band + 1), 0))
    above = [0.0] + [-math.inf] * len(y)
    for local in (logs - np.log(2 - np.exp(logs))).tolist():
        row = [-math.inf]
        for value, a, b in zip(local, above, above[1:]):
            top = max(a, b, row[-1])
            if top > -math.inf:
                top += math.log(math.exp(a - top) + math.exp(b - top) + math.exp(row[-1] - top))
            row.append(value + top)
        above = row
    return above[-1]


def plain_gram(runs, scale, band=None):
    logs = np.zeros((len(runs), len(runs)))
    for i, j in zip(*np.triu_indices(len(runs))):
        logs[i, j] = logs[j, i] = plain_log_sum(runs[i], runs[j], scale, band)
    return np.exp(logs - 0.5 * (np.diag(logs)[:, None] + np.diag(logs)))


def assert_correlation_matrix(values):
    assert np.array_equal(values, values.T)
    assert np.array_equal(np.diag(values), np.ones(len(values)))
    assert np.linalg.eigvalsh(values).min() > -1e-12


@pytest.mark.parametrize("band", [None, 0, 1, 4, 10**9])
@pytest.mark.parametrize("components", [1, 3])
def test_every_form_equals_the_plain_recursion(band, components):
    runs = walks([1, 2, 9, 9, 10, 11, 14, 30], components)
    expected = plain_gram(runs, 2.5, band)
    matrix = bind(GlobalAlignmentKernel(2.5, band), read_data(runs, "runs"))
    first, second = np.indices(expected.shape).reshape(2, -1)
    assert_allclose(gram(runs, 2.5, band), expected, rtol=1e-11)
    assert_allclose(matrix.block(slice(2, 5), slice(None)), expected[2:5], rtol=1e-11)
    assert_allclose(matrix.paired(first, second), expected.ravel(), rtol=1e-11)


@pytest.mark.parametrize("band", [None, 30])
def test_rescaled_sums_equal_the_plain_recursion(band):
    base = np.r_[np.zeros(200), 20 * np.random.default_rng(0).normal(size=220)]
    runs = [base, base[15:] + 0.1, base[:3]]
    assert_allclose(gram(runs, 3.0, band), plain_gram(runs, 3.0, band), rtol=1e-9, atol=1e-280)


def test_many_batches_agree_with_single_pairs():
    runs = walks(np.random.default_rng(1).integers(60, 75, 50))
    values = gram(runs, 20.0)
    for i, j in [(0, 1), (3, 49), (48, 49), (20, 31)]:
        assert values[i, j] == pytest.approx(plain_gram([runs[i], runs[j]], 20.0)[0, 1], rel=1e-11)


def test_flat_series_of_2000_steps_count_their_alignments():
    def log_delannoy(m, n):
        # The sum over k of 2^k C(m, k) C(n, k), in exact integers.
        term = total = 1
        for k in range(min(m, n)):
            term = term * 2 * (m - k) * (n - k) // (k + 1) ** 2
            total += term
        return math.log(total)

    values = gram([np.zeros(2000), np.zeros(1990), np.zeros(1200)], 1.0)
    own = log_delannoy(1999, 1999)
    for column, steps in ((1, 1989), (2, 1199)):
        expected = log_delannoy(1999, steps) - 0.5 * (own + log_delannoy(steps, steps))
        assert math.log(values[0, column]) == pytest.approx(expected, abs=1e-10)
    assert_correlation_matrix(values)


def test_long_series_far_apart_or_very_unequal():
    walk = walks([2000])[0]
    values = gram([walk, walk + 0.01, walk + 1e200, walk[:2]], 5.0)
    assert_correlation_matrix(values)
    assert 0.9 < values[0, 1] < 1
    assert values[0, 2] == values[0, 3] == 0


def test_long_series_without_warping_multiply_their_steps():
    x = walks([400])[0]
    local = np.exp(-0.5 * 0.05**2)
    assert gram([x, x + 0.05], 1.0, 0)[0, 1] == pytest.approx((local / (2 - local)) ** 400)


@pytest.mark.parametrize("steps", [1, 390, 391])
def test_equal_series_give_exactly_one(steps):
    assert np.array_equal(gram(np.full((3, steps), 7.0)), np.ones((3, 3)))


@given(
    st.lists(st.lists(st.floats(-3, 3), min_size=1, max_size=7), min_size=2, max_size=9),
    st.one_of(st.none(), st.integers(0, 4)),
)
def test_positive_semi_definite_with_any_band(runs, band):
    assert_correlation_matrix(gram(runs, 2.0, band))


@given(st.integers(0, 999), st.floats(-30, 30), st.floats(-100, 100))
def test_default_ignores_units_offsets_and_row_order(seed, power, offset):
    rng = np.random.default_rng(seed)
    runs, order = walks(rng.integers(6, 10, 15), 2, seed), rng.permutation(15)
    changed = [(runs[row] + offset) * [10**power, 3.0] for row in order]
    assert_allclose(gram(changed), gram(runs)[np.ix_(order, order)], atol=1e-9)


@pytest.mark.parametrize("shape", ["noise", "level", "trend", "delay", "skewed"])
def test_default_is_neither_the_identity_nor_all_ones(shape):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 60)
    x = rng.normal(size=(30, 1))
    runs = {
        "noise": rng.normal(size=(30, 60)),
        "level": x + 0 * t,
        "trend": 1e6 * t + x,
        "delay": np.exp(-((10 * t - 5 - x) ** 2)),
        "skewed": np.exp(3 * x) * t,
    }[shape]
    assert 0.3 < np.median(gram(runs)[np.triu_indices(30, 1)]) < 0.85


def test_containers_agree():
    runs = np.array(walks([6] * 4, 2))
    mesh = ot.RegularGrid(0.0, 0.5, 6)
    fields = ot.ProcessSample(mesh, 0, 2)
    for run in runs:
        fields.add(ot.Sample(run))
    backwards = ot.Mesh(ot.Sample(np.arange(6.0)[::-1, None].copy()))
    mixed = [ot.Field(backwards, runs[0][::-1].copy()), ot.Sample(runs[1]), *runs[2:].tolist()]
    for other in (fields, mixed):
        assert_allclose(gram(other), gram(runs), rtol=1e-12)
    assert_allclose(gram(ot.Sample(runs[:, :, 0].copy())), gram(runs[:, :, :1]), rtol=1e-12)


@pytest.mark.parametrize("components", [1, 2])
def test_fitted_scale_gives_the_same_kernel(components):
    runs = walks([5, 6, 7], components)
    kernel = pickle.loads(pickle.dumps(fitted(runs, band=3)))
    assert GlobalAlignmentKernel().getScale() is None
    assert np.array_equal(gram(runs, kernel.getScale(), kernel.getBand()), gram(runs, band=3))
    assert repr(GlobalAlignmentKernel(2, 3)) == "GlobalAlignmentKernel(scale=2, band=3)"


def test_a_band_that_cuts_most_pairs_warns():
    with pytest.warns(KernelSensitivityWarning, match="widen the band"):
        gram(walks(range(5, 25)), 1.0, 2)


@pytest.mark.parametrize(
    ("runs", "error", "message"),
    [
        ([[1.0, 2.0], []], ValueError, "empty run in row 1"),
        (["a", "b"], TypeError, "DiracKernel"),
        ([[1.0], ot.Normal()], TypeError, "row 1"),
        ([np.ones((3, 2)), np.ones((3, 1))], ValueError, r"1 component\(s\) in row 1"),
        (np.ones((2, 3, 3, 3)), ValueError, "shape"),
        (
            ot.ProcessSample(ot.IntervalMesher([1, 1]).build(ot.Interval(2)), 2, 1),
            ValueError,
            "PCAKernel",
        ),
    ],
)
def test_bad_data(runs, error, message):
    with pytest.raises(error, match=message):
        gram(runs)


def test_bad_parameters():
    for parameters in ({"scale": 0}, {"scale": [1, -1]}, {"band": -1}):
        with pytest.raises(ValueError, match="scale|band"):
            GlobalAlignmentKernel(**parameters)
    for parameters in ({"scale": "1"}, {"scale": []}, {"band": 0.5}):
        with pytest.raises(TypeError, match="scale|band"):
            GlobalAlignmentKernel(**parameters)
    with pytest.raises(ValueError, match="2 scales"):
        gram(walks([3, 3]), [1.0, 2.0])
