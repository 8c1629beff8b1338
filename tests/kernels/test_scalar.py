"""Covariance models, zero-mean kernels and users' kernels."""

import math

import numpy as np
import openturns as ot
import pytest
from scipy import integrate

import otkernelgsa as otk
from otkernelgsa.kernels.covariance import RadialKernel, as_kernel
from tests.cases import GIVEN, build, linear, runs, uniform


@pytest.mark.parametrize("dimension", [1, 3, 10])
@pytest.mark.parametrize(
    "family, shape",
    [
        ("SquaredExponential", ()),
        ("AbsoluteExponential", ()),
        ("ExponentialModel", ()),
        ("GeneralizedExponential", (1.3,)),
        *[("MaternModel", (nu,)) for nu in (0.5, 0.8, 1.5, 2.5, 7.0)],
    ],
)
def test_the_fast_path_equals_openturns(family, shape, dimension):
    points = np.random.default_rng(0).normal(size=(20, dimension))
    points[7] = points[2]
    model = getattr(ot, family)(np.linspace(1, 3, dimension).tolist(), [1.7], *shape)
    model.setNuggetFactor(1e-3)
    kernel = as_kernel(ot.CovarianceModel(model), "kernel")
    assert isinstance(kernel, RadialKernel)
    np.testing.assert_allclose(kernel.discretize(points), model.discretize(points), rtol=1e-11)


def test_sobolev_kernels_equal_their_cosine_series():
    u, v, k = 0.2, 0.9, np.arange(1, 20001)
    terms = {1: (u - 0.5) * (v - 0.5), 2: (u**2 - u + 1 / 6) * (v**2 - v + 1 / 6) / 4}
    for order in 1, 2:
        periodic = 2 * np.sum(np.cos(2 * np.pi * k * (u - v)) / (2 * np.pi * k) ** (2 * order))
        expected = periodic + sum(terms[j] for j in range(1, order + 1))
        found = otk.SobolevKernel(order).computeCrossCovariance([[u]], [[v]])[0, 0]
        assert found == pytest.approx(expected, abs=1e-9)


GAUSSIAN = ot.SquaredExponential([0.7])
CENTRED = {
    "sobolev 1": (otk.SobolevKernel(1), ot.Uniform(0, 1)),
    "sobolev 5": (otk.SobolevKernel(5), ot.Uniform(0, 1)),
    "durrande uniform": (otk.ZeroMeanKernel(GAUSSIAN, ot.Uniform(0, 2)), ot.Uniform(0, 2)),
    "durrande gumbel": (otk.ZeroMeanKernel(GAUSSIAN, ot.Gumbel()), ot.Gumbel()),
    "durrande rough": (otk.ZeroMeanKernel(ot.AbsoluteExponential(1), ot.Normal()), ot.Normal()),
    "stein normal": (otk.SteinKernel(GAUSSIAN, ot.Normal(1, 2)), ot.Normal(1, 2)),
    "stein matern": (otk.SteinKernel(ot.MaternModel([1.0], 1.5), ot.Gumbel()), ot.Gumbel()),
    "stein beta": (otk.SteinKernel(GAUSSIAN, ot.Beta(3, 4, 0, 1)), ot.Beta(3, 4, 0, 1)),
    "stein log": (otk.SteinKernel(GAUSSIAN, ot.SymbolicFunction("x", "3 - x^2/2")), ot.Normal()),
}


@pytest.mark.parametrize("case", list(CENTRED))
def test_zero_mean_kernels_integrate_to_zero(case):
    kernel, law = CENTRED[case]
    low, high = law.computeQuantile(1e-13)[0], law.computeQuantile(1 - 1e-13)[0]
    mean = 0.0
    # One rule on each side of the kink at 0.4.
    for nodes in np.linspace(low, 0.4, 1001), np.linspace(0.4, high, 1001):
        values = np.ravel(kernel.computeCrossCovariance([[0.4]], nodes[:, None]))
        mean += integrate.simpson(values * np.ravel(law.computePDF(nodes[:, None])), x=nodes)
    assert abs(mean) < 1e-6 * kernel.discretize([[0.4]])[0, 0]


def test_a_discrete_law_centres_exactly():
    law = ot.Binomial(5, 0.3)
    gram = np.array(otk.ZeroMeanKernel(GAUSSIAN, law).discretize(law.getSupport()))
    np.testing.assert_allclose(gram @ np.array(law.getProbabilities()), 0.0, atol=1e-14)


def test_stein_refuses_what_it_cannot_centre():
    for law in ot.Uniform(), ot.Exponential(), ot.Poisson(2.0):
        with pytest.raises(ValueError, match="ZeroMeanKernel"):
            otk.SteinKernel(GAUSSIAN, law)
    with pytest.raises(ValueError, match="twice differentiable"):
        otk.SteinKernel(ot.AbsoluteExponential(1), ot.Normal())


def test_a_kernel_centred_under_the_wrong_law_is_doubted():
    kernel = otk.ZeroMeanKernel(GAUSSIAN, ot.Normal(5, 1))
    with pytest.warns(otk.KernelSensitivityWarning, match="does not have zero mean"):
        build("hsic", *runs(), inputKernels=kernel).run()


@pytest.mark.parametrize(
    "function, words",
    [
        (lambda a, b: np.ones(len(a)), "shape"),
        (lambda a, b: a * b.T * math.nan, "NaN"),
        (lambda a, b: np.exp(-np.abs(a - 2 * b.T)), "not symmetric"),
    ],
)
@pytest.mark.parametrize("name", ["hsic", "rank", "shapley", "pick-freeze"])
def test_a_faulty_kernel_is_named(function, words, name):
    with pytest.raises(ValueError, match=words):
        build(name, uniform(2), 40, linear([1, 2]), outputKernel=otk.PythonKernel(function)).run()


def test_faulty_precomputed_matrices():
    with pytest.raises(ValueError, match="not symmetric"):
        otk.PrecomputedKernel([[1, 0.5], [0, 1]])
    with pytest.warns(otk.KernelSensitivityWarning, match="similarities"):
        otk.PrecomputedKernel([[0, 1], [1, 0]])
    with pytest.raises(ValueError, match="row numbers from 0 to 1"):
        otk.PrecomputedKernel(np.eye(2)).discretize([0, 2])


class Costly:
    def __init__(self):
        self.values = 0

    def __call__(self, a, b):
        self.values += len(a) * len(b)
        return np.exp(-np.abs(a - b.T))


@pytest.mark.parametrize("name", list(GIVEN))
def test_a_costly_kernel_is_evaluated_once_a_pair(name):
    function = Costly()
    algo = build(name, *runs(320), outputKernel=otk.PythonKernel(function))
    algo.getResult(), algo.draw(), str(algo)
    if name in ("hsic", "neighbors"):
        algo.getSecondOrderIndices(), algo.getTotalIndex([0, 1])
    # Blocks of 64 rows on the diagonal are asked for whole.
    assert function.values <= 320 * (320 + 64) / 2


def test_paired_estimators_ask_for_pairs_alone():
    function = Costly()
    build(
        "pick-freeze", uniform(2), 1000, linear([1, 2]), outputKernel=otk.PythonKernel(function)
    ).run()
    assert function.values < 150 * 1000


def test_past_the_memory_budget_values_stay_the_same():
    expected = build(
        "hsic", *runs(100), outputKernel=otk.PythonKernel(Costly())
    ).getTotalOrderIndices()
    ot.ResourceMap.SetAsUnsignedInteger("Kernel-CacheMegabytes", 0)
    found = build(
        "hsic", *runs(100), outputKernel=otk.PythonKernel(Costly())
    ).getTotalOrderIndices()
    np.testing.assert_allclose(found, expected, rtol=1e-10)
