"""Networks and their optimiser beside plain twins."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import log_softmax

from otkernelgsa.metamodels import network
from otkernelgsa.metamodels.network import minimize

G = np.random.default_rng(0)
X = np.c_[G.standard_normal((30, 2)), G.integers(3, size=30)]


def criterion(weights, z, used, classes):
    """The formula of the module's docstring, for one network and in double floats."""
    a, b, c = np.split(weights, [4 * 6, 4 * 6 + 3 * 5])
    a, b, c = a.reshape(4, 6), b.reshape(3, 5), c.reshape(z.shape[1], 8)
    inner = np.c_[X[:, :2], X[:, 2:] == range(3), np.ones(30)] @ a.T
    h = np.c_[(inner + np.sqrt(inner**2 + 0.5)) / 2, np.ones(30)]
    out = np.c_[h, np.tanh(h @ b.T)] @ c.T
    losses = -z * log_softmax(out, axis=1) if classes else np.hypot(out - z, network._SOFTNESS)
    squares = sum((m[:, :-1] ** 2).sum() + (m[:, -1] ** 2).sum() / 10 for m in (a, b))
    squares += (np.delete(c, 4, axis=1) ** 2).sum()
    norms = np.sqrt((a[:, :-1] ** 2).sum(axis=0) + 1e-4).sum()
    return losses[used].sum() + 0.7 * (norms + network._DECAY * squares)


@pytest.mark.parametrize("outputs, classes", [(1, False), (2, False), (3, True)])
def test_the_criterion_and_its_gradient_equal_the_plain_formula(outputs, classes):
    g = np.random.default_rng(1)
    z = np.eye(3)[g.integers(3, size=30)] if classes else g.standard_normal((30, outputs))
    shape = network.Shape((None, None, np.arange(3)), 4, 3, outputs, classes)
    used, weights = g.random((2, 30)) < 0.8, g.standard_normal((2, 39 + 8 * outputs)) / 2
    found = network.Objective(shape, shape.features(X), z, used, 0.7)(weights.astype("f"))
    for own, rows, value, gradient in zip(weights, used, *found):
        assert value == pytest.approx(criterion(own, z, rows, classes), rel=1e-5)
        expected = approx_fprime(own, criterion, 1e-7, z, rows, classes)
        np.testing.assert_allclose(gradient, expected, atol=1e-3)


def test_each_row_reaches_its_own_minimum():
    targets = np.array([[0.5], [1.0], [-1.5]])

    def valleys(points):
        """Rosenbrock's, whose minimum is (t, t²)."""
        x, y = points[:, :1], points[:, 1:]
        gradient = np.c_[2 * (x - targets) - 400 * x * (y - x**2), 200 * (y - x**2)]
        return ((x - targets) ** 2 + 100 * (y - x**2) ** 2)[:, 0], gradient

    found = minimize(valleys, np.tile([-1.2, 1.0], (3, 1)), 1000)
    np.testing.assert_allclose(found, np.c_[targets, targets**2], atol=1e-6)
