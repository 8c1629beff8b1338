"""Conditional draws of vines, of laws that have only a density, and of discrete inputs."""

import functools
import itertools

import numpy as np
import openturns as ot
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import otkernelgsa as otk
from otkernelgsa.laws.conditional import VinePart
from otkernelgsa.laws.law import Law
from otkernelgsa.laws.vines.network import read_network
from tests.laws.references import clayton_levels, clayton_vine, d_vine

R = ot.CorrelationMatrix([[1, 0.9, 0.6], [0.9, 1, 0.4], [0.6, 0.4, 1]])
NORMAL = ot.Normal([0] * 3, [1] * 3, R)
FINITE = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
FLAGS = [ot.Bernoulli(0.3), ot.Binomial(2, 0.5), ot.Bernoulli(0.6)]
LEVEL = 1e-5


class Triangle(ot.PythonDistribution):
    """The uniform law on 0 < x < y < 1. With `share` below 1, the rest lies on the diagonal."""

    def __init__(self, share=1.0):
        super().__init__(2)
        self.share = share

    def getRange(self):
        return ot.Interval(2)

    def getRealization(self):
        x, y, choice = np.random.random(3)
        return sorted([x, y]) if choice < self.share else [x, x]

    def computePDF(self, point):
        assert 0.0 <= min(point) <= max(point) <= 1.0
        return 2.0 * self.share * (point[0] < point[1])


class Opaque(ot.PythonDistribution):
    def __init__(self):
        super().__init__(2)

    def getRange(self):
        return ot.Interval(2)

    def getRealization(self):
        return sorted(ot.RandomGenerator.Generate(2))


def rotated_vine():
    first = [("clayton", [3.0], 90), ("gumbel", [2.5], 180), ("joe", [2.0], 270)]
    second = [("gumbel", [1.6], 90), ("clayton", [1.0], 0)]
    return d_vine([first, second, [("clayton", [1.0], 270)]], [2, 4, 1, 3])


def classes():
    parts = [(0.1, 0.0), (0.8, 3.0)]
    return ot.Mixture([ot.JointDistribution([ot.Bernoulli(p), ot.Normal(m, 1)]) for p, m in parts])


def uniforms(law, size, seed=0):
    return np.random.default_rng(seed).random((3, size, law.dimension))


def subsets(dimension):
    sizes = range(1, dimension)
    return [list(s) for size in sizes for s in itertools.combinations(range(dimension), size)]


@functools.cache
def clayton():
    return Law(clayton_vine(4, 4.0))


@pytest.mark.parametrize("kept", subsets(4))
def test_a_clayton_vine_has_claytons_conditional_laws_and_forgets_its_start(kept):
    law = clayton()
    # A D-vine admits the runs of neighbours.
    assert law.is_exact(kept) == (kept[-1] - kept[0] == len(kept) - 1)
    first, second, _ = uniforms(law, 4000)
    start = law.states(first)
    result = law.redraw(start, kept, second)
    assert_array_equal(result[:, kept], start[:, kept])
    levels, before = clayton_levels(4.0, result, kept), clayton_levels(4.0, start, kept)
    for column in levels.T:
        assert stats.kstest(column, "uniform").pvalue > LEVEL
        for other in *before.T, *start[:, kept].T:
            assert stats.pearsonr(column, other)[1] > LEVEL


@pytest.mark.parametrize("seed", range(6))
def test_h_functions_give_the_conditional_law_of_any_gaussian_vine(seed):
    """Scores are then linear in those of the values kept and of the uniforms: read the map."""
    pv, generator = pytest.importorskip("pyvinecopulib"), np.random.default_rng(seed)
    values = generator.uniform(-0.7, 0.7, (4, 4)) * (generator.random((4, 4)) < 0.7)
    pairs = [
        [pv.Bicop(family=pv.BicopFamily.gaussian, parameters=np.array([[r]])) for r in row[tree:]]
        for tree, row in enumerate(values)
    ]
    simulate = getattr(pv.RVineStructure, "sample", None) or pv.RVineStructure.simulate
    vinecop = pv.Vinecop.from_structure(structure=simulate(5, seeds=[seed]), pair_copulas=pairs)
    sampler, basis = VinePart(read_network(vinecop), range(5), 5), stats.norm.cdf(np.eye(5))
    factor = stats.norm.ppf(vinecop.inverse_rosenblatt(basis))
    correlation = factor.T @ factor
    admitted = [kept for kept in subsets(5) if sampler.admits(tuple(kept))]
    assert len(admitted) >= 14
    for kept in admitted:
        free = np.delete(range(5), kept)
        found = stats.norm.ppf(sampler.redraw(tuple(kept), basis[:, kept], basis[:, free]))
        cross = correlation[np.ix_(kept, free)]
        slopes = np.linalg.solve(correlation[np.ix_(kept, kept)], cross)
        covariance = correlation[np.ix_(free, free)] - cross.T @ slopes
        np.testing.assert_allclose(found[kept], slopes, atol=1e-7)
        np.testing.assert_allclose(found[free].T @ found[free], covariance, atol=1e-7)


LAWS = {
    "rotated vine": rotated_vine,
    "part of a vine": lambda: rotated_vine().getMarginal([2, 1, 0]),
    "ends of a vine": lambda: rotated_vine().getMarginal([2, 1]),
    "discrete under a vine": lambda: ot.JointDistribution(FLAGS, clayton_vine(3, 2.0)),
    "far modes": lambda: ot.Mixture([NORMAL, ot.Normal([9, 0, -9], [0.3] * 3)], [3.0, 1.0]),
    "part of a mixture": lambda: ot.MarginalDistribution(
        ot.Mixture([NORMAL, ot.Normal(3)]), [1, 0]
    ),
    "dirichlet": lambda: ot.Dirichlet([0.5, 2.0, 3.0, 0.7]),
    "part of a dirichlet": lambda: ot.MarginalDistribution(ot.Dirichlet([1, 2, 3, 4]), [2, 0]),
    "python": lambda: ot.Distribution(Triangle()),
    "discrete under a normal copula": lambda: ot.JointDistribution(FLAGS, ot.NormalCopula(R)),
    "partly discrete": lambda: ot.JointDistribution(
        [ot.Mixture([ot.Dirac(0.0), ot.Exponential()]), ot.Poisson(1.0), ot.Normal()],
        ot.StudentCopula(3.0, R),
    ),
    "discrete pair": lambda: ot.JointDistribution(FLAGS[:2], ot.ClaytonCopula(4.0)),
    "discrete comonotone": lambda: ot.JointDistribution(FLAGS, ot.MinCopula(3)),
    "multinomial": lambda: ot.Multinomial(4, [0.2, 0.5, 0.3]),
    "finite": lambda: FINITE([[0, 0.5], [0, 1.7], [1, 0.5], [2, 3.1]], [0.1, 0.2, 0.3, 0.4]),
    "classes": classes,
    "kernel smoothing": lambda: ot.KernelSmoothing().build(NORMAL.getSample(20)),
    "narrow kernels": lambda: ot.KernelMixture(ot.Triangular(), [0.1] * 3, NORMAL.getSample(20)),
    "bernstein": lambda: ot.EmpiricalBernsteinCopula(NORMAL.getSample(20), 10),
    "copula of a mixture": lambda: ot.Mixture([NORMAL, ot.Normal(3)]).getCopula(),
    "truncated": lambda: ot.TruncatedDistribution(NORMAL, ot.Interval([0] * 3, [2] * 3)),
    "ordinal sum": lambda: ot.OrdinalSumCopula([ot.ClaytonCopula(2), ot.FrankCopula(-3)], [0.4]),
    "normal gamma": lambda: ot.NormalGamma(1.0, 2.0, 3.0, 4.0),
    "ordered": lambda: ot.MaximumEntropyOrderStatisticsDistribution(
        [ot.Uniform(0.0, 2.0), ot.Uniform(0.5, 3.0)]
    ),
}


QUICK = ["rotated vine", "dirichlet", "python", "discrete under a normal copula", "finite"]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in LAWS]
)
def test_a_redraw_keeps_the_law_and_is_independent_of_its_start(name):
    law, size = Law(LAWS[name]()), 3000
    law.check_conditioning()
    first, second, third = uniforms(law, size)
    choices = [np.isin(range(law.dimension), kept) for kept in subsets(law.dimension)]
    mask, start = np.resize(choices, first.shape), law.states(first)
    once, again = (law.redraw_each(start, mask, levels) for levels in (second, third))
    assert_array_equal(once[mask], start[mask])
    x, y, z = map(law.points, (start, once, again))
    reference = law.sample(size)
    for corner in law.sample(30):
        p, q = ((points <= corner + 1e-9).all(axis=1).mean() for points in (y, reference))
        assert abs(p - q) <= 5 * np.sqrt((p + q) * (2 - p - q) / 2 / size) + 5 / size
    # Given the values kept, the three are independent draws only if their distances are alike.
    x, y, z = np.split(stats.rankdata(np.vstack([x, y, z]).round(9), axis=0), 3)
    gaps = np.abs(y - x).sum(axis=1) - np.abs(y - z).sum(axis=1)
    assert abs(gaps.mean()) <= 5 * gaps.std() / size**0.5
    rows = slice(5, 12)
    np.testing.assert_allclose(law.redraw_each(start[rows], mask[rows], second[rows]), once[rows])


@pytest.mark.parametrize("name", ["discrete pair", "discrete comonotone", "discrete under a vine"])
def test_a_discrete_input_fixes_a_cell_and_not_a_point(name):
    """Starts with equal values of the input kept must have one conditional law."""
    law = Law(LAWS[name]())
    first, second, _ = uniforms(law, 6000)
    start = law.states(first)
    rows = law.points(start)[:, 0] == 0.0
    result = law.points(law.redraw(start, [0], second))[rows]
    assert stats.spearmanr(start[rows, 0], result[:, 1])[1] > LEVEL


def test_chains_use_no_generator_and_give_the_same_again():
    first, second, _ = uniforms(Law(ot.Normal(2)), 50)
    results = []
    for seed in 1, 2:
        ot.RandomGenerator.SetSeed(seed), np.random.seed(seed)
        state, law = ot.RandomGenerator.GetState(), Law(ot.Distribution(Triangle()))
        results.append(law.redraw(law.states(first), [1], second))
        assert ot.RandomGenerator.GetState() == state
        assert np.random.random() == np.random.RandomState(seed).random()
    assert_array_equal(*results)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ot.Distribution(Opaque()),
        lambda: ot.Distribution(Triangle(0.8)),
        lambda: ot.Mixture([ot.MinCopula(2), ot.IndependentCopula(2)]),
        lambda: ot.Mixture([ot.Dirac([0.0, 0.0]), ot.Normal(2)]),
    ],
)
def test_a_law_without_a_density_is_refused(make):
    with pytest.raises(ValueError, match=r"\(X0, X1\).*no density.*nearest-neighbors"):
        Law(make()).check_conditioning()


@pytest.mark.slow
def test_chains_that_do_not_mix_give_a_warning():
    """Thin spikes, far more of them than the proposal has components."""
    law = Law(ot.Mixture([ot.Normal(point, [1e-4] * 2) for point in ot.Normal(2).getSample(60)]))
    states = law.sample(100)
    with pytest.warns(otk.KernelSensitivityWarning, match="have not mixed"):
        law.redraw(states, [0], uniforms(law, 100)[0])
