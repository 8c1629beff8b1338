"""Trees, logistic regressions, Gaussian processes and regimes, on borders that are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otkernelgsa.design.structure import Structure
from otkernelgsa.metamodels.base import Training
from otkernelgsa.metamodels.chaos import fit_chaos
from otkernelgsa.metamodels.logistic import UNIONS, Form, fit_logistic
from otkernelgsa.metamodels.probit import _fitted, fit_probit
from otkernelgsa.metamodels.regimes import find_regimes
from otkernelgsa.metamodels.tree import fit_trees
from otkernelgsa.parallel.workers import INLINE

few = settings(max_examples=8, deadline=None, derandomize=True)
SEEDS = st.integers(0, 2**31)
NUMBERS = np.zeros(5, bool)


def training(x, flags):
    marks = np.c_[~flags, flags] + 0.0
    return Training(x, marks, NUMBERS, Structure(len(x)).folds(), INLINE, classes=True)


@few
@given(SEEDS)
def test_each_cut_of_a_corner_is_in_the_middle_of_the_runs_that_it_alone_parts(seed):
    x = np.random.default_rng(seed).standard_normal((200, 5))
    low, high = x[:, 1] < 0.3, x[:, 3] > -0.2
    cuts = dict(fit_trees(training(x, low & high), None)[0].cuts)
    assert cuts == pytest.approx(
        {
            1: (x[high & low, 1].max() + x[high & ~low, 1].min()) / 2,
            3: (x[low & high, 3].min() + x[low & ~high, 3].max()) / 2,
        }
    )


@pytest.mark.parametrize("degree, border", [(1, lambda a, b: a - 0.7 * b), (2, np.hypot)])
def test_a_logistic_border_parts_its_runs_and_misplaces_a_few_in_n(degree, border):
    x, new = np.random.default_rng(0).standard_normal((2, 300, 5))
    fit = fit_logistic(Form(degree), training(x, border(*x.T[:2]) > 1), None)[0]
    assert np.array_equal(fit(x)[:, 1] > 0.5, border(*x.T[:2]) > 1)
    assert not fit.odds.terms[:, 2:].any()
    # With k terms, about k new points in n are misplaced, and at most 4.5 deviations more.
    count = len(fit.odds.terms)
    assert np.sum((fit(new)[:, 1] > 0.5) != (border(*new.T[:2]) > 1)) < count + 4.5 * count**0.5


@pytest.mark.parametrize("union", [True, False])
def test_a_union_of_planes_follows_corners_better_than_any_polynomial(union):
    x, new = np.split(np.random.default_rng(0).standard_normal((8300, 5)), [300])
    flags, truths = (
        (np.max([a + b, c - b, -a - 0.5 * d], axis=0) > 1.3) == union
        for a, b, c, d, _ in (x.T, new.T)
    )
    fits = [UNIONS.learners[0](training(x, flags), None)[0]]
    fits += [fit_logistic(Form(degree), training(x, flags), None)[0] for degree in (1, 2, 3)]
    ours, *others = (np.sum((fit(new)[:, 1] > 0.5) != truths) for fit in fits)
    assert ours + 4.5 * (ours + min(others)) ** 0.5 < min(others)


def test_propagation_finds_the_mean_of_the_processes_that_part_the_runs():
    generator = np.random.default_rng(0)
    x, marks = generator.standard_normal((26, 2)), np.array([1.0, 0, 0, 1, 1, 0])
    found = _fitted(x[:6], NUMBERS[:2], marks, np.log([0.8, 0.5, 0.01]), 0)(x[6:])[:, 0]
    matrix = np.exp(-np.sum(((x[:, None] - x) * [0.8, 0.5]) ** 2, axis=2))
    draws = generator.multivariate_normal(np.zeros(26), matrix + 0.01 * np.eye(26), 10**6)
    mean = draws[((draws[:, :6] > 0) == marks).all(axis=1), 6:].mean(axis=0)
    # Log-odds are that mean up to a factor. Kriging of the signs, which is the start, must lose.
    kriged = matrix[6:, :6] @ np.linalg.solve(matrix[:6, :6] + np.eye(6), 2 * marks - 1)
    ours, start = (
        1 - each @ mean / np.linalg.norm(each) / np.linalg.norm(mean) for each in (found, kriged)
    )
    assert ours < start / 10


def test_a_process_follows_a_wavy_border_better_than_any_logistic_regression():
    x, new = np.split(np.random.default_rng(0).standard_normal((4200, 5)), [200])
    runs, truths = training(x, x[:, 1] > np.sin(3 * x[:, 0])), new[:, 1] > np.sin(3 * new[:, 0])
    fits = [fit_probit(x, NUMBERS, runs.z)]
    fits += [fit_logistic(Form(degree), runs, None)[0] for degree in (1, 2, 3)]
    ours, *others = (np.sum((fit(new)[:, 1] > 0.5) != truths) for fit in fits)
    assert ours + 4.5 * (ours + min(others)) ** 0.5 < min(others)


@few
@given(SEEDS)
def test_the_order_of_the_classes_does_not_change_their_chances(seed):
    x = np.random.default_rng(seed).standard_normal((40, 5))
    marks = np.eye(3)[np.digitize(x[:, 0] + x[:, 1] ** 2, [0.2, 1.2])]
    chances = fit_probit(x, NUMBERS, marks)(x)
    assert fit_probit(x, NUMBERS, marks[:, ::-1])(x)[:, ::-1] == pytest.approx(chances)


@few
@given(SEEDS, st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_regimes_that_overlap_are_found_in_any_unit(seed, unit, origin):
    x = np.random.default_rng(seed).standard_normal((150, 5))
    second = x[:, 0] + x[:, 1] > 0.8
    z = origin + unit * np.where(second, 2 - x[:, 2], x[:, 2] * x[:, 3] + 0.5 * x[:, 0])
    assert np.array_equal(find_regimes(x, NUMBERS, z, 1e-3 * z.var())[-1].codes, second)


@few
@given(SEEDS)
@pytest.mark.slow
def test_a_lone_odd_run_is_a_regime_and_a_polynomial_has_none(seed):
    x = np.random.default_rng(seed).standard_normal((100, 5))
    z = x[:, 0] * x[:, 1] + x[:, 2] ** 2
    assert not find_regimes(x, NUMBERS, z, 1e-3)
    z[7] += 10
    assert np.flatnonzero(find_regimes(x, NUMBERS, z, 1e-3)[-1].codes).tolist() == [7]


def test_among_few_runs_a_plane_is_found_wherever_it_is_among_planes_alone():
    for seed in range(20):
        x, labels = np.random.default_rng(seed).standard_normal((9, 9)), np.zeros(9, bool)
        z = x[:, :3] @ [[2.0], [2.0], [1.0]]
        assert fit_chaos(x, labels, z).is_exact >= fit_chaos(x, labels, z, degree=1).is_exact
