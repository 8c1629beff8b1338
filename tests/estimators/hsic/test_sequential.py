import numpy as np
import pytest

import otkernelgsa as otk
from otkernelgsa.estimators.hsic.p_values import permutation_p_values
from tests.cases import runs


def one_by_one(values, enough=20):
    """The rule of Besag and Clifford on an observed value followed by permuted ones."""
    reached = 0
    for drawn, value in enumerate(values[1:], 1):
        reached += value >= values[0]
        if reached == enough:
            return enough / drawn
    return (1 + reached) / len(values)


def test_batches_stop_where_single_permutations_would():
    size, count = 30, 700
    generator = np.random.default_rng(0)
    y = generator.integers(0, 3, size)
    x = generator.integers(0, 3, (size, 40)) + np.outer(y, np.arange(40) // 30)
    asked = []

    def statistic(orders, chosen):
        asked.append(len(orders) * len(chosen))
        return y[orders] @ x[:, chosen].astype(float)

    found = permutation_p_values(statistic, np.random.default_rng(1), size, 40, count, True)
    generator = np.random.default_rng(1)
    orders = [np.arange(size), *(generator.permutation(size) for _ in range(count))]
    np.testing.assert_allclose(found, [one_by_one(values) for values in (y[orders] @ x).T])
    assert found.min() == 1 / (count + 1) and sum(asked) < 40 * count / 2


@pytest.mark.parametrize("getter", ["getPValues", "getTotalPValues"])
@pytest.mark.parametrize("options", [{}, {"blockSize": 20}])
def test_small_p_values_are_those_of_all_the_permutations(getter, options):
    algo = otk.HSICSensitivityAlgorithm(*runs(60, 8), **options)
    algo.setPermutationSize(200)
    fixed, early = (np.array(getattr(algo, getter + k)()) for k in ("Permutation", "Sequential"))
    small = fixed <= 20 / 201
    assert small[0] and not small.all()
    np.testing.assert_array_equal(early[small], fixed[small])
    assert (early[~small] >= 20 / 200).all() and (early[~small] != fixed[~small]).any()


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("getter", ["getPValuesSequential", "getTotalPValuesSequential"])
def test_inert_inputs_are_rejected_at_the_level(getter):
    p_values = []
    for seed in range(30):
        x = np.random.default_rng(seed).random((20, 21))
        algo = otk.HSICSensitivityAlgorithm(x, x[:, 0])
        algo.setPermutationSize(199)
        p_values += list(getattr(algo, getter)())[1:]
    for level in 0.05, 0.2, 0.5:
        error = (level * (1 - level) / len(p_values)) ** 0.5
        assert abs(np.mean(np.array(p_values) <= level) - level) < 4 * error


def test_a_result_holds_the_sequential_tests_that_were_asked_for():
    algo = otk.HSICSensitivityAlgorithm(*runs(60))
    p_values = algo.getPValuesSequential()
    result = algo.getResult()
    assert result.getPValuesSequential() == p_values
    with pytest.raises(ValueError, match="Total p sequential"):
        result.getTotalPValuesSequential()
