"""The way a column is written does not change its share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import otkernelgsa as otk
from otkernelgsa.kernels.base import bind
from otkernelgsa.kernels.inputs.anova import LabelKernel, input_gram
from otkernelgsa.samples.data import LABELS, Data
from tests.cases import assert_within_errors, build, shares


def table(**columns):
    return otk.LabeledSample({name: list(column) for name, column in columns.items()})


def text(codes):
    return np.array([f"level {code}" for code in codes], dtype=object)


@pytest.mark.parametrize("name", ["hsic", "hsic-shapley"])
@pytest.mark.parametrize("kernel", [None, otk.SobolevKernel(2)])
@given(st.integers(0, 999), st.floats(0.2, 0.8))
def test_two_levels_give_the_same_indices_however_written(name, kernel, seed, chance):
    a, b = np.random.default_rng(seed).random((2, 80))
    flag = b < chance
    found = [
        shares(build(name, table(a=a, b=column), a + flag * (1 + a) / 4, inputKernels=kernel))
        for column in (7.0 - 3.0 * flag, flag.tolist(), text(flag))
    ]
    assert_allclose(found[1:], [found[0]] * 2, atol=1e-9)


@pytest.mark.parametrize("counts", [[9, 1], [4, 4], [3] * 3, [2] * 10])
def test_labels_weigh_a_linear_effect_as_numbers_do(counts):
    codes = np.repeat(np.arange(len(counts)), counts)
    column, effect = Data(text(codes), LABELS), codes - codes.mean()
    gram = bind(LabelKernel(column), column)
    labels = gram.square(slice(None))
    numbers = input_gram(otk.SobolevKernel(1), Data(1.0 * codes[:, None]), None).square(slice(None))
    assert effect @ labels @ effect == pytest.approx(effect @ numbers @ effect)
    assert_allclose(labels.sum(axis=0), 0.0, atol=1e-12)
    rows = np.arange(len(codes))
    assert_allclose(gram.paired(rows, rows[::-1]), labels[rows, rows[::-1]])


@pytest.mark.parametrize("levels", [3, 8])
def test_a_label_and_a_number_of_equal_effects_get_equal_shares(levels):
    a, b, inert = np.random.default_rng(0).integers(0, [[levels], [levels], [30]], (3, 2000))
    inputs = table(a=1.0 * a, b=text(b), inert=text(inert))
    algo = build("hsic", inputs, a + b, outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getTotalOrderIndices", [0.5, 0.5, 0.0])
