import itertools

import numpy as np
import openturns as ot
import pytest
from scipy import stats

from otkernelgsa.laws.law import Law

R = ot.CorrelationMatrix([[1, 0.6, 0.2], [0.6, 1, -0.4], [0.2, -0.4, 1]])
SUBSETS = [list(s) for size in (1, 2) for s in itertools.combinations(range(3), size)]


def redrawn(law, kept, size=20):
    """Return points whose other columns were redrawn, and the uniforms used for that."""
    first, second = np.random.default_rng(0).random((2, size, law.dimension))
    states = law.states(first)
    result = law.redraw(states, kept, second)
    np.testing.assert_array_equal(result[:, kept], states[:, kept])
    np.testing.assert_array_equal(law.points(result)[:, kept], law.transform(first)[:, kept])
    return law.points(result), second


@pytest.mark.parametrize("kept", SUBSETS)
@pytest.mark.parametrize("nu", [None, 2.5, 8.0])
@pytest.mark.parametrize("copula", [False, True])
def test_elliptical_laws_invert_the_textbook_conditional_cdf(kept, nu, copula):
    mean, scale, matrix = np.array([1.0, 2.0, 3.0]), np.array([2.0, 1.0, 3.0]), np.array(R)
    if copula:
        law = Law(ot.StudentCopula(nu, R) if nu else ot.NormalCopula(R))
    else:
        law = Law(ot.Student(nu, mean, scale, R) if nu else ot.Normal(mean, scale, R))
    points, uniforms = redrawn(law, kept)
    x = (stats.t(nu) if nu else stats.norm).ppf(points) if copula else (points - mean) / scale
    given = list(kept)
    for column in sorted({0, 1, 2} - set(kept)):
        precision, cross = np.linalg.inv(matrix[np.ix_(given, given)]), matrix[column, given]
        z = (x[:, column] - x[:, given] @ precision @ cross) / np.sqrt(
            1 - cross @ precision @ cross
        )
        if nu:
            distance = np.sum(x[:, given] @ precision * x[:, given], axis=1)
            found = stats.t.cdf(z * np.sqrt((nu + len(given)) / (nu + distance)), nu + len(given))
        else:
            found = stats.norm.cdf(z)
        np.testing.assert_allclose(found, uniforms[:, column], atol=1e-6)
        given.append(column)


@pytest.mark.parametrize("kept", [0, 1])
@pytest.mark.parametrize(
    "copula",
    [
        ot.ClaytonCopula(3.0),
        ot.ClaytonCopula(-0.4),
        ot.GumbelCopula(2.5),
        ot.GumbelCopula(1.01),
        ot.FrankCopula(-6.0),
        ot.AliMikhailHaqCopula(0.8),
        ot.FarlieGumbelMorgensternCopula(0.9),
        ot.PlackettCopula(10.0),
        ot.GalambosCopula(2.0),
        ot.JoeCopula(2.0, 0.3, 0.9),
        ot.EmpiricalBernsteinCopula([[i, (i + 2) % 6] for i in range(6)], 6),
    ],
    ids=lambda copula: copula.getClassName(),
)
def test_bivariate_copulas_invert_the_derivative_of_their_cdf(copula, kept):
    points, uniforms = redrawn(Law(copula), [kept])
    step = 1e-6 * np.eye(2)[kept]
    rise = np.ravel(copula.computeCDF(points + step) - copula.computeCDF(points - step))
    np.testing.assert_allclose(rise / 2e-6, uniforms[:, 1 - kept], atol=1e-4)


@pytest.mark.parametrize("copula", [ot.ClaytonCopula(300.0), ot.GumbelCopula(300.0)])
def test_strong_dependence_does_not_overflow(copula):
    points, _ = redrawn(Law(copula), [1], 5000)
    assert stats.kstest(points[:, 0], "uniform").pvalue > 1e-5
    assert np.abs(points[:, 0] - points[:, 1]).max() < 0.1


@pytest.mark.parametrize("kept", [0, 1])
def test_a_mixture_of_bivariate_copulas(kept):
    atoms = [ot.JoeCopula(3.0, 0.3, 0.9), ot.NormalCopula(R).getMarginal([1, 2])]
    mixture, size = ot.Mixture(atoms, [3.0, 1.0]), 5000
    points, _ = redrawn(Law(mixture), [kept], size)
    for corner in itertools.product([0.2, 0.5, 0.8], repeat=2):
        p = mixture.computeCDF(corner)
        assert abs((points <= corner).all(axis=1).mean() - p) < 5 * np.sqrt(p * (1 - p) / size)


def test_reordered_blocks_are_conditioned_one_by_one():
    parts, order = [ot.NormalCopula(R), ot.JoeCopula(2.0, 0.3, 0.9)], [4, 0, 3, 2, 1]
    copula = ot.BlockIndependentCopula(parts).getMarginal(order)
    law = Law(ot.JointDistribution([ot.Normal()] * 5, copula))
    law.check_conditioning()
    points, uniforms = redrawn(law, [2, 1, 4])
    u = stats.norm.cdf(points)
    for part, given, column in (parts[0], [1, 4], 3), (parts[1], [2], 0):
        found = part.computeConditionalCDF(u[:, column].copy(), u[:, given].copy(order="C"))
        np.testing.assert_allclose(found, uniforms[:, column], atol=1e-8)
    points, uniforms = redrawn(law, [1])
    np.testing.assert_array_equal(points[:, [0, 2]], law.transform(uniforms)[:, [0, 2]])


def test_a_block_kept_or_redrawn_whole_needs_no_conditioning():
    law = Law(ot.BlockIndependentCopula([ot.MarshallOlkinCopula(0.3, 0.6), ot.MinCopula(2)]))
    law.check_conditioning([[0, 1], [2], [0, 1, 3], []])
    law.check_conditioning(groups=[[1, 0], [2], [3]])
    points, _ = redrawn(law, [0, 1, 3])
    np.testing.assert_array_equal(points[:, 2], points[:, 3])
    for attempt in (
        law.check_conditioning,
        lambda: law.check_conditioning([[2], [0, 2]]),
        lambda: law.check_conditioning(groups=[[0, 2], [1, 3]]),
        lambda: redrawn(law, [0]),
    ):
        with pytest.raises(ValueError, match='MarshallOlkinCopula.*method="nearest-neighbors"'):
            attempt()


def test_exact_routes_are_told_from_chains():
    marginals = [ot.Poisson(), ot.Normal(), ot.Normal(), ot.Bernoulli(), ot.Normal()]
    copula = ot.BlockIndependentCopula([ot.NormalCopula(R), ot.FrankCopula(5.0)])
    law = Law(ot.JointDistribution(marginals, copula))
    assert all(map(law.is_exact, [[], [1], [1, 2], [3], [0, 1, 2, 4]]))
    assert not any(map(law.is_exact, [[0], [0, 1, 3]]))
