"""The account of a table: families, layouts and dependence, whatever the order of its rows."""

import itertools

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from otkernelgsa.design.dependence import dependent_columns
from otkernelgsa.design.structure import read_structure
from otkernelgsa.samples.table import read_table
from tests.tables import crossed, one_at_a_time, saltelli, taguchi_l27


def morris(g):
    steps = np.array([np.tri(9, 8, -1)[:, g.permutation(8)] for _ in range(25)])
    return (g.integers(2, size=(25, 1, 8)) + 2 * steps).reshape(-1, 8)


def two_factors(g):
    return np.c_[np.repeat(g.random((40, 3)), 25, 0), np.tile(g.random((25, 2)), (40, 1))]


#: Each table, with the columns and the number of families of its factors, and its layout.
TABLES = {
    "scenarios": (crossed, [((0, 1, 2), 100)], ""),
    "scenarios, replicates": (
        lambda g: np.c_[np.repeat(crossed(g), 2, 0), np.tile([0, 1], 1000)],
        [((0, 1, 2), 100)],
        "",
    ),
    "few scenarios": (lambda g: crossed(g, 12, 30), [((0, 1, 2), 12)], ""),
    "discrete scenarios": (
        lambda g: np.c_[np.repeat(g.integers(4, size=(40, 9)), 6, 0), np.tile(range(6), 40)],
        [(tuple(range(9)), 40)],
        "",
    ),
    "two factors": (two_factors, [((0, 1, 2), 40), ((3, 4), 25)], ""),
    "replicates": (lambda g: np.repeat(g.random((60, 3)), 4, 0), [((0, 1, 2), 60)], ""),
    "Saltelli, 2": (lambda g: saltelli(g, 50, 2), [((0, 1), 50)], ""),
    "Saltelli, 3": (lambda g: saltelli(g, 50, 3), [((0, 1, 2), 50)], ""),
    "Saltelli, 12": (lambda g: saltelli(g, 30, 12), [(tuple(range(12)), 30)], ""),
    "Morris": (morris, None, ""),
    "one at a time": (lambda g: one_at_a_time(4, 5), [], "one-at-a-time"),
    "one at a time, 2": (lambda g: one_at_a_time(2, 9), [], "one-at-a-time"),
    "factorial": (lambda g: np.array([*itertools.product(range(3), repeat=4)]), [], "factorial"),
    "L27": (lambda g: taguchi_l27(), [], "factorial"),
}


@pytest.mark.parametrize("seeds", [False, True])
@pytest.mark.parametrize("name", TABLES)
def test_a_design_is_recognised_in_any_order_and_beside_a_seed_column(name, seeds):
    make, factors, layout = TABLES[name]
    g = np.random.default_rng(0)
    x = g.permutation(make(g) + 0.0)
    table = read_table(np.c_[x, g.permutation(len(x))] if seeds else x, "x")
    structure = read_structure(table)
    assert structure.layout == layout and not structure.exchangeable
    if factors is not None:
        assert [(factor.columns, factor.count) for factor in structure.factors] == factors
        assert dependent_columns(table, structure) == []


def test_folds_split_no_family_of_either_factor():
    x = np.random.default_rng(1).permutation(two_factors(np.random.default_rng(0)))
    folds = read_structure(read_table(x, "x")).folds()
    for fold in range(10):
        kept, predicted = x[folds.outside(fold)], x[folds.own == fold]
        unseen = [~np.isin(predicted[:, c], kept[:, c]) for c in (0, 3)]
        assert (unseen[0] | unseen[1]).all() and unseen[0].any() and unseen[1].any()


@given(st.integers(0, 10**6), st.sampled_from([30, 200, 1500]), st.integers(2, 12))
def test_independent_rows_have_no_structure(seed, size, count):
    g = np.random.default_rng(seed)
    scores = g.standard_normal((size, count))
    linked = scores + 1.5 * g.standard_normal((size, 1))
    lhs = qmc.LatinHypercube(count, seed=g).random(size)
    independent = [
        scores,
        lhs,
        np.floor(4 * lhs),
        scores.round(1),
        scores > 0,
        g.poisson(30, lhs.shape),
    ]
    for x in independent:
        table = read_table(x + 0.0, "x")
        assert read_structure(table).exchangeable
        assert dependent_columns(table, read_structure(table)) == []
    for x in linked, linked.round(1), np.c_[linked, linked > 0]:
        assert read_structure(read_table(x, "x")).exchangeable


def test_morris_on_few_inputs_is_never_taken_for_a_sample():
    for g in map(np.random.default_rng, range(20)):
        steps = np.array([np.tri(7, 6, -1)[:, g.permutation(6)] for _ in range(20)])
        x = ((g.integers(4, size=(20, 1, 6)) + 2 * steps) % 4).reshape(-1, 6)
        assert not read_structure(read_table(g.permutation(x), "x")).exchangeable


def test_a_sequence_is_recognised():
    points = ot.SobolSequence(5).generate(300)
    assert read_structure(read_table(points, "x")).layout == "low-discrepancy"


def test_fractions_that_sum_to_one_are_dependent_though_no_pair_shows_it():
    table = read_table(np.random.default_rng(0).dirichlet([3.0] * 8, 150), "x")
    assert tuple(range(8)) in dependent_columns(table, read_structure(table))
