from unittest import mock

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa.estimators.hsic import moments
from otkernelgsa.gram import lowrank, semiseparable
from otkernelgsa.gram.expansion import product_sum
from otkernelgsa.gram.semiseparable import Profile
from otkernelgsa.gram.tiles import leading_products
from otkernelgsa.kernels.base import bind
from otkernelgsa.kernels.covariance import as_kernel
from otkernelgsa.samples.data import Data


def with_nugget(model, nugget=0.3):
    model.setNuggetFactor(nugget)
    return model


GAUSSIAN = with_nugget(ot.SquaredExponential([2.0]), 0.0)
MODELS = {
    "absolute": ot.AbsoluteExponential([0.4], [2.0]),
    "exponential": ot.ExponentialModel([0.4], [1.0]),
    "generalized": ot.GeneralizedExponential([0.4], 1.0),
    "matern 3/2": ot.MaternModel([0.4], 1.5),
    "matern 5/2": ot.MaternModel([0.4], [0.5], 2.5),
    "matern 7/2": ot.MaternModel([0.4], 3.5),
    "nugget": with_nugget(ot.MaternModel([0.4], 1.5)),
}
SOBOLEV = {f"sobolev {order}": otk.SobolevKernel(order) for order in (1, 2, 3)}
DATA = {
    "plain": lambda g, shape: g.normal(size=shape),
    "heavy tails": lambda g, shape: g.standard_cauchy(shape),
    "fill values": lambda g, shape: np.where(g.random(shape) < 0.02, 1e300, g.normal(size=shape)),
    "narrow kernel": lambda g, shape: 1000 * g.normal(size=shape),
    "wide kernel": lambda g, shape: 1e6 + 1e-2 * g.normal(size=shape),
    "ties": lambda g, shape: np.round(8 * g.normal(size=shape)) / 8,
}


def gram(name, values):
    if name in SOBOLEV:
        values = np.searchsorted(np.sort(values), values) / len(values)
    return bind(as_kernel({**MODELS, **SOBOLEV}[name], "kernel"), Data(values[:, None]))


names = st.sampled_from([*MODELS, *SOBOLEV])


@pytest.mark.parametrize("data", DATA)
@given(first=names, second=names, size=st.integers(1, 200), slab=st.sampled_from([40, 1000]))
def test_products_of_expansions_are_those_of_dense_matrices(data, first, second, size, slab):
    with mock.patch.object(semiseparable, "_SLAB", slab):
        check_products(data, first, second, size)


def check_products(data, first, second, size):
    generator = np.random.default_rng(size)
    grams = list(map(gram, (first, second), DATA[data](generator, (2, size))))
    (a, b), (k, m) = [g.expansion() for g in grams], [g.square(slice(None)) for g in grams]
    w = generator.random(size)
    np.testing.assert_allclose(a.multiply(w), k @ w, atol=1e-13 * size)
    np.testing.assert_allclose(a.diagonal(), k.diagonal(), atol=1e-14)
    assert product_sum(a, b.weighted(w)) == pytest.approx(w @ (k * m) @ w, abs=1e-13 * size**2)
    assert product_sum(a.squared(), b) == pytest.approx((k * k * m).sum(), abs=1e-13 * size**2)


@pytest.mark.parametrize(
    "model",
    [ot.SquaredExponential(1), ot.MaternModel([1.0], 1.0), ot.GeneralizedExponential([1.0], 0.5)],
)
def test_other_kernels_have_no_expansion(model):
    assert bind(as_kernel(model, "kernel"), Data(np.eye(3, 1))).expansion() is None


def test_a_nugget_between_points_that_differ_by_rounding_is_left_to_tiles():
    values = np.array([0.0, 0.0, 0.1 + 0.2, 0.3, -1.0])
    assert gram("nugget", values).expansion() is None
    assert gram("absolute", values).expansion() is not None


@pytest.mark.parametrize("count", [10, 900])
def test_products_over_the_first_columns_are_those_of_the_dense_matrix(count):
    generator = np.random.default_rng(0)
    matrix, weights = gram("nugget", DATA["ties"](generator, 1000)), generator.random(count)
    expected = matrix.block(slice(None), slice(count)) @ weights
    np.testing.assert_allclose(leading_products(matrix, weights), expected, rtol=1e-12)


def by_running_sums_and_by_tiles(values, monkeypatch):
    monkeypatch.setattr(lowrank, "_RUNNING_SUM_ROWS", 0)
    monkeypatch.setattr(moments, "_MERGED_ROWS", 0)
    found = []
    for rank in 256, 0:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-MaximumRank", rank)
        ot.RandomGenerator.SetSeed(0)
        found.append(values())
    return found


@pytest.mark.parametrize("data", ["plain", "fill values", "wide kernel", "ties"])
@pytest.mark.parametrize("output", [GAUSSIAN, MODELS["nugget"]])
@pytest.mark.parametrize("weighted", [False, True])
def test_estimators_give_by_running_sums_what_they_give_by_tiles(
    data, output, weighted, monkeypatch
):
    x = DATA[data](np.random.default_rng(0), (150, 4))
    y = x[:, 0] + x[:, 1] / 2
    kernels = [MODELS["absolute"], GAUSSIAN, MODELS["matern 5/2"]]
    arguments = [*kernels, MODELS["nugget"], output], x, y

    def values():
        if weighted:
            high = np.median(y)
            algo = otk.HSICEstimatorConditionalSensitivity(*arguments, lambda v: 1 + (v > high))
        else:
            algo = otk.HSICEstimatorGlobalSensitivity(*arguments, ot.HSICUStat())
        algo.setPermutationSize(6)
        tests = [algo.getPValuesPermutation()] + ([] if weighted else [algo.getPValuesAsymptotic()])
        forms = {item.form for item in algo._analysis.statistics._moments[0]}
        return np.array([algo.getR2HSICIndices(), *tests]), forms

    (fast, forms), (slow, plain) = by_running_sums_and_by_tiles(values, monkeypatch)
    assert moments.SEMISEPARABLE in forms and plain == {moments.TILES}
    np.testing.assert_allclose(fast, slow, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("spread, origin", [(1.0, True), (1000.0, False)])
@pytest.mark.parametrize("coefficients", [(1.0,), (1.0, 2.0, 4 / 3)])
def test_both_kinds_of_running_sums_give_the_dense_product(spread, origin, coefficients):
    generator, profile = np.random.default_rng(0), Profile(2.0, coefficients)
    points, vectors = np.sort(spread * generator.normal(size=120)), generator.normal(size=(3, 120))
    triangle = semiseparable.Triangle(points.reshape(1, 10, 12), profile)
    assert triangle.has_origin == origin
    mirrored = semiseparable.Triangle(-points[::-1].reshape(1, 10, 12), profile)
    gaps, ones = np.abs(points[:, None] - points), np.ones((1, 120))
    dense = np.exp(-2 * gaps) * np.polyval(coefficients[::-1], gaps)
    for row in vectors[:, None]:
        product = triangle.rows(ones, row) + mirrored.rows(ones, row[:, ::-1])[::-1]
        np.testing.assert_allclose(product, row[0] @ dense, atol=1e-11)
    assert 2 * triangle.total(vectors, vectors) == pytest.approx(np.vdot(vectors, vectors @ dense))
