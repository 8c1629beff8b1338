"""The search within cells: its partners, where it serves, and its effects."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.allocations import SHAPLEY
from otkernelgsa.estimators.neighbors import NeighborEstimator, cells
from otkernelgsa.kernels.base import bind
from otkernelgsa.samples.data import Data
from tests.exact import given

SLOPES = 0.8 ** np.arange(13)


@pytest.fixture(scope="module")
def x():
    return np.random.default_rng(0).uniform(-1, 1, (4000, 13))


@pytest.fixture(autouse=True)
def few_orders():
    ot.ResourceMap.SetAsUnsignedInteger("KernelShapleyAlgorithm-PermutationSize", 10)


def estimator(x, y, **options):
    return given(NeighborEstimator, x, bind(otk.LinearKernel(), Data(y[:, None])), **options)


@pytest.mark.parametrize("size", [64, 65, 200])
def test_partners_are_the_nearest_others_of_a_cell(size):
    axes = np.random.default_rng(0).normal(size=(5, size)).astype(np.float32)
    found, squares = cells.nearest_in_cells(axes, 8)
    order = np.argsort(axes[-1])
    for place, row in enumerate(order):
        start = size - 64 if place >= size - 64 else place // 64 * 64
        others = np.setdiff1d(order[start : start + 64], row)
        gaps = ((axes[:, others] - axes[:, [row]]) ** 2).sum(axis=0)
        assert set(found[:, row]) == set(others[np.argsort(gaps)[:8]])
        np.testing.assert_allclose(squares[:, row], np.sort(gaps)[:8], atol=1e-3)


def test_a_repeated_point_is_never_its_own_partner():
    found, _ = cells.nearest_in_cells(np.ones((3, 100), np.float32), 8)
    assert np.diff(np.sort(np.vstack([found, np.arange(100)]), axis=0), axis=0).all()


@pytest.mark.parametrize("levels", [False, True])
def test_effects_by_cells_are_the_shares_of_an_additive_model(x, levels):
    x = np.where(np.arange(13) % 3 > 0, x, np.round(x, 1)) if levels else x
    linear = estimator(x, x @ SLOPES)
    assert linear._by_cells() is not None
    effects = SHAPLEY.shares(linear)
    assert sum(effect.value for effect in effects) == pytest.approx(1.0)
    for effect, share in zip(effects, SLOPES**2 / (SLOPES @ SLOPES)):
        assert abs(effect.value - share) < 4 * effect.standard_error < 0.06


def test_cells_serve_neither_curved_outputs_nor_few_rows_nor_the_paper(x):
    assert estimator(x, np.cos(3 * x) @ SLOPES)._by_cells() is None
    assert estimator(x[:3000], x[:3000] @ SLOPES)._by_cells() is None
    assert estimator(x, x @ SLOPES, published=True)._by_cells() is None


def test_cells_do_not_serve_if_a_linear_input_is_curved_in_the_others(x):
    x = np.hstack([x[:, :7], x[:, :7] ** 2])
    assert estimator(x, x[:, 7:].sum(axis=1))._by_cells() is None
