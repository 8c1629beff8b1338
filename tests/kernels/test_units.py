"""Default scales under wild values and heavy tails."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import otkernelgsa as otk
from otkernelgsa.kernels.base import bind
from otkernelgsa.kernels.default import output_kernel
from otkernelgsa.kernels.distances import component_units, series_units
from otkernelgsa.samples.data import read_data

TIMES = np.linspace(0.0, 1.0, 8)[:, None]


def fields(values):
    sample = ot.ProcessSample(ot.RegularGrid(0.0, 1.0, values.shape[1]), 0, values.shape[2])
    for run in values:
        sample.add(ot.Sample(np.ascontiguousarray(run)))
    return sample


#: A kernel, and how it takes an array of shape (runs, steps, 2).
FORMS = {
    "vector": (None, lambda y: y[:, -1]),
    "curve": (None, lambda y: y.reshape(len(y), -1)),
    "field": (None, fields),
    "pca of curves": (otk.PCAKernel(), lambda y: y.reshape(len(y), -1)),
    "pca of fields": (otk.PCAKernel(), fields),
    "replicates": (otk.MMDDistributionKernel(), list),
    "alignment": (otk.GlobalAlignmentKernel(), list),
}


def gram(form, values):
    kernel, shape = FORMS[form]
    data = read_data(shape(values), "runs")
    return bind(output_kernel(kernel, data), data).square(slice(None))


def scale(values):
    return output_kernel(None, read_data(values, "runs")).scale


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("steps", [slice(None), -1])
@pytest.mark.parametrize("wild", [-9999.0, 1e20, 9.96921e36])
def test_a_wild_run_leaves_the_kernel_of_the_others_alone(form, steps, wild):
    # All curves start at 0, where the wild run is the only one to differ.
    values = TIMES * np.random.default_rng(0).random((100, 1, 2))
    clean = gram(form, values[1:])
    values[0, steps, 1] = wild
    # A run on the fence adds 36 / 100 squared median deviations, a quarter, to the variance.
    # The slope of exp(-d² / 2v) in log v is at most 1 / e.
    assert_allclose(gram(form, values)[1:, 1:], clean, atol=np.log(1.27) / np.e)


@pytest.mark.parametrize("form", FORMS)
@given(st.integers(0, 999), st.sampled_from([0.5, -9999.0, 1e20]))
def test_the_order_of_the_rows_changes_no_kernel(form, seed, wild):
    generator = np.random.default_rng(seed)
    values, order = generator.lognormal(0, 2, (20, 4, 2)), generator.permutation(20)
    values[0, -1, 1] = wild
    assert_allclose(gram(form, values[order]), gram(form, values)[np.ix_(order, order)], atol=1e-8)


@pytest.mark.parametrize("form", ["vector", "field", "pca of fields", "replicates", "alignment"])
@pytest.mark.parametrize("law", [ot.LogNormal(0.0, 3.0), ot.Student(1.0), ot.Pareto(1.0, 0.5, 0.0)])
@pytest.mark.filterwarnings("ignore:The output holds")
def test_a_heavy_tail_silences_no_component(form, law):
    x = np.random.default_rng(0).random((150, 2))
    heavy = np.ravel(law.computeQuantile(x[:, 1].tolist()))
    kernel, shape = FORMS[form]
    y = shape((1 + TIMES[:4]) * np.c_[x[:, 0], heavy][:, None])
    totals = otk.HSICSensitivityAlgorithm(x, y, outputKernel=kernel).getTotalOrderIndices()
    # Each component follows one input: neither may weigh under a fifth of the other.
    assert min(totals) > max(totals) / 5


@pytest.mark.parametrize("first", [0.3, 1e20, -1e300])
def test_a_scalar_takes_the_median_distance(first):
    y = np.r_[first, np.random.default_rng(0).lognormal(0, 3, 60), np.zeros(20)][:, None]
    distances = pdist(y, "cityblock")
    assert scale(y)[0] == pytest.approx(np.median(distances[distances > 0]), rel=1e-12)


def test_light_tails_keep_their_standard_deviations():
    generator = np.random.default_rng(0)
    y = np.c_[generator.random((200, 2)) * [1e-200, 1e5], generator.random(200) < 0.05]
    deviations = np.r_[(1e200 * y[:, 0]).std() / 1e200, y[:, 1:].std(axis=0)]
    assert_allclose(component_units(y), deviations)
    assert_allclose(series_units(np.split(y[:, :2], [50, 120])), deviations[:2])
    assert_allclose(scale(y), deviations * np.median(pdist(y / deviations)))


def test_a_wild_value_does_not_magnify_rounding():
    y = np.c_[np.arange(50.0), 1.0 + 2.0**-52 * (np.arange(50) % 2)]
    y[7, 1] = 100.0
    assert scale(y)[1] > 1.0


def test_a_travelling_pulse_is_not_taken_for_wild_values():
    """At each step most runs are all but 0, and their median deviation is no unit."""
    position = np.linspace(0.0, 1.0, 200)[:, None]
    y = np.exp(-0.5 * ((np.linspace(0.0, 1.0, 50) - position) / 0.03) ** 2)
    neighbours = np.exp(-0.5 * ((np.diff(y, axis=0) / scale(y)) ** 2).sum(axis=1))
    assert np.median(neighbours) > 0.9
