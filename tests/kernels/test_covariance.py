import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa.kernels.covariance import as_kernel, component_kernel
from tests.cases import runs


def rescaled(model):
    model.setScale([1.5 * scale for scale in model.getScale()])
    model.setAmplitude([3.0])
    model.setNuggetFactor(0.01)
    return model


MODELS = {
    "gaussian": ot.SquaredExponential([0.3, 0.5, 0.9]),
    "product": ot.ProductCovarianceModel(
        [ot.MaternModel([0.3], [2.0], 1.5), ot.SquaredExponential([0.5, 0.9], [1.5])]
    ),
    "product of any": ot.ProductCovarianceModel(
        [ot.SphericalModel([0.3, 0.6], [1.0], 4.0), ot.AbsoluteExponential([0.9])]
    ),
    "isotropic": ot.IsotropicCovarianceModel(ot.MaternModel([0.4], [2.0], 2.5), 3),
    "spherical": ot.SphericalModel([0.3, 0.5, 0.9], [1.0], 4.0),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("change", [ot.CovarianceModel, lambda m: rescaled(ot.CovarianceModel(m))])
@pytest.mark.parametrize("index", [0, 2, [0, 1], [2, 1], [1, 0, 2]])
def test_the_kernel_of_components_is_the_whole_one_where_the_others_agree(name, change, index):
    model, columns = change(MODELS[name]), np.ravel(index)
    points = np.full((6, 3), 0.7)
    points[:, columns] = runs(6)[0][:, columns]
    part = component_kernel(as_kernel(model, "kernel"), index, 3)
    expected = model.discretize(ot.Sample(points))
    np.testing.assert_allclose(part.discretize(points[:, columns]), expected, rtol=1e-10)


@pytest.mark.parametrize(
    "name, alone",
    [
        ("product", ot.SquaredExponential([0.9], [3.0])),
        ("isotropic", ot.MaternModel([0.4], [2.0], 2.5)),
    ],
)
def test_a_marginal_has_the_indices_of_its_component(name, alone):
    x, y = runs(100)
    outputs = np.c_[x[:, :2], y]
    marginal = otk.HSICSensitivityAlgorithm(x, outputs, outputKernel=MODELS[name]).getMarginal(2)
    expected = otk.HSICSensitivityAlgorithm(x, y, outputKernel=alone)
    np.testing.assert_allclose(marginal.getHSICIndices(), expected.getHSICIndices(), rtol=1e-9)
    assert marginal.getOutputKernel().getScale() == alone.getScale()


def test_components_of_fields_and_of_aligned_curves_keep_their_scales():
    field = as_kernel(ot.SquaredExponential([1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), "kernel")
    assert list(component_kernel(field, [2, 0], 3).scale) == [3.0, 1.0, 6.0, 4.0]
    assert component_kernel(otk.GlobalAlignmentKernel([1.0, 2.0]), 1, 2).getScale() == 2.0


def test_a_model_that_is_not_stationary_has_no_marginal():
    model = ot.RankMCovarianceModel([1.0], ot.Basis([ot.SymbolicFunction(["a", "b"], ["a * b"])]))
    with pytest.raises(ValueError, match="not stationary.*setOutputKernel"):
        component_kernel(as_kernel(model, "kernel"), 0, 2)


@given(st.integers(0, 129), st.sampled_from([1, 3, 130]), st.sampled_from([1e20, -1e20]))
def test_wild_rows_do_not_round_the_others_away(row, stride, wild):
    """With a stride of 3, they are all the rows that a thinned median would look at."""
    points = runs(130)[0]
    rows = np.arange(row % stride, 130, stride) if stride > 1 else [row]
    tame, spoilt = np.delete(np.arange(130), rows), points.copy()
    spoilt[rows, 1] = wild
    for kernel in as_kernel(MODELS["gaussian"], "kernel"), otk.GlobalAlignmentKernel(1.0):
        found = np.array(kernel.discretize(spoilt))[np.ix_(tame, tame)]
        np.testing.assert_allclose(found, kernel.discretize(points[tame]), rtol=1e-10)
