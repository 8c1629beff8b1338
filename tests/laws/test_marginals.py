"""Marginals of every kind, and distributions that draw from Python's generators."""

import inspect
import random

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otkernelgsa as otk
from otkernelgsa.laws.law import Law
from otkernelgsa.laws.marginals import atoms, mended
from tests.cases import assert_within_errors, build, linear, shares, uniform

POISSON, COUNTS = ot.Poisson(3.0), np.arange(40)
FOLDED = ot.CompositeDistribution(ot.SymbolicFunction("x", "(x - 2)^2"), POISSON)
WITH_ATOMS = {
    "hypergeometric": lambda: ot.Hypergeometric(20, 8, 5),
    "function of a count": lambda: FOLDED,
    "maximum of counts": lambda: ot.MaximumDistribution(POISSON, 3),
    "mostly zero": lambda: ot.Mixture([ot.Dirac(0.0), ot.Exponential()]),
    "clipped": lambda: ot.CompositeDistribution(ot.SymbolicFunction("x", "max(x, 0)"), ot.Normal()),
}
#: Abstract classes, and those that make no usable law when built without arguments.
UNBUILT = """DistributionImplementation EllipticalDistribution SklarCopula MarginalDistribution
PosteriorDistribution TruncatedOverMesh ContinuousDistribution DiscreteDistribution
ParametrizedDistribution""".split()  # noqa: SIM905
CLASSES = [
    name
    for name, kind in vars(ot).items()
    if inspect.isclass(kind) and issubclass(kind, ot.DistributionImplementation)
    if name not in UNBUILT and kind().getDimension() == 1
]


@pytest.mark.parametrize(
    "law, values, weights",
    [
        (ot.Hypergeometric(20, 18, 5), COUNTS[3:6], stats.hypergeom(20, 18, 5).pmf(COUNTS[3:6])),
        (FOLDED, (COUNTS - 2) ** 2, stats.poisson(3).pmf(COUNTS)),
        (
            ot.MaximumDistribution(POISSON, 3),
            COUNTS,
            np.diff(stats.poisson(3).cdf(np.r_[-1, COUNTS]) ** 3),
        ),
    ],
)
def test_atoms_match_scipy(law, values, weights):
    found, chances = atoms(mended(ot.Distribution(law)))
    for value in values:
        expected = weights[values == value].sum()
        assert chances[np.abs(found - value) < 1e-6].sum() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("copula", [ot.IndependentCopula(2), ot.FrankCopula(3.0)])
def test_a_function_of_a_count_is_drawn_from_its_law(copula):
    law, size = Law(ot.JointDistribution([FOLDED, ot.Normal()], copula)), 4000
    chance = stats.poisson(3).pmf([1, 3]).sum()
    for points in law.sample(size), law.transform(np.random.default_rng(0).random((size, 2))):
        assert stats.binomtest(int((points[:, 0] == 1).sum()), size, chance).pvalue > 1e-5


@pytest.mark.parametrize("name", WITH_ATOMS)
def test_hsic_is_the_same_with_the_law_and_without(name):
    law = ot.JointDistribution([WITH_ATOMS[name](), ot.Uniform(0.0, 1.0)])
    x = np.array(law.getSample(1000))
    y = np.tanh(x[:, 0] / 4) + 0.5 * x[:, 1]
    algo = build("hsic", x, y, distribution=law)
    # Both rest on the same rows, so they differ by less than one standard error of either.
    algo.setConfidenceLevel(0.68)
    interval = algo.getFirstOrderIndicesInterval()
    assert interval.contains(shares(build("hsic", x, y)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("name", [*CLASSES, *WITH_ATOMS])
def test_every_marginal_goes_through_all_algorithms(name):
    marginal = WITH_ATOMS[name]() if name in WITH_ATOMS else getattr(ot, name)()
    law = ot.JointDistribution([marginal, ot.Uniform(0.0, 1.0)])
    model = ot.SymbolicFunction(["a", "b"], ["b"])
    for method in "hsic", "pick-freeze", "monte-carlo":
        first, second = shares(build(method, law, 100, model))
        assert abs(first) < 0.3 < 0.7 < second


def test_a_box_keeps_inputs_independent():
    for inner in uniform(2), ot.Normal([0.0] * 2, [1e3] * 2):
        law = ot.TruncatedDistribution(inner, ot.Interval([0.0, 0.0], [0.5, 1.0]))
        algo = build("pick-freeze", law, 4000, linear([1, 1]), outputKernel=otk.LinearKernel())
        assert_within_errors(algo, "getFirstOrderIndices", [0.2, 0.8])
    linked = ot.Normal([0.0] * 2, ot.CovarianceMatrix([[1.0, 0.5], [0.5, 1.0]]))
    assert Law(ot.TruncatedDistribution(linked, ot.Interval(2))).blocks == [(0, 1)]


class Triangle(ot.PythonDistribution):
    def __init__(self):
        super().__init__(2)

    def getRange(self):
        return ot.Interval(2)

    def getRealization(self):
        return sorted([random.random(), np.random.random()])


@pytest.mark.parametrize(
    "make",
    [
        lambda: ot.JointDistribution([ot.Distribution(ot.SciPyDistribution(stats.norm()))] * 2),
        lambda: ot.Distribution(Triangle()),
    ],
)
@pytest.mark.parametrize("lhs", [False, True])
def test_one_seed_gives_one_design_and_spares_the_global_generators(make, lhs):
    arguments = (ot.LHSExperiment(make(), 30),) if lhs else (make(), 30)

    def design(seed, other):
        np.random.seed(other), random.seed(other)
        algo = build("shapley", *arguments, linear([1, 1]), seed=seed)
        points = np.array(algo.getInputSample())
        assert np.random.random() == np.random.RandomState(other).random()
        assert random.random() == random.Random(other).random()
        return points

    first = design(0, 1)
    assert len(np.unique(first)) == first.size
    np.testing.assert_array_equal(design(0, 2), first)
    assert not np.isin(design(1, 1), first).any()
