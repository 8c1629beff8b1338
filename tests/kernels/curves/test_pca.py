import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

from otkernelgsa.kernels.base import bind, fit
from otkernelgsa.kernels.curves.pca import PCAKernel
from otkernelgsa.kernels.distributions.kernels import WassersteinKernel
from otkernelgsa.samples.data import read_data


def gram(runs, *parameters, **named):
    return np.array(PCAKernel(*parameters, **named).discretize(runs))


def fitted(runs, **parameters):
    return fit(PCAKernel(**parameters), read_data(runs, "runs"))


def curves(size=20, steps=12, seed=0):
    return np.random.default_rng(seed).normal(size=(size, steps)).cumsum(axis=1).cumsum(axis=1)


def fields(mesh, values):
    values = values.reshape(len(values), mesh.getVerticesNumber(), -1)
    sample = ot.ProcessSample(mesh, 0, values.shape[2])
    for run in values:
        sample.add(ot.Sample(np.ascontiguousarray(run)))
    return sample


def uneven_mesh(*cells):
    mesh = ot.IntervalMesher(list(cells)).build(ot.Interval(len(cells)))
    return ot.Mesh(ot.Sample(np.array(mesh.getVertices()) ** 2), mesh.getSimplices())


def plain_scores(rows, threshold):
    variances, modes = np.linalg.eigh(np.cov(rows.T))
    while variances[0] <= threshold * np.trace(np.cov(rows.T)):
        variances[1] += variances[0]
        variances, modes = variances[1:], modes[:, 1:]
    return (rows - rows.mean(axis=0)) @ modes


def median_gaussian(scores):
    distances = pdist(scores)
    return np.exp(-0.5 * (cdist(scores, scores) / np.median(distances[distances > 1e-9])) ** 2)


@pytest.mark.parametrize("threshold", [0.0, 1e-3, 0.01, 0.9])
def test_default_equals_plain_principal_components(threshold):
    runs = curves()[[*range(20), 0, 0, 5]]
    expected = median_gaussian(plain_scores(runs, threshold))
    assert_allclose(gram(runs, threshold=threshold), expected, atol=1e-10)
    assert_allclose(gram(runs.reshape(-1, 3, 4), threshold=threshold), expected, atol=1e-10)


@pytest.mark.parametrize("cells", [(11,), (3, 2)])
def test_fields_agree_with_karhunen_loeve(cells):
    values = curves()
    sample = fields(uneven_mesh(*cells), values - values.mean(axis=0))
    algorithm = ot.KarhunenLoeveSVDAlgorithm(sample, 0.0, True)
    algorithm.run()
    result = algorithm.getResult()
    variances = np.array(result.getEigenvalues())
    count = np.searchsorted(np.cumsum(variances) / variances.sum(), 0.999) + 1
    scores = (np.array(result.project(sample)) * np.sqrt(variances))[:, :count]
    expected = np.exp(-0.5 * cdist(scores, scores, "sqeuclidean") / 25)
    assert 1 < count < 12
    for runs in (sample, [sample.getField(row) for row in range(20)]):
        assert_allclose(gram(runs, ot.SquaredExponential([5.0]), 1e-3), expected, atol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        ot.SquaredExponential([9.0], [2.0]),
        ot.AbsoluteExponential([9.0]),
        ot.ExponentialModel([9.0], [1.0]),
        ot.GeneralizedExponential([9.0], 1.5),
        ot.MaternModel([9.0], [0.5], 2.5),
    ],
)
def test_a_model_of_dimension_one_acts_on_the_distance(model):
    runs = curves(8)
    scores = plain_scores(runs, 1e-4)
    expected = [[model.computeAsScalar([d]) for d in row] for row in cdist(scores, scores)]
    assert_allclose(gram(runs, model, 1e-4), expected, atol=1e-10)
    assert fitted(runs, kernel=model).getKernel().getClassName() == model.getClassName()


def test_any_kernel_is_fitted_on_the_coefficients():
    runs = curves()
    kernel = fitted(runs, kernel=WassersteinKernel(), threshold=0.9)
    scores = plain_scores(runs, 0.9)
    assert kernel.getKernel().getRate() == pytest.approx(0.5 / np.median(pdist(scores) ** 2))


@given(st.integers(0, 999), st.floats(-20, 20), st.floats(-100, 100))
def test_default_ignores_units_offsets_and_row_order(seed, power, offset):
    mesh, values = uneven_mesh(5), curves(10, 12, seed).reshape(10, 6, 2)
    order = np.random.default_rng(seed).permutation(10)
    changed = (values[order] + offset) * [10**power, 2.0]
    expected = gram(fields(mesh, values))[np.ix_(order, order)]
    assert_allclose(gram(fields(mesh, changed)), expected, atol=1e-9)


def test_modes_of_equal_variance_stay_together():
    runs = np.vstack([np.eye(3), -np.eye(3)])
    assert_allclose(gram(runs, threshold=0.5), median_gaussian(runs), atol=1e-12)


def test_constant_steps_and_constant_runs():
    runs = curves()
    assert_allclose(gram(np.c_[np.full(20, 1e18 / 3), runs]), gram(runs), atol=1e-12)
    assert np.array_equal(gram(np.full((3, 4), 0.1)), np.ones((3, 3)))


def test_a_fitted_kernel_keeps_its_modes():
    runs = curves()
    kernel = pickle.loads(pickle.dumps(fitted(runs[:10])))
    matrix = bind(kernel, read_data(runs, "runs"))
    assert_allclose(matrix.square(slice(10)), gram(runs[:10]), atol=1e-12)
    assert_allclose(np.array(kernel.discretize(runs)), matrix.square(slice(None)), atol=1e-12)
    assert PCAKernel().getKernel() is None
    assert len(repr(kernel)) < 100 and "modes=" in repr(kernel)
    with pytest.raises(ValueError, match="another mesh or shape"):
        kernel.discretize(runs[:, :5])
    kernel.setThreshold(0.0)
    assert np.array_equal(np.array(kernel.discretize(runs)), gram(runs, kernel.getKernel(), 0.0))


def test_bad_data_and_parameters():
    with pytest.raises(ValueError, match="row 1.*GlobalAlignmentKernel"):
        gram([[1.0, 2.0], [1.0]])
    with pytest.raises(ValueError, match="empty run in row 1"):
        gram([[1.0, 2.0], []])
    with pytest.raises(TypeError, match="DiracKernel"):
        gram(["a", "b"])
    meshes = uneven_mesh(2), ot.RegularGrid(0.0, 0.5, 3)
    with pytest.raises(ValueError, match="another mesh in row 1"):
        gram([ot.Field(mesh, [[0.0], [1.0], [2.0]]) for mesh in meshes])
    with pytest.raises(ValueError, match=r"keeps 12 mode\(s\)"):
        gram(curves(), ot.SphericalModel(1), 0.0)
    for threshold in (-0.1, 1.0, np.nan):
        with pytest.raises(ValueError, match="threshold"):
            PCAKernel(threshold=threshold)
    with pytest.raises(TypeError, match="kernel"):
        PCAKernel("gaussian")
