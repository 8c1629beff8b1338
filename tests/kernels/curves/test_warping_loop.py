"""The sweep that Numba compiles agrees with its NumPy twin."""

import subprocess
import sys

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.common import compiled
from otkernelgsa.kernels.curves.warping_loop import sweep_loop


def by_both_paths(values):
    pytest.importorskip("numba")
    found = []
    for flag in 1, 0:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-UseNumba", flag)
        assert (compiled.compiled(sweep_loop) is not None) == flag
        found.append(np.array(values()))
    return found


@pytest.mark.parametrize("band", [None, 0, 7, 10**9])
@pytest.mark.parametrize("lengths", [[40] * 11, [1, 2, 33, 35, 40, 41, 90], [395, 400, 402]])
@pytest.mark.parametrize("components", [1, 3])
def test_alignments_agree(band, lengths, components):
    generator = np.random.default_rng(0)
    curves = [generator.normal(size=(steps, components)).cumsum(axis=0) for steps in lengths]
    curves += [curves[0], np.where(np.arange(lengths[-1])[:, None] == 9, 1e20, curves[-1])]
    kernel = otk.GlobalAlignmentKernel(max(lengths) * components, band)
    fast, plain = by_both_paths(lambda: kernel.discretize(curves))
    np.testing.assert_allclose(fast, plain, rtol=1e-11, atol=1e-200)
    assert fast[0, -2] == 1.0


def test_numba_is_loaded_on_use_only_and_numpy_serves_without_it():
    script = """
import sys, numpy as np, otkernelgsa as otk
x = np.random.default_rng(0).random((50, 40))
otk.GlobalAlignmentKernel(3.0).discretize(x[:2, :10])
print("numba" in sys.modules)
sys.modules["numba"] = None
print(otk.GlobalAlignmentKernel(3.0).discretize(x[:2])[0, 1])
"""
    loaded, value = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    expected = otk.GlobalAlignmentKernel(3.0).discretize(np.random.default_rng(0).random((2, 40)))
    assert loaded == "False" and float(value) == pytest.approx(expected[0, 1], rel=1e-11)
