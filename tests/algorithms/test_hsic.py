import itertools
import json

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests import dense
from tests.cases import DATA, EXACT, assert_mean_is, assert_within_errors, ishigami, runs, uniform
from tests.exact import shapley_effects

STATISTICS = {"U": ot.HSICUStat(), "V": ot.HSICVStat()}


def twin(size, dimension, statistic="U", formula="refined", kind=None, **options):
    """Return an algorithm, and the dense closed HSIC of any subset of its inputs."""
    x, y = runs(size, dimension)
    algo = (kind or otk.HSICSensitivityAlgorithm)(
        x,
        y,
        distribution=uniform(dimension),
        outputKernel=ot.SquaredExponential([0.7]),
        estimatorType=STATISTICS[statistic],
        formula=formula,
        **options,
    )
    grams = [dense.sobolev(column) for column in x.T]
    weights = dense.weights(dense.gaussian(y, 0.7), statistic == "U", formula == "published")
    return algo, lambda subset: dense.closed(grams, weights, subset)


@pytest.mark.parametrize("statistic", "UV")
@pytest.mark.parametrize("order", [1, 2, 3])
def test_values_are_those_of_r(order, statistic):
    table = np.loadtxt(DATA / "ishigami_120.csv", delimiter=",", skiprows=1)
    expected = json.loads((DATA / "ishigami_120.json").read_text())[f"sobolev{order}_{statistic}"]
    algo = otk.HSICSensitivityAlgorithm(
        table[:, :4],
        table[:, 4],
        distribution=uniform(4),
        inputKernels=otk.SobolevKernel(order),
        outputKernel=ot.SquaredExponential([3.5]),
        estimatorType=STATISTICS[statistic],
    )
    getters = {
        "hsic": algo.getHSICIndices,
        "r2": algo.getR2HSICIndices,
        "first": algo.getFirstOrderIndices,
        "total": algo.getTotalOrderIndices,
        "normalization": algo.getNormalization,
        "p_gamma": algo.getPValuesGamma,
        "p_total_gamma": algo.getTotalPValuesGamma,
    }
    for key, values in expected.items():
        # R takes a p-value as 1 less a probability, which rounds it by 1e-16.
        np.testing.assert_allclose(getters[key](), values, rtol=1e-9, atol=2e-16, err_msg=key)


def test_indices_converge_to_the_exact_ones():
    law, model = ishigami()
    algo = otk.HSICSensitivityAlgorithm(law, 4000, model, outputKernel=ot.SquaredExponential([3.5]))
    assert_within_errors(algo, "getFirstOrderIndices", [*EXACT["hsic"]["first"], 0])
    assert_within_errors(algo, "getTotalOrderIndices", [*EXACT["hsic"]["total"], 0])
    shapley = otk.KernelShapleyAlgorithm(
        law, 4000, model, criterion="HSIC", outputKernel=ot.SquaredExponential([3.5])
    )
    assert_within_errors(shapley, "getShapleyEffects", [*EXACT["hsic"]["shapley"], 0])


@pytest.mark.parametrize("formula", ["refined", "published"])
@pytest.mark.parametrize("statistic", "UV")
def test_every_index_equals_the_dense_twin_over_several_tiles(statistic, formula):
    algo, closed = twin(530, 4, statistic, formula)
    whole, everyone = closed(range(4)), set(range(4))
    close = {"abs": 1e-9}
    assert algo.getNormalization() == pytest.approx(whole, rel=1e-9)
    assert list(algo.getHSICIndices()) == pytest.approx([closed([i]) for i in range(4)], **close)
    second, interactions = algo.getSecondOrderIndices(), 0.0
    for size in range(1, 5):
        for subset in itertools.combinations(range(4), size):
            total = 1 - closed(everyone - set(subset)) / whole
            assert algo.getClosedIndex(subset) == pytest.approx(closed(subset) / whole, **close)
            assert algo.getTotalIndex(subset) == pytest.approx(total, **close)
            interactions += algo.getInteractionIndex(subset)
            if size == 2:
                pair = (closed(subset) - closed(subset[:1]) - closed(subset[1:])) / whole
                assert second[subset] == pytest.approx(pair, **close)
                assert algo.getInteractionIndex(subset) == pytest.approx(pair, **close)
    assert interactions == pytest.approx(1.0)
    assert algo.getClosedIndex([]) == 0.0


@pytest.mark.parametrize("dimension", [1, 2, 5, 6])
@pytest.mark.parametrize("statistic, formula", [("U", "refined"), ("V", "published")])
def test_polynomial_shapley_equals_enumeration(dimension, statistic, formula):
    kind = otk.KernelShapleyAlgorithm
    algo, closed = twin(300, dimension, statistic, formula, kind, criterion="HSIC")
    expected = shapley_effects(closed, dimension) / closed(range(dimension))
    np.testing.assert_allclose(algo.getShapleyEffects(), expected, atol=1e-9)
    assert sum(algo.getShapleyEffects()) == pytest.approx(1.0)


def test_published_shapley_gives_way_under_dependence():
    x, y = runs(300)
    x[:, 2] = x[:, 0] + 0.1 * x[:, 2]
    published = otk.KernelShapleyAlgorithm(x, y, criterion="HSIC", formula="published")
    with pytest.warns(otk.KernelSensitivityWarning, match="centred"):
        effects = published.getShapleyEffects()
    assert effects == otk.KernelShapleyAlgorithm(x, y, criterion="HSIC").getShapleyEffects()


def test_a_vanishing_factor_is_not_divided_by():
    x = np.random.default_rng(0).choice([-1.0, 1.0], (200, 3))
    y = x[:, 0] * x[:, 1] + x[:, 0]
    law = ot.JointDistribution([ot.UserDefined([[-1.0], [1.0]])] * 3)
    kernel = otk.LinearKernel()
    algo = otk.HSICSensitivityAlgorithm(
        x, y, distribution=law, inputKernels=kernel, outputKernel=kernel
    )
    grams, weights = [np.outer(c, c) for c in x.T], dense.weights(np.outer(y, y), True)
    rests = [dense.closed(grams, weights, {0, 1, 2} - {i}) for i in range(3)]
    expected = 1 - np.array(rests) / dense.closed(grams, weights, range(3))
    np.testing.assert_allclose(algo.getTotalOrderIndices(), expected, atol=1e-12)


def test_a_group_has_the_closed_and_total_index_of_its_members():
    single, _ = twin(200, 4)
    grouped, _ = twin(200, 4, groups={"pair": [3, "X1"]})
    assert list(grouped.getInputDescription()) == ["pair", "X0", "X2"]
    assert grouped.getFirstOrderIndices()[0] == pytest.approx(single.getClosedIndex([1, 3]))
    assert grouped.getTotalIndex("pair") == pytest.approx(single.getTotalIndex([1, 3]))


def test_a_dependent_group_does_not_leak_into_interactions():
    copula = ot.BlockIndependentCopula([ot.ClaytonCopula(20.0), ot.IndependentCopula(1)])
    law = ot.JointDistribution([ot.Uniform()] * 3, copula)
    model = ot.SymbolicFunction(["a", "b", "c"], ["c"])
    narrow = ot.SquaredExponential([0.5], [1.5])
    algo = otk.HSICSensitivityAlgorithm(
        law, 1500, model, groups={"ab": [0, 1]}, inputKernels=narrow
    )
    assert_within_errors(algo, "getTotalOrderIndices", [0, 1])


@pytest.mark.slow
def test_a_narrowing_input_kernel_tends_to_the_mmd_index():
    """For Y = X1 + X2 in the unit square and a linear kernel, Var E(Y | X1) is 1 / 12."""
    x = np.random.default_rng(0).random((10, 1500, 2))
    gaps = []
    for scale in (0.3, 0.1, 0.002):
        density = ot.SquaredExponential([scale], [(scale * (2 * np.pi) ** 0.5) ** -0.5])
        options = {"inputKernels": density, "outputKernel": otk.LinearKernel()}
        algos = [otk.HSICSensitivityAlgorithm(part, part.sum(axis=1), **options) for part in x]
        values = [algo.getHSICIndices()[0] for algo in algos]
        gaps.append(abs(np.mean(values) - 1 / 12))
    assert gaps[0] > gaps[1] > gaps[2]
    assert_mean_is(values, 1 / 12)


def test_discrete_and_label_inputs_are_centred_under_their_own_law():
    generator = np.random.default_rng(0)
    tied, label = generator.binomial(2, 0.15, 1500), generator.choice(list("aaabc"), 1500)
    x = otk.LabeledSample({"x": generator.random(1500), "tied": tied, "label": label})
    algo = otk.HSICSensitivityAlgorithm(x, x[:, 0].astype(float))
    assert_within_errors(algo, "getTotalOrderIndices", [1, 0, 0])
    law = ot.JointDistribution([ot.Uniform(), ot.Binomial(2, 0.15), ot.Poisson(0.3)])
    algo = otk.HSICSensitivityAlgorithm(law, 1500, ot.SymbolicFunction(["a", "b", "c"], ["a"]))
    assert_within_errors(algo, "getTotalOrderIndices", [1, 0, 0])


def test_the_diagonal_of_a_v_statistic_is_doubted_with_many_inputs():
    algo = otk.HSICSensitivityAlgorithm(*runs(200, 50), estimatorType=ot.HSICVStat())
    with pytest.warns(otk.KernelSensitivityWarning, match="HSICUStat"):
        algo.run()


def test_a_low_discrepancy_design_calls_for_the_v_statistic():
    law, model = ishigami()
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 1024)
    algo = otk.HSICSensitivityAlgorithm(
        experiment, model, outputKernel=ot.SquaredExponential([3.5])
    )
    with pytest.warns(otk.KernelSensitivityWarning, match="low-discrepancy.*HSICVStat"):
        biased = algo.getFirstOrderIndices()
    algo.setEstimatorType(ot.HSICVStat())
    exact = ot.Point([*EXACT["hsic"]["first"], 0])
    assert (algo.getFirstOrderIndices() - exact).norm() < (biased - exact).norm() / 3


def test_indices_of_an_unrelated_output_are_doubted():
    x, _ = runs(100)
    with pytest.warns(otk.KernelSensitivityWarning, match="within its noise"):
        otk.HSICSensitivityAlgorithm(x, runs(100, seed=1)[1]).run()


def test_permutation_tests_count_like_the_dense_twin():
    x, y = runs(40)
    algo, _ = twin(40, 3)
    algo.setPermutationSize(1000)
    grams = [dense.sobolev(column) for column in x.T]
    weights = dense.weights(dense.gaussian(y, 0.7), True)
    generator = np.random.default_rng(1)
    orders = [np.arange(40), *(generator.permutation(40) for _ in range(1000))]
    rest = (1 + grams[0]) * (1 + grams[1])
    for getter, factor in (algo.getPValuesPermutation, 1), (algo.getTotalPValuesPermutation, rest):
        values = np.array([(grams[2][np.ix_(o, o)] * factor * weights).sum() for o in orders])
        expected = np.mean(values >= values[0])
        assert getter()[0] == 1 / 1001
        assert abs(getter()[2] - expected) < 4.5 * (2 * expected * (1 - expected) / 1000) ** 0.5


def test_only_the_total_test_sees_a_pure_interaction():
    x = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    algo = otk.HSICSensitivityAlgorithm(x, x.prod(axis=1), outputKernel=otk.LinearKernel())
    assert max(algo.getTotalPValuesGamma()) < 1e-6 < min(algo.getPValuesGamma())


@pytest.mark.slow
def test_blocks_are_unbiased_and_one_block_is_exact():
    law, model = ishigami()
    kernel = ot.SquaredExponential([3.5])
    options = {"outputKernel": kernel, "blockSize": 25, "estimatorType": ot.HSICVStat()}
    algos = [otk.HSICSensitivityAlgorithm(law, 1000, model, **options) for _ in range(20)]
    expected = np.array([*EXACT["hsic"]["first"], 0]) * EXACT["hsic"]["normalization"]
    assert_mean_is([algo.getHSICIndices() for algo in algos], expected)
    assert_mean_is([algo.getNormalization() for algo in algos], EXACT["hsic"]["normalization"])
    exact, _ = twin(100, 3)
    assert twin(100, 3, blockSize=100)[0].getTotalOrderIndices() == exact.getTotalOrderIndices()


def test_blocks_have_intervals_and_tests():
    law, model = ishigami()
    kernel = ot.SquaredExponential([3.5])
    for size in (200, 1500):
        algo = otk.HSICSensitivityAlgorithm(law, 6000, model, outputKernel=kernel, blockSize=size)
        assert_within_errors(algo, "getTotalOrderIndices", [*EXACT["hsic"]["total"], 0])
    algo = otk.HSICSensitivityAlgorithm(law, 1000, model, blockSize=100)
    algo.setPermutationSize(20)
    for test in "Gamma", "Asymptotic", "Permutation":
        assert getattr(algo, f"getPValues{test}")()[0] < 0.05
    assert max(algo.getTotalPValuesGamma()[0], algo.getTotalPValuesPermutation()[0]) < 0.05


@pytest.mark.parametrize("kind", [otk.HSICSensitivityAlgorithm, otk.KernelShapleyAlgorithm])
def test_hours_of_work_are_refused_before_any_run(kind):
    law, model = ishigami()
    options = {"criterion": "HSIC"} if kind is otk.KernelShapleyAlgorithm else {}
    with pytest.raises(ValueError, match="KernelSensitivity-MaximumWork.*setBlockSize"):
        kind(law, 10**7, model, blockSize=0, **options).run()
    assert model.getCallsNumber() == 0
