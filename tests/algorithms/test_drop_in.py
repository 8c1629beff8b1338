import copy
import pickle

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests import dense
from tests.cases import assert_mean_is, runs

FILTER = ot.SymbolicFunction("y", "exp(-max(2 - y, 0)^2)")
BASIS = ot.Basis([ot.SymbolicFunction("x", formula) for formula in ("x", "cos(4 * x)")])
KERNELS = {
    "gaussian": lambda scale: ot.SquaredExponential([scale]),
    "rough": lambda scale: ot.AbsoluteExponential([scale]),
    "matern": lambda scale: ot.MaternModel([scale], 1.5),
    "any": lambda scale: ot.SphericalModel([scale], [1.0], 3.0),
    "rank-m": lambda scale: ot.RankMCovarianceModel([1.0, scale], BASIS),
    "full rank-m": lambda scale: ot.RankMCovarianceModel(
        ot.CovarianceMatrix([[1.0, scale], [scale, 2.0]]), BASIS
    ),
}
KINDS = {
    "global-U": ("Global", ot.HSICUStat()),
    "global-V": ("Global", ot.HSICVStat()),
    "target-U": ("Target", ot.HSICUStat(), FILTER),
    "target-V": ("Target", ot.HSICVStat(), FILTER),
    "conditional": ("Conditional", FILTER),
}
GAUSSIANS = [ot.SquaredExponential([0.4])] * 4


def make(package, kind, kernels, x, y):
    name, *rest = KINDS[kind]
    samples = ot.Sample(x), ot.Sample(y[:, None])
    return getattr(package, f"HSICEstimator{name}Sensitivity")(kernels, *samples, *rest)


@pytest.mark.parametrize("kind", list(KINDS))
@pytest.mark.parametrize("kernel", list(KERNELS))
def test_values_and_random_state_are_those_of_openturns(kind, kernel):
    kernels = ot.CovarianceModelCollection([KERNELS[kernel](s) for s in (0.3, 0.2, 0.4, 0.6)])
    found = []
    for package in ot, otk:
        ot.RandomGenerator.SetSeed(3)
        algo = make(package, kind, kernels, *runs(70))
        algo.setPermutationSize(30)
        algo.getPValuesPermutation() if "rank-m" in kernel else algo.run()
        values = [algo.getHSICIndices(), algo.getR2HSICIndices()]
        # The asymptotic test of OpenTURNS needs a unit diagonal.
        if kind != "conditional" and "rank-m" not in kernel:
            values.append(algo.getPValuesAsymptotic())
        found.append((values, algo.getPValuesPermutation(), ot.RandomGenerator.Generate()))
    np.testing.assert_allclose(found[1][0], found[0][0], rtol=1e-8)
    assert found[1][1:] == found[0][1:]


@pytest.mark.parametrize("kind", ["global-U", "target-V", "conditional"])
def test_every_method_of_openturns_is_there(kind):
    theirs, ours = (make(package, kind, GAUSSIANS, *runs(30)) for package in (ot, otk))
    methods = {name for name in dir(theirs) if name[0] != "_"} - {"this", "thisown"}
    assert methods <= set(dir(ours))
    for name in sorted(methods):
        absent = kind == "conditional" and name.endswith("Asymptotic")
        if name.startswith(("get", "has", "draw")) and not absent:
            mine, expected = getattr(ours, name)(), getattr(theirs, name)()
            assert isinstance(mine, type(expected)), name
            if name.startswith("draw"):
                assert mine.getTitle() == expected.getTitle()
            elif name.endswith("Sample"):
                assert mine == expected
            elif "Indices" not in name and "PValues" not in name:
                assert str(mine) == str(expected), name
    for other in pickle.loads(pickle.dumps(ours)), copy.deepcopy(ours):
        assert other.getPValuesPermutation() == ours.getPValuesPermutation()


@pytest.mark.skipif(ot.__version__ < "1.28", reason="older OpenTURNS has no such constructor")
@pytest.mark.parametrize("kind", ["global-U", "target-V", "conditional"])
def test_a_copy_keeps_the_results_and_goes_its_own_way(kind):
    found = []
    for package in ot, otk:
        ot.RandomGenerator.SetSeed(3)
        first = make(package, kind, GAUSSIANS, *runs(30))
        first.setName("first")
        first.setPermutationSize(17)
        first.run()
        second = type(first)(first)
        seen = [second.getName(), second.getPermutationSize(), second.getPValuesPermutation()]
        seen.append(ot.RandomGenerator.Generate())
        second.setPermutationSize(9)
        second.getPValuesPermutation()
        found.append([*seen, first.getPermutationSize(), first.getPValuesPermutation()])
    assert found[0] == found[1]


@pytest.mark.parametrize("kind", ["global-U", "conditional"])
def test_no_permutation_is_drawn_for_a_size_of_zero(kind):
    theirs, ours = (make(package, kind, GAUSSIANS, *runs(30)) for package in (ot, otk))
    for algo in theirs, ours:
        ot.RandomGenerator.SetSeed(1)
        algo.setPermutationSize(0)
        algo.run()
        drawn = ot.RandomGenerator.Generate()
        ot.RandomGenerator.SetSeed(1)
        assert drawn == ot.RandomGenerator.Generate()
    with pytest.warns(otk.KernelSensitivityWarning, match="no permutation"):
        assert ours.getPValuesPermutation() == theirs.getPValuesPermutation()


def parametric():
    return ot.ParametricFunction(ot.SymbolicFunction(["y", "t"], ["exp(-max(t - y, 0))"]), [1], [2])


CHANGES = {
    "parameter": (parametric, lambda f: f.setParameter([1.0])),
    "function": (lambda: ot.Function(parametric()), lambda f: f.setParameter([1.0])),
    "evaluation": (lambda: parametric().getEvaluation(), lambda f: f.setParameter([1.0])),
    "interval": (lambda: ot.Interval(2.0, 99.0), lambda f: f.setLowerBound([1.0])),
    "level": (lambda: ot.LevelSet(FILTER, ot.Less(), 0.9), lambda f: f.setLevel(0.5)),
}


@pytest.mark.parametrize("change", list(CHANGES))
@pytest.mark.parametrize("name, role", [("Target", "Filter"), ("Conditional", "Weight")])
def test_later_changes_to_a_filter_do_not_reach_the_estimator(name, role, change):
    (new, alter), (x, y) = CHANGES[change], runs(40)
    kind = getattr(otk, f"HSICEstimator{name}Sensitivity")
    arguments = [GAUSSIANS, x, y] + [ot.HSICUStat()] * (name == "Target")
    function, other = new(), new()
    built, reset = kind(*arguments, function), kind(*arguments, FILTER)
    getattr(reset, f"set{role}Function")(other)
    for given in function, other, getattr(built, f"get{role}Function")():
        alter(given)
    built.setInputSample(x)
    expected = kind(*arguments, new()).getHSICIndices()
    assert built.getHSICIndices() == reset.getHSICIndices() == expected
    assert kind(*arguments, function).getHSICIndices() != expected


def test_setters_fill_an_empty_estimator_and_may_change_the_size():
    algo = otk.HSICEstimatorGlobalSensitivity()
    assert (algo.getSize(), algo.getDimension()) == (0, 0)
    algo.setCovarianceModelCollection(GAUSSIANS)
    for size in 30, 40:
        x, y = runs(size)
        algo.setInputSample(x)
        with pytest.raises(ValueError, match="shape"):
            algo.getHSICIndices()
        algo.setOutputSample(y)
        assert algo.getHSICIndices() == make(otk, "global-V", GAUSSIANS, x, y).getHSICIndices()


def test_the_asymptotic_test_does_not_depend_on_amplitudes_as_that_of_openturns_does():
    loud = [ot.SquaredExponential([0.4], [2.0])] * 4
    expected = make(ot, "global-V", GAUSSIANS, *runs(80)).getPValuesAsymptotic()
    ours, theirs = (make(p, "global-V", loud, *runs(80)).getPValuesAsymptotic() for p in (otk, ot))
    np.testing.assert_allclose(ours, expected, rtol=1e-8)
    assert abs(theirs[2] - expected[2]) > 0.1


def test_a_filter_applies_to_the_original_output():
    x, y = runs(50)
    algo = make(otk, "target-V", GAUSSIANS, x, y)
    expected = algo.getHSICIndices()
    algo.setFilterFunction(ot.SymbolicFunction("y", "y > 2"))
    assert algo.getHSICIndices() != expected
    algo.setFilterFunction(FILTER)
    algo.setOutputSample(y)
    assert algo.getHSICIndices() == expected


def test_domains_and_python_functions_filter_too():
    x, y = runs(50)
    statistic, labels = ot.HSICUStat(), np.where(y > 2, "high", "low")
    pairs = [(y, ot.SymbolicFunction("y", "y > 2")), (y, ot.Interval(2.0, 99.0))]
    pairs += [(y, lambda value: value > 2), (labels, lambda label: label == "high")]
    values = [
        otk.HSICEstimatorTargetSensitivity(GAUSSIANS, x, out, statistic, f).getHSICIndices()
        for out, f in pairs
    ]
    assert values[1:] == values[:1] * 3


def test_mistakes():
    x, y = runs(30)
    never = ot.SymbolicFunction("y", "y > 99")
    with pytest.raises(ValueError, match="no row reaches the target"):
        otk.HSICEstimatorTargetSensitivity(GAUSSIANS, x, y, ot.HSICUStat(), never)
    with pytest.raises(ValueError, match="weights are all zero"):
        otk.HSICEstimatorConditionalSensitivity(GAUSSIANS, x, y, never)
    with pytest.raises(ValueError, match="non-negative"):
        otk.HSICEstimatorConditionalSensitivity(GAUSSIANS, x, y, lambda value: value - 2)
    with pytest.raises(ValueError, match="3 kernel.*need 4"):
        make(otk, "global-U", GAUSSIANS[:3], x, y)
    with pytest.raises(ValueError, match="1 of 30 runs hold NaN.*row 5"):
        make(otk, "global-U", GAUSSIANS, x, np.where(np.arange(30) == 5, np.nan, y))
    with pytest.raises(RuntimeError, match="no asymptotic test"):
        make(otk, "conditional", GAUSSIANS, x, y).getPValuesAsymptotic()


def test_quadratic_work_on_many_rows_is_refused_and_factors_and_chains_are_not():
    ot.ResourceMap.SetAsScalar("KernelSensitivity-MaximumWork", 1e8)
    x, y = runs(30_000)
    assert make(otk, "global-V", GAUSSIANS, x, y).getPValuesAsymptotic()[0] < 1e-6
    rough = [ot.AbsoluteExponential(1)] * 4
    assert make(otk, "global-V", rough, x, y).getR2HSICIndices()[0] > 0.1
    with pytest.raises(ValueError, match="setBlockSize"):
        make(otk, "global-V", [ot.GeneralizedExponential([1.0], 1.3)] * 4, x, y).getHSICIndices()


AWKWARD = {
    "plain": lambda g: g.normal(size=(600, 2)),
    "heavy tails": lambda g: g.standard_cauchy((600, 2)),
    "outliers": lambda g: g.normal(size=(600, 2)) * np.where(g.random((600, 2)) < 0.02, 1e6, 1),
    "tiny scale": lambda g: 1000 * g.normal(size=(600, 2)),
    "huge scale": lambda g: 1e-2 * g.normal(size=(600, 2)),
    "ties": lambda g: g.poisson(2.0, (600, 2)).astype(float),
}


@pytest.mark.parametrize("data", list(AWKWARD))
@pytest.mark.parametrize("statistic", [ot.HSICUStat(), ot.HSICVStat()])
def test_factors_and_tiles_agree_with_dense_matrices(data, statistic):
    x = AWKWARD[data](np.random.default_rng(0))
    y = x[:, 0] + x[:, 1] / 2
    kernel = ot.SquaredExponential([1.0])
    kernel.setNuggetFactor(0.0)
    weights = dense.weights(dense.gaussian(y, 1.0), isinstance(statistic, ot.HSICUStat))
    expected = [((dense.gaussian(column, 1.0) - 1) * weights).sum() for column in x.T]
    tests = []
    for rank in 256, 0:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-MaximumRank", rank)
        ot.RandomGenerator.SetSeed(0)
        algo = otk.HSICEstimatorGlobalSensitivity([kernel] * 3, x, y, statistic)
        algo.setPermutationSize(5)
        np.testing.assert_allclose(algo.getHSICIndices(), expected, rtol=1e-9)
        tests.append([algo.getPValuesAsymptotic(), algo.getPValuesPermutation()])
    np.testing.assert_allclose(*tests, rtol=1e-6)


@pytest.mark.parametrize("kind", ["global-V", "conditional"])
def test_blocks_estimate_what_all_pairs_do(kind):
    expected = make(otk, kind, GAUSSIANS, *runs(200_000)).getHSICIndices()
    estimates = []
    for seed in range(1, 21):
        algo = make(otk, kind, GAUSSIANS, *runs(400, seed=seed))
        algo.setBlockSize(20)
        estimates.append(algo.getHSICIndices())
    assert_mean_is(estimates, expected)
    assert algo.getPValuesPermutation()[0] == 0.0
