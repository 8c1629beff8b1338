import pickle

import numpy as np
import openturns as ot
import pytest

from otkernelgsa.laws.law import Law

R = ot.CorrelationMatrix([[1, 0.6, 0.2], [0.6, 1, -0.4], [0.2, -0.4, 1]])
SPARSE = ot.CorrelationMatrix([[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]])
NORMAL = ot.Normal([1, 2, 3], [1, 2, 3], R)
STUDENT = ot.Student(3.5, [1, 2, 3], [1, 2, 3], R)
BLOCKS = ot.BlockIndependentCopula([ot.NormalCopula(R), ot.ClaytonCopula(3.0)])
FINITE = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined


def joint(copula, first=None):
    marginals = [ot.Exponential(i + 1.0) for i in range(copula.getDimension())]
    return ot.JointDistribution([first or marginals[0], *marginals[1:]], copula)


def with_core():
    distribution = joint(ot.IndependentCopula(2))
    distribution.setCore(ot.Dirichlet([1.0, 2.0, 3.0]))
    return distribution


class Parabola(ot.PythonDistribution):
    def __init__(self):
        super().__init__(2)

    def getRange(self):
        return ot.Interval(2)

    def getRealization(self):
        x = ot.RandomGenerator.Generate()
        return [x, x * x]


LAWS = {
    "one input": lambda: ot.Gumbel(),
    "normal": lambda: NORMAL,
    "student": lambda: STUDENT,
    "copula of a student": lambda: STUDENT.getCopula(),
    "student copula": lambda: joint(ot.StudentCopula(3.0, R)),
    "discrete marginal": lambda: joint(ot.NormalCopula(R), ot.Poisson(2.0)),
    "reordered blocks": lambda: joint(BLOCKS.getMarginal([4, 0, 3, 2, 1])),
    "part of blocks": lambda: joint(BLOCKS.getMarginal([2, 4, 0])),
    "block distribution": lambda: ot.BlockIndependentDistribution([ot.Poisson(), NORMAL]),
    "core": with_core,
    "mixture": lambda: ot.Mixture([NORMAL, ot.Normal(3)], [1.0, 3.0]),
    "copula of a mixture": lambda: ot.Mixture([NORMAL, ot.Normal(3)]).getCopula(),
    "part of a mixture": lambda: ot.MarginalDistribution(ot.Mixture([NORMAL, STUDENT]), [2, 0]),
    "kernel mixture": lambda: ot.KernelSmoothing().build(NORMAL.getSample(10)[:, :2]),
    "bernstein": lambda: ot.EmpiricalBernsteinCopula(NORMAL.getSample(10), 5),
    "no density": lambda: ot.MarshallOlkinCopula(0.3, 0.8),
    "comonotone": lambda: joint(ot.MinCopula(3)),
    "multinomial": lambda: ot.Multinomial(5, [0.2, 0.5]),
    "finite": lambda: FINITE(NORMAL.getSample(4), [0.1, 0.2, 0.3, 0.4]),
    "python": lambda: ot.Distribution(Parabola()),
}


@pytest.mark.parametrize("name", LAWS)
def test_transform_has_the_law_of_openturns_samples(name):
    distribution = LAWS[name]()
    law, size = Law(distribution), 3000
    uniforms = np.random.default_rng(0).random((size, law.dimension))
    state = ot.RandomGenerator.GetState()
    points = law.transform(uniforms)
    assert ot.RandomGenerator.GetState() == state
    reference = np.array(distribution.getSample(size))
    for corner in np.array(distribution.getSample(40)):
        for sign in 1, -1:
            p, q = ((sign * x <= sign * corner).all(axis=1).mean() for x in (points, reference))
            assert abs(p - q) <= 5 * np.sqrt((p + q) * (2 - p - q) / 2 / size) + 5 / size
    np.testing.assert_allclose(law.transform(uniforms[5:8]), points[5:8], rtol=1e-12)
    twin = pickle.loads(pickle.dumps(law))
    np.testing.assert_allclose(twin.transform(uniforms[:5]), points[:5], rtol=1e-9)
    assert law.transform(uniforms[:0]).shape == law.sample(0).shape == (0, law.dimension)


@pytest.mark.parametrize(
    "distribution, blocks",
    [
        (ot.Normal(3), [(0,), (1,), (2,)]),
        (ot.Student(4.0, 3), [(0, 1, 2)]),
        (ot.StudentCopula(4.0, SPARSE), [(0, 1, 2)]),
        (joint(ot.NormalCopula(SPARSE)), [(0, 2), (1,)]),
        (ot.Normal([0] * 3, [1] * 3, SPARSE), [(0, 2), (1,)]),
        (ot.GumbelCopula(1.0), [(0,), (1,)]),
        (ot.Mixture([ot.Normal(2), ot.Normal([3, 3], [1, 1])]), [(0, 1)]),
        (joint(BLOCKS.getMarginal([4, 0, 3, 2])), [(0, 2), (1, 3)]),
        (
            ot.BlockIndependentCopula([ot.IndependentCopula(2), BLOCKS.getMarginal([3, 0, 4])]),
            [(0,), (1,), (2, 4), (3,)],
        ),
    ],
)
def test_blocks(distribution, blocks):
    assert Law(distribution).blocks == blocks


def test_independent_inputs_keep_the_strata_of_a_design():
    law = Law(joint(ot.IndependentCopula(2)))
    uniforms = np.random.default_rng(0).random((10, 2))
    np.testing.assert_allclose(law.transform(uniforms), -np.log1p(-uniforms) / [1, 2])


@pytest.mark.parametrize("name", ["normal", "student", "student copula", "reordered blocks"])
def test_the_faces_of_the_cube_give_finite_points(name):
    law = Law(LAWS[name]())
    uniforms = np.random.default_rng(0).choice([0.0, 0.5, 1.0], (50, law.dimension))
    assert np.isfinite(law.transform(uniforms)).all()


@pytest.mark.parametrize("wrap", [lambda d: d, ot.Distribution])
def test_the_law_keeps_its_own_copy(wrap):
    distribution = wrap(ot.Normal(2))
    distribution.setDescription(["a", "b"])
    law = Law(distribution)
    distribution.setParameter([5.0, 1.0, 5.0, 1.0, 0.5])
    assert list(law.distribution.getMean()) == [0.0, 0.0]
    assert law.names == ("a", "b")
    ot.RandomGenerator.SetSeed(1)
    sample = law.sample(3)
    ot.RandomGenerator.SetSeed(1)
    np.testing.assert_array_equal(sample, ot.Normal(2).getSample(3))


def test_wrong_arguments():
    for wrong in None, [ot.Normal()], [0.0, 1.0], Parabola():
        with pytest.raises(TypeError, match="distribution must be"):
            Law(wrong)


def test_a_truncated_count_keeps_its_lowest_value():
    law = Law(ot.TruncatedDistribution(ot.Binomial(10, 0.3), ot.Interval(2.0, 4.0)))
    values = law.points((np.arange(63)[:, None] + 0.5) / 63)
    assert np.bincount(values.ravel().astype(int)).tolist() == [0, 0, 21, 24, 18]
