"""The properties that every kernel must have, and its use in every algorithm."""

import copy
import pickle

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.kernels.base import bind, fit
from otkernelgsa.kernels.covariance import as_kernel
from otkernelgsa.samples.data import read_data
from tests.cases import GIVEN, build, shares

SIZE = 80
X = np.random.default_rng(0).random((SIZE, 2))
U = X[:, 0]
NOISE = np.random.default_rng(1).normal(size=(SIZE, 40))
STEPS = np.linspace(0, 1, 12)


def brownian(a, b):
    return np.minimum(a, b.T)


def star(size):
    matrix = np.zeros((size, size))
    matrix[0, 1:] = matrix[1:, 0] = 1.0
    return matrix


# Each output depends on the first input alone.
NUMBERS = U[:, None]
CURVES = [np.sin(5 * u * np.linspace(0, 1, 8 + i % 3)) for i, u in enumerate(U)]
SAMPLES = [8 * u + noise[: 30 + i % 9] for i, (u, noise) in enumerate(zip(U, NOISE))]
LAWS = [ot.Normal(4 * u, 1.0) for u in U]
LABELS = ["low" if u < 0.4 else "middle" if u < 0.9 else "rare" for u in U]
CASES = {
    "gaussian": (ot.SquaredExponential([0.3]), NUMBERS),
    "any model": (ot.SphericalModel([0.5], [1.0], 2.0), NUMBERS),
    "linear": (otk.LinearKernel(), np.column_stack([U, U**2])),
    "dirac": (otk.DiracKernel(), LABELS),
    "normalized dirac": (otk.DiracKernel(True), LABELS),
    "sobolev 1": (otk.SobolevKernel(1), NUMBERS),
    "sobolev 4": (otk.SobolevKernel(4), NUMBERS),
    "zero-mean": (otk.ZeroMeanKernel(ot.MaternModel([0.3], 1.5), ot.Uniform(0, 1)), NUMBERS),
    "stein": (otk.SteinKernel(ot.MaternModel([1.0], 2.5), ot.Normal()), NUMBERS),
    "alignment": (otk.GlobalAlignmentKernel(), CURVES),
    "pca": (otk.PCAKernel(), np.sin(5 * NUMBERS * STEPS)),
    "pca of images": (otk.PCAKernel(), np.sin(5 * U[:, None, None] * np.outer(STEPS, STEPS))),
    "mmd": (otk.MMDDistributionKernel(), SAMPLES),
    "mmd of laws": (otk.MMDDistributionKernel(), LAWS),
    "wasserstein": (otk.WassersteinKernel(), SAMPLES),
    "wasserstein of laws": (otk.WassersteinKernel(), LAWS),
    "random walk": (otk.RandomWalkKernel(), [star(3 + int(9 * u)) for u in U]),
    "python": (otk.PythonKernel(brownian), NUMBERS),
    "precomputed": (otk.PrecomputedKernel(brownian(NUMBERS, NUMBERS)), list(range(SIZE))),
}
every_kernel = pytest.mark.parametrize("case", list(CASES))


def test_no_kernel_is_left_out():
    kernels = {name for name in otk.__all__ if name.endswith("Kernel")} - {"Kernel"}
    assert kernels <= {kernel.getClassName() for kernel, _ in CASES.values()}


@every_kernel
def test_all_forms_give_one_symmetric_positive_matrix(case):
    kernel, sample = as_kernel(CASES[case][0], "kernel"), CASES[case][1]
    data = read_data(sample, "sample")
    gram = bind(fit(kernel, data), data)
    whole = gram.block(slice(None), slice(None))
    close = {"atol": 1e-10 * whole.max(), "rtol": 0}
    np.testing.assert_allclose(whole, whole.T, **close)
    assert np.linalg.eigvalsh(whole)[0] > -1e-9 * whole.max()
    np.testing.assert_allclose(kernel.discretize(sample), whole, **close)
    cross = kernel.computeCrossCovariance(sample[:30], sample[30:])
    np.testing.assert_allclose(cross, whole[:30, 30:], **close)
    i, j = np.random.default_rng(0).integers(SIZE, size=(2, 50))
    np.testing.assert_allclose(gram.paired(i, j), whole[i, j], **close)
    np.testing.assert_allclose(gram.take(i).square(slice(None)), whole[np.ix_(i, i)], **close)
    gaps = (whole[i, i] + whole[j, j]) / 2 - whole[i, j]
    np.testing.assert_allclose(gram.dissimilarity(i, j), gaps, **close)
    for other in pickle.loads(pickle.dumps(kernel)), copy.deepcopy(kernel):
        assert repr(other) == repr(kernel)
        np.testing.assert_allclose(other.discretize(sample), whole, **close)


@every_kernel
@pytest.mark.parametrize("name", list(GIVEN))
def test_every_algorithm_takes_it(case, name):
    kernel, sample = CASES[case]
    algo = build(
        name, X, sample, outputKernel=kernel, **({} if name == "hsic" else {"noise": True})
    )
    found = shares(algo)
    assert found[0] > 0.6 and abs(found[1]) < 0.3
    assert algo.getOutputKernel().getClassName() == kernel.getClassName()
    assert kernel.getClassName() in algo.getResult().getSettings()["Output kernel"]


@every_kernel
def test_the_drop_in_estimator_takes_it(case):
    kernel, sample = CASES[case]
    kernels = [ot.SquaredExponential([0.3]), otk.SobolevKernel(), kernel]
    algo = otk.HSICEstimatorGlobalSensitivity(kernels, X, sample, ot.HSICVStat())
    output = np.array(as_kernel(kernel, "kernel").discretize(sample))
    centring = np.eye(SIZE) - 1 / SIZE
    expected = np.sum(centring @ output @ centring * kernels[0].discretize(NUMBERS)) / SIZE**2
    assert algo.getHSICIndices()[0] == pytest.approx(expected, rel=1e-8)
    assert algo.getPValuesPermutation()[0] == 0 and algo.getPValuesAsymptotic()[0] < 1e-4
