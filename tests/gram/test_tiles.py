"""Strips and weighted sums beside the blocks that they stand for."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.gram.tiles import strips
from otkernelgsa.kernels.base import bind
from otkernelgsa.kernels.covariance import as_kernel
from otkernelgsa.samples.data import Data

KERNELS = [otk.SobolevKernel(1), otk.SobolevKernel(2), ot.SquaredExponential([0.3])]


def gram(kernel, size):
    tied = np.round(np.random.default_rng(0).random((size, 1)), 2)
    return bind(as_kernel(kernel, "kernel"), Data(tied))


def test_upper_strips_start_on_the_diagonal():
    grams, span = [gram(kernel, 450) for kernel in KERNELS], slice(50, 450)
    dense, tops = np.array([matrix.square(span) for matrix in grams]), []
    for strip, stack in strips(grams, (span, span), upper=True):
        np.testing.assert_allclose(stack, dense[:, strip, strip.start :], atol=1e-14)
        tops.append(strip.start)
    assert len(tops) > 1


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("count", [1, 130])
@pytest.mark.parametrize("mask", [np.triu, np.tril, np.zeros_like, np.array])
@pytest.mark.parametrize("compiled", [False, True])
def test_weighted_sums_are_those_of_each_block(kernel, count, mask, compiled):
    generator, matrix = np.random.default_rng(0), gram(kernel, 100)
    rows, columns = (generator.integers(0, 100, (count, size)) for size in (40, 50))
    weights, dense = mask(generator.normal(size=(40, 50))), matrix.square(slice(None))
    expected = [np.sum(dense[np.ix_(*pair)] * weights) for pair in zip(rows, columns)]
    found = matrix.weighted_sums(rows, columns, weights, compiled)
    np.testing.assert_allclose(found, expected, atol=1e-11)
