"""Draws as a law, against the closed forms of the normal laws that they come from."""

import copy

import numpy as np
import openturns as ot
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

import otkernelgsa as otk
from otkernelgsa.laws.draws import even_rows, read_draws
from otkernelgsa.laws.law import Law
from otkernelgsa.laws.marginals import FiniteLaw

#: With y = X0, the variance of a pair of correlation r is shared as 1 - r² / 2 and r² / 2.
PAIR = np.linalg.cholesky([[1.0, 0.8, 0.0], [0.8, 1.0, 0.0], [0.0, 0.0, 1.0]]).T
EFFECTS = np.array([0.68, 0.32, 0.0])


def normals(size, seed=0):
    return np.random.default_rng(seed).standard_normal((size, 3))


def shapley(*arguments, **options):
    ot.RandomGenerator.SetSeed(0)
    return otk.KernelShapleyAlgorithm(*arguments, outputKernel=otk.LinearKernel(), **options)


def error(size):
    """Return four standard errors of r² / 2, which has r (1 - r²) / √n."""
    return 4 * 0.8 * 0.36 / size**0.5


def metropolis(size):
    generator, rows = np.random.default_rng(0), [np.zeros(3)]
    for step, level in zip(1.4 * normals(size - 1, 1), np.log(generator.random(size))):
        new = rows[-1] + step
        rows.append(new if level < (rows[-1] @ rows[-1] - new @ new) / 2 else rows[-1])
    return np.array(rows) @ PAIR


def test_a_finite_law_of_draws_gives_idle_inputs_nothing():
    model = ot.SymbolicFunction(["a", "b", "c"], ["a"])
    effects = shapley(FiniteLaw(normals(4000)), 100, model).getShapleyEffects()
    np.testing.assert_allclose(effects, [1, 0, 0], atol=error(4000))


@pytest.mark.slow
def test_a_block_of_draws_beside_another_input():
    law = ot.BlockIndependentDistribution([ot.Normal(), FiniteLaw(normals(4000) @ PAIR)])
    effects = shapley(law, 100, ot.SymbolicFunction(list("uabc"), ["u + a"])).getShapleyEffects()
    # The share of u has a standard error of √(2 / n) / 4.
    np.testing.assert_allclose(effects, np.r_[1, EFFECTS] / 2, atol=(2 / 4000) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, np.random.default_rng(0).permutation, FiniteLaw])
def test_a_markov_chain_with_its_repeats(form):
    x = normals(100, 2) @ PAIR
    effects = shapley(x, x[:, 0], distribution=form(metropolis(20_000))).getShapleyEffects()
    # Such a walk in d dimensions has an efficiency of 0.3 / d (Gelman, Roberts and Gilks, 1996).
    np.testing.assert_allclose(effects, EFFECTS, atol=error(2000))


def test_a_chain_is_thinned_by_its_memory_and_other_orders_are_not():
    draws = normals(40_000)
    # The integrated autocorrelation time is (1 + r) / (1 - r) = 19.
    assert (
        19 / 1.5 < len(draws) / len(read_draws(lfilter([1], [1, -0.9], draws, axis=0))) < 19 * 1.5
    )
    for rows in draws, draws[np.argsort(draws[:, 0])], np.vstack([draws[:99], draws[99:] + 9]):
        assert len(read_draws(rows)) == len(draws)


def test_weights_become_rows_with_few_copies_and_atoms_stay():
    points = normals(20_000)
    weights = np.exp(points[:, 0])
    weights[0] = weights[1:].sum()
    rows = even_rows(points, weights)
    others = rows[(rows != points[0]).any(axis=1)]
    assert abs(len(others) - len(rows) / 2) <= 1
    assert len(others) - len(np.unique(others, axis=0)) < 0.02 * len(rows)
    assert abs(others[:, 0].mean() - 1) < 4 / len(others) ** 0.5


def test_a_probability_is_the_count_of_the_draws_with_its_error():
    # No test of 2,000 draws finds so weak a dependence, but whole rows keep it.
    x, draws = (
        z + 0.2 * z.sum(axis=1, keepdims=True) / 6 for z in (normals(200, 1), normals(2000))
    )
    algo = shapley(x, x.sum(axis=1), distribution=draws, target=">3")
    count, interval = np.mean(draws.sum(axis=1) > 3), algo.getProbabilityInterval()
    deviation = (count * (1 - count) / len(draws)) ** 0.5
    assert abs(algo.getProbabilityEstimate() - count) < deviation
    # A jackknife of 9 degrees of freedom gives a standard error within a factor of 3.
    assert (
        1 / 3 < np.diff([*interval.getLowerBound(), *interval.getUpperBound()]) / deviation / 4 < 3
    )
    narrower = algo.computeWhatIf({0: 0.0}).getProbabilityEstimate()
    assert abs(narrower - np.mean(draws[:, 1:].sum(axis=1) > 3)) < deviation


@pytest.mark.slow
def test_intervals_allow_for_the_number_of_draws():
    x, covered = normals(100, 100) @ PAIR, []
    for seed in range(30):
        algo = shapley(x, x[:, 0], distribution=normals(300, seed) @ PAIR)
        interval = algo.getShapleyEffectsInterval()
        algo.setTarget(">1")
        covered.append(
            [
                interval.getLowerBound()[0] < EFFECTS[0] < interval.getUpperBound()[0],
                algo.getProbabilityInterval().contains([ndtr(-1)]),
            ]
        )
    # Intervals of 95% miss 6 times or more in 30 with a chance of 0.3%.
    assert (np.sum(covered, axis=0) > 24).all()


# So few draws have tails of their own, from which the runs may differ.
@pytest.mark.filterwarnings("ignore:The rows lie in the tails")
def test_hsic_takes_independent_draws_that_the_runs_go_beyond():
    x, draws = normals(200, 1), normals(100)
    assert (x.max(axis=0) > draws.max(axis=0)).any()
    algo = otk.HSICSensitivityAlgorithm(x, x[:, 0], distribution=draws)
    assert copy.deepcopy(algo).getTotalOrderIndicesInterval().getLowerBound()[0] > 0.5
    with pytest.raises(ValueError, match="needs independent inputs"):
        otk.HSICSensitivityAlgorithm(x @ PAIR, x[:, 0], distribution=draws @ PAIR).run()


def test_refusals():
    x, model = normals(100), ot.SymbolicFunction(["a", "b", "c"], ["a"])
    with pytest.raises(ValueError, match='sample of draws.*method="metamodel"'):
        shapley(FiniteLaw(x), 50, model, method="monte-carlo").run()
    for draws, words in (x.T, "found 3 rows"), (np.vstack([x, x[:2] * np.nan]), "2 with gaps"):
        with pytest.raises(ValueError, match=words):
            shapley(x, x[:, 0], distribution=draws)


def test_draws_keep_their_links_beside_a_curve():
    draws = normals(4000) @ PAIR
    a, b, c = draws[:100].T
    inputs = {"a": a, "wind": normals(100, 1).cumsum(axis=1), "b": b, "c": c}
    effects = shapley(inputs, a, distribution=draws).getShapleyEffects()
    np.testing.assert_allclose(effects, np.insert(EFFECTS, 1, 0.0), atol=error(4000))


def test_a_marginal_distribution_has_the_plain_marginals_of_its_law():
    whole = ot.JointDistribution([ot.Normal(), ot.Poisson(3.0), ot.Gumbel()])
    law = Law(ot.MarginalDistribution(whole, [2, 1]))
    assert [str(marginal) for marginal in law.marginals] == [str(ot.Gumbel()), str(ot.Poisson(3.0))]
