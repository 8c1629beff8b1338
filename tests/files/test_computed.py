"""Outputs that stand among the inputs."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.files.computed import computed_columns
from otkernelgsa.samples.table import Table
from tests.cases import wine_file

FORMULAS = [
    "a + b + c + d",
    "a * b^2 / (0.2 + c)",
    "exp(3 * a + 2 * b)",
    "sin(6.28 * a) * (1 + 10 * (2 * c - 1)^4) + 7 * sin(6.28 * b)^2",
    "max(a, b) - c",
    "log(d)",
]


def found(*columns):
    values = np.column_stack(columns)
    return computed_columns(Table(values, tuple(map(str, range(values.shape[1])))))


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("seed", range(3))
def test_an_output_is_found_and_its_inputs_are_not(formula, seed):
    x = np.random.default_rng(seed).random((300, 6))
    assert found(x, ot.SymbolicFunction(list("abcdef"), [formula])(x)) == [6]


def test_several_outputs_are_found_wherever_they_stand():
    x = np.random.default_rng(0).random((200, 4))
    assert found(x, ot.SymbolicFunction(list("abcd"), FORMULAS[:3])(x)) == [4, 5, 6]
    assert found(x.sum(axis=1), x) == [0]


@pytest.mark.parametrize("size, count", [(24, 10), (60, 30), (500, 5)])
@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_inputs_that_are_merely_correlated_are_left_alone(size, count, correlation):
    for seed in range(5):
        z = np.random.default_rng(seed).normal(size=(size, count + 1))
        assert found(correlation**0.5 * z[:, :1] + (1 - correlation) ** 0.5 * z[:, 1:]) == []


def test_measured_inputs_are_left_alone():
    assert otk.importDesign(wine_file(), "quality")[0].getDimension() == 11
