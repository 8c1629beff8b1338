"""Kriging and chaos beside textbook twins."""

import functools

import numpy as np
import openturns as ot
import pytest
from scipy.optimize import approx_fprime

from otkernelgsa.metamodels.chaos import fit_chaos
from otkernelgsa.metamodels.process import (
    _OFFSET,
    ANOVA,
    GAUSSIAN,
    MATERN,
    _Likelihood,
    fit_process,
)
from otkernelgsa.metamodels.selection import Candidate, Form
from otkernelgsa.metamodels.transformations import coordinates, transformations

G = np.random.default_rng(0)
X = np.c_[G.standard_normal((40, 2)), G.integers(3, size=40)]
Z = np.c_[np.sin(X[:, 0]) + X[:, 2] % 2, X[:, 1] ** 2] + 0.1 * G.standard_normal((40, 2))
LABELS = np.array([False, False, True])


@pytest.mark.parametrize(
    "covariance, model",
    [
        (GAUSSIAN, lambda b: ot.SquaredExponential(list(0.5**0.5 / b))),
        (MATERN, lambda b: ot.MaternModel(list(5**0.5 / b), 2.5)),
    ],
)
def test_radial_covariances_are_those_of_openturns(covariance, model):
    b, a, other = np.array([0.7, 1.9]), X[:5, :2], X[5:12, :2]
    expected = model(b).computeCrossCovariance(ot.Sample(a.copy()), ot.Sample(other.copy()))
    np.testing.assert_allclose(covariance.between(np.log(b), LABELS[:2], a, other), expected)


@pytest.mark.parametrize("covariance", [GAUSSIAN, MATERN, ANOVA])
def test_the_likelihood_and_its_gradient_equal_the_dense_formula(covariance):
    def dense(parameters):
        matrix = covariance.between(parameters[:-1], LABELS, X, X)
        inverse = np.linalg.inv(matrix + np.exp(parameters[-1]) * np.eye(40))
        ones = inverse.sum(axis=0)
        squares = np.diag(Z.T @ (inverse - np.outer(ones, ones) / ones.sum()) @ Z)
        return (
            39 * np.log(squares).mean() - np.linalg.slogdet(inverse)[1] + np.log(ones.sum())
        ) / 2

    parameters = np.append(covariance.start(3), -3.0)
    parameters += np.linspace(-0.3, 0.4, len(parameters))
    value, gradient = _Likelihood(covariance, X, LABELS, Z)(parameters)
    assert value - _OFFSET == pytest.approx(dense(parameters))
    np.testing.assert_allclose(gradient, approx_fprime(parameters, dense, 1e-6), atol=1e-4)


def test_predictions_solve_the_kriging_system():
    process = fit_process(MATERN, X[:30], LABELS, Z[:30])
    matrix = np.ones((41, 41))
    matrix[1:, 1:] = MATERN.between(process.parameters[:-1], LABELS, X, X)
    system = matrix[:31, :31] + np.diag([-1.0] + [np.exp(process.parameters[-1])] * 30)
    weights = np.linalg.solve(system, matrix[:31, 31:])[1:]
    np.testing.assert_allclose(process(X[30:]), weights.T @ Z[:30], atol=1e-8)


@pytest.mark.parametrize(
    "fit, least", [(functools.partial(fit_process, MATERN), 15), (fit_chaos, 2)]
)
def test_an_inexact_fit_goes_on_straight_beyond_its_runs(fit, least):
    x = np.linspace(-2, 2, 60)[:, None]
    z, inputs = x + 0.3 * np.exp(-(x**2)), coordinates(x, LABELS[:1])[0]
    output = transformations(z[:, 0])[0]
    candidate = Candidate(Form(inputs, (output,)), fit(inputs(x), LABELS[:1], output(z)))
    far = candidate(np.array([[10.0], [20.0], [30.0]]))[:, 0]
    assert not candidate.is_exact and np.diff(far, 2) == pytest.approx(0, abs=1e-6)
    assert far[2] > least


def test_a_process_goes_on_straight_where_kriging_levels_off():
    x = np.linspace(-2, 2, 30)[:, None]
    z, inputs = x + 0.3 * np.exp(-4 * x**2), coordinates(x, LABELS[:1])[0]
    output, far = transformations(z[:, 0])[0], np.array([[10.0], [20.0], [30.0]])
    process = fit_process(MATERN, inputs(x), LABELS[:1], output(z))
    candidate = Candidate(Form(inputs, (output,)), process)
    assert np.diff(candidate(far)[:, 0], 2) == pytest.approx(0, abs=1e-6)
    assert candidate(far)[2, 0] > 15 > 2 * output.inverse(process(inputs(far)))[2, 0]
    # Within half a deviation of the runs, it is kriging itself.
    near = output.inverse(process(inputs(x + 0.4)))
    np.testing.assert_allclose(candidate(x + 0.4), near, rtol=1e-10)


def test_chaos_finds_a_sparse_polynomial_and_nothing_in_noise():
    g = np.random.default_rng(1)
    x = np.c_[g.uniform(-1, 1, (400, 7)), g.integers(4, size=400)]
    z = (x[:, 0] ** 7 + x[:, 1] * x[:, 2] * x[:, 3] + (x[:, 7] == 2) * x[:, 4])[:, None]
    labels = np.arange(8) == 7
    np.testing.assert_allclose(fit_chaos(x[:150], labels, z[:150])(x), z, atol=1e-8)
    assert len(fit_chaos(x, labels, g.standard_normal((400, 1))).terms) <= 2


def test_each_transformation_has_its_inverse():
    values = -np.exp(2 * G.standard_normal(200))
    found = transformations(values)
    assert [t.name for t in found] == ["", "log", "asinh"]
    for transformation in found:
        np.testing.assert_allclose(
            transformation.inverse(transformation(values)), values, atol=1e-6
        )
