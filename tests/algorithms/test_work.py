"""Work that would last hours is refused before it starts."""

import time

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests.cases import runs

ANALYSES = [
    (otk.HSICSensitivityAlgorithm, {}),
    (otk.KernelShapleyAlgorithm, {"criterion": "HSIC"}),
    (otk.KernelShapleyAlgorithm, {}),
    (otk.MMDSensitivityAlgorithm, {}),
    (otk.MMDSensitivityAlgorithm, {"method": "rank"}),
]
WITH_A_MODEL = [
    (otk.MMDSensitivityAlgorithm, {"method": "double-loop"}),
    (otk.KernelShapleyAlgorithm, {"method": "monte-carlo"}),
]


@pytest.mark.parametrize("kind, options", ANALYSES + WITH_A_MODEL)
def test_long_alignments_are_refused_before_any_run(kind, options):
    calls = []
    model = ot.PythonPointToFieldFunction(3, ot.RegularGrid(0.0, 1.0, 1000), 1, calls.append)
    with pytest.raises(ValueError, match="hours.*MaximumWork.*band"):
        kind(ot.Normal(3), 10_000, model, outputKernel=otk.GlobalAlignmentKernel(), **options).run()
    assert calls == []


@pytest.mark.parametrize("kind, options", ANALYSES)
@pytest.mark.parametrize("equal", [True, False])
def test_given_curves_are_refused_by_their_length_and_a_band_lifts_it(kind, options, equal):
    ot.ResourceMap.SetAsScalar("KernelSensitivity-MaximumWork", 5e6)
    x, y = runs(40)
    curves = [value + np.arange(150 - (row % 2) * (not equal)) for row, value in enumerate(y)]
    with pytest.raises(ValueError, match="MaximumWork"):
        kind(x, curves, outputKernel=otk.GlobalAlignmentKernel(), **options).run()
    banded = kind(x, curves, outputKernel=otk.GlobalAlignmentKernel(band=3), **options)
    assert banded.getOutputKernel().getBand() == 3


def test_the_drop_in_estimators_refuse_long_alignments():
    ot.ResourceMap.SetAsScalar("KernelSensitivity-MaximumWork", 5e6)
    x, y = runs(40)
    kernels = [ot.SquaredExponential(1)] * 3 + [otk.GlobalAlignmentKernel()]
    with pytest.raises(ValueError, match="MaximumWork"):
        otk.HSICEstimatorGlobalSensitivity(kernels, x, y[:, None] + np.arange(150), ot.HSICUStat())


@pytest.mark.parametrize("kind, options", ANALYSES)
def test_a_slow_python_kernel_is_timed_and_refused(kind, options):
    """A value takes 5 ms at least, which is 1.2e6 plain values whatever the load."""
    ot.ResourceMap.SetAsScalar("KernelSensitivity-MaximumWork", 1e11)
    calls = []

    def slow(a, b):
        calls.extend(time.sleep(0.005) for _ in range(len(a) * len(b)))
        return np.exp(-np.abs(np.reshape(a, (-1, 1)) - np.ravel(b)))

    with pytest.raises(ValueError, match="MaximumWork.*cheaper kernel"):
        kind(*runs(6000), outputKernel=otk.PythonKernel(slow), **options).run()
    assert len(calls) < 100


def test_hours_of_searches_for_neighbours_are_refused_before_any_run():
    model = ot.SymbolicFunction([f"x{i}" for i in range(200)], ["x0"])
    with pytest.raises(ValueError, match="neighbours of 1000000 rows.*screen"):
        otk.KernelShapleyAlgorithm(ot.Normal(200), 10**6, model, method="nearest-neighbors").run()
    assert model.getCallsNumber() == 0
