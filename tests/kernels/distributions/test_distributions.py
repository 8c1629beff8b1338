import math
import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

from otkernelgsa import KernelSensitivityWarning
from otkernelgsa.kernels.base import bind, fit
from otkernelgsa.kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from otkernelgsa.samples.data import read_data

both = pytest.mark.parametrize("kind", [MMDDistributionKernel, WassersteinKernel])


def gram(kernel, runs):
    return np.array(kernel.discretize(runs))


def squares(kernel, runs):
    return -np.log(gram(kernel, runs)) / kernel.getRate()


def samples(sizes, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(rng.normal(), rng.uniform(0.5, 2), size) for size in sizes]


def gaussian(distances):
    return np.exp(-0.5 * distances**2)


def from_products(products):
    own = np.diag(products)
    return own[:, None] + own - 2 * np.array(products)


def plain_mmd(runs, profile):
    runs = [np.reshape(run, (len(run), -1)) for run in runs]
    return from_products([[profile(cdist(a, b)).mean() for b in runs] for a in runs])


def plain_wasserstein(runs):
    def one(a, b):
        return np.mean((np.repeat(np.sort(a), len(b)) - np.repeat(np.sort(b), len(a))) ** 2)

    return np.array([[one(a, b) for b in runs] for a in runs])


def assert_every_form(kernel, runs, expected_squares, costly):
    expected = np.exp(-kernel.getRate() * expected_squares)
    matrix = bind(kernel, read_data(runs, "runs"))
    i, j = np.indices(expected.shape).reshape(2, -1)
    assert matrix.costly == matrix.take(np.arange(2)).costly == costly
    assert_allclose(matrix.square(slice(None)), expected, rtol=0, atol=1e-11)
    assert_allclose(matrix.block(slice(1, 3), slice(None)), expected[1:3], rtol=0, atol=1e-11)
    assert_allclose(matrix.paired(i, j), expected[i, j], rtol=0, atol=1e-11)
    assert_allclose(matrix.dissimilarity(i, j), 1 - expected[i, j], rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("model", "profile", "costly"),
    [
        (ot.SquaredExponential([1.0]), gaussian, False),
        (ot.SquaredExponential([1e-3]), lambda d: gaussian(1e3 * d), True),
        (ot.AbsoluteExponential([1.0]), lambda d: np.exp(-d), True),
    ],
)
def test_mmd_equals_the_double_sum(model, profile, costly):
    runs = samples([1, 2, 30, 30, 300, 77])
    runs += [runs[2][::-1], np.round(runs[4])]
    assert_every_form(MMDDistributionKernel(model, 2.0), runs, plain_mmd(runs, profile), costly)


@pytest.mark.parametrize("shape", ["student", "cauchy", "outlier", "pairs", "vectors"])
def test_mmd_stays_exact_where_features_are_hard(shape):
    rng = np.random.default_rng(0)
    runs = {
        "student": rng.standard_t(3, (12, 300, 1)),
        "cauchy": 10 * rng.standard_cauchy((12, 300, 1)),
        "outlier": np.append(rng.normal(size=3599), 1e6).reshape(12, 300, 1),
        "pairs": 0.5 * rng.normal(size=(12, 300, 2)),
        "vectors": rng.normal(size=(12, 300, 5)),
    }[shape]
    kernel = MMDDistributionKernel(ot.SquaredExponential([1.0] * runs.shape[2]), 1.0)
    assert_allclose(squares(kernel, runs), plain_mmd(runs, gaussian), rtol=0, atol=1e-11)


def test_mmd_takes_any_kernel_between_replicates():
    runs = samples([5, 8, 13])
    kernel = MMDDistributionKernel(WassersteinKernel(0.5), 1.0)
    assert_allclose(squares(kernel, runs), plain_mmd(runs, gaussian), atol=1e-11)
    kernel.setKernel(ot.SphericalModel([1.0], [1.0], 2.0))
    expected = plain_mmd(runs, lambda d: np.where(d < 2, 1 - 0.75 * d + d**3 / 16, 0))
    assert_allclose(squares(kernel, runs), expected, atol=1e-11)


@pytest.mark.parametrize("sizes", [[7] * 5, [1, 2, 7, 7, 30, 49]])
def test_wasserstein_equals_the_sorted_sum(sizes):
    runs = samples(sizes)
    runs += [runs[2][::-1], runs[2] + 1e-9, np.round(runs[-1])]
    assert_every_form(WassersteinKernel(0.3), runs, plain_wasserstein(runs), len(set(sizes)) > 1)


def test_wasserstein_keeps_the_digits_of_close_laws():
    runs = [[-1e6, 1e6], [-1e6, -1e6, 1e6, 1e6 + 2**-10]]
    assert squares(WassersteinKernel(1e6), runs)[0, 1] == pytest.approx(2**-22, rel=1e-9)


def test_normal_distributions_match_closed_forms():
    mean, sigma = np.array([[0.0, 0.3, -2.0, 0.0, 1.0], [1.0, 1.0, 0.01, 3.0, 0.5]])
    runs = [ot.Normal(m, s) for m, s in zip(mean, sigma)]
    gaps, variances = mean[:, None] - mean, 1 + sigma[:, None] ** 2 + sigma**2
    expected = from_products(np.exp(-0.5 * gaps**2 / variances) / np.sqrt(variances))
    kernel = MMDDistributionKernel(ot.SquaredExponential([1.0]), 1.0)
    assert_allclose(squares(kernel, runs), expected, rtol=1e-4)
    expected = gaps**2 + (sigma[:, None] - sigma) ** 2
    assert_allclose(squares(WassersteinKernel(1.0), runs), expected, rtol=1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
def test_normal_vectors_match_the_closed_form(dimension):
    eye = np.eye(dimension)
    laws = [(np.zeros(dimension), eye), (np.ones(dimension), 0.5 * eye + 0.3)]
    products = [
        [
            math.exp(-0.5 * (m - n) @ np.linalg.solve(4 * eye + c + d, m - n))
            / math.sqrt(np.linalg.det(eye + (c + d) / 4))
            for n, d in laws
        ]
        for m, c in laws
    ]
    runs = [ot.Normal(m, ot.CovarianceMatrix(c)) for m, c in laws]
    kernel = MMDDistributionKernel(ot.SquaredExponential([2.0] * dimension), 1.0)
    assert_allclose(squares(kernel, runs), from_products(products), rtol=1e-4)


@pytest.mark.parametrize(
    "law",
    [
        ot.Uniform(1.0, 2.0),
        ot.Gamma(0.3, 1.0),
        ot.Beta(0.2, 0.2, 0.0, 1.0),
        ot.LogNormal(0.0, 1.0),
        ot.Student(5.0),
        ot.Poisson(3.0),
        ot.Mixture([ot.Normal(-5.0, 0.1), ot.Normal(5.0, 1.0)], [0.3, 0.7]),
        ot.Mixture([ot.Dirac(1.0), ot.Normal(0.0, 2.0)], [0.4, 0.6]),
    ],
    ids=lambda law: law.getClassName(),
)
def test_wasserstein_to_a_point_is_a_second_moment(law):
    expected = law.getCovariance()[0, 0] + (law.getMean()[0] - 0.5) ** 2
    assert squares(WassersteinKernel(0.1), [law, [0.5]])[0, 1] == pytest.approx(expected, rel=1e-4)


def test_wasserstein_between_a_sample_and_a_distribution():
    values = squares(WassersteinKernel(1.0), [ot.Normal(), [-1.0, 1.0]])
    assert values[0, 1] == pytest.approx(2 - 2 * math.sqrt(2 / math.pi), rel=1e-4)


def test_doubtful_quadratures_warn():
    with pytest.warns(KernelSensitivityWarning, match="row 1 has tails"):
        gram(WassersteinKernel(1.0), [ot.Normal(), ot.Student(1.5)])
    with pytest.warns(KernelSensitivityWarning, match="row 1 to about"):
        gram(MMDDistributionKernel(ot.SquaredExponential([1e-3]), 1.0), [[0.0], ot.Normal()])


@both
def test_containers_agree(kind):
    runs = np.array(samples([4] * 5))
    fields = ot.ProcessSample(ot.RegularGrid(0.0, 1.0, 4), 0, 1)
    for run in runs:
        fields.add(ot.Sample(run[:, None]))
    mixed = [fields.getField(0), ot.Sample(runs[1][:, None]), ot.Point(runs[2])]
    mixed += [runs[3].tolist() * 2, ot.UserDefined(runs[4][:, None])]
    kernel = fit(kind(), read_data(runs, "runs"))
    for other in (ot.Sample(runs), runs[:, :, None], fields, mixed):
        assert_allclose(gram(kernel, other), gram(kind(), runs), atol=1e-11)


@both
@given(st.integers(0, 999), st.floats(-30, 30), st.floats(-100, 100), st.booleans())
def test_defaults_ignore_units_offsets_and_orders(kind, seed, power, offset, ragged):
    rng = np.random.default_rng(seed)
    runs, order = samples(rng.integers(1, 9, 8) if ragged else [5] * 8, seed), rng.permutation(8)
    changed = [(rng.permutation(runs[row]) + offset) * 10**power for row in order]
    assert_allclose(gram(kind(), changed), gram(kind(), runs)[np.ix_(order, order)], atol=1e-9)


@both
def test_defaults_from_many_runs_ignore_row_order(kind):
    runs = np.random.default_rng(0).poisson(3.0, (450, 6))
    rates = [fit(kind(), read_data(rows, "runs")).getRate() for rows in (runs, runs[::-1])]
    assert rates[0] == pytest.approx(rates[1], rel=1e-10)


def test_vector_replicates_are_standardised():
    runs = np.random.default_rng(0).normal(size=(5, 6, 2))
    kernel = MMDDistributionKernel()
    assert_allclose(gram(kernel, runs * [1e-6, 1e4]), gram(kernel, runs), atol=1e-10)


def test_defaults_are_medians():
    runs = samples([3, 4, 5, 6])
    data, upper = read_data(runs, "runs"), np.triu_indices(4, 1)
    kernel = pickle.loads(pickle.dumps(fit(MMDDistributionKernel(), data)))
    scale = np.median(pdist(np.concatenate(runs)[:, None]))
    distances = plain_mmd(runs, lambda d: gaussian(d / scale))
    assert kernel.getKernel().getScale()[0] == pytest.approx(scale)
    assert kernel.getRate() == pytest.approx(0.5 / np.median(distances[upper]))
    assert len(repr(kernel)) < 100
    rate = fit(WassersteinKernel(), data).getRate()
    assert rate == pytest.approx(0.5 / np.median(plain_wasserstein(runs)[upper]))
    assert MMDDistributionKernel().getKernel() is WassersteinKernel().getRate() is None


@both
def test_equal_and_rare_laws(kind):
    assert np.array_equal(gram(kind(), [[1.0, 2.0], [2.0, 1.0, 1.0, 2.0]]), np.ones((2, 2)))
    assert np.array_equal(gram(kind(), np.zeros((2, 3))), np.ones((2, 2)))
    runs = np.zeros((500, 2))
    runs[7, 0] = 1e-3
    assert gram(kind(), runs)[0, 7] == pytest.approx(math.exp(-0.5))


@both
@pytest.mark.parametrize(
    ("runs", "error", "message"),
    [
        ([[1.0, 2.0], []], ValueError, "empty run in row 1"),
        (["a", "b"], TypeError, "DiracKernel"),
        ([[1.0], object()], TypeError, "row 1"),
        ([np.ones((3, 1)), np.ones((3, 2))], ValueError, "row 1"),
        (np.ones((2, 3, 3, 3)), ValueError, "shape"),
        ([ot.Normal(4), ot.Normal(4)], ValueError, "row 0"),
    ],
)
def test_bad_data(kind, runs, error, message):
    with pytest.raises(error, match=message):
        gram(kind(), runs)


def test_bad_parameters_and_vectors():
    with pytest.raises(ValueError, match="scalar outputs only.*MMDDistributionKernel"):
        gram(WassersteinKernel(), np.ones((3, 4, 2)))
    with pytest.raises(ValueError, match="change the unit"):
        gram(WassersteinKernel(), 1e-170 * np.eye(2))
    with pytest.raises(ValueError, match="rate"):
        WassersteinKernel(0.0)
    with pytest.raises(TypeError, match="kernel"):
        MMDDistributionKernel(1.0)
