"""Indices along a curve of 200 steps, against one analysis of the whole curve.

Run ``python -m tests.benchmarks.fields_speed [names]``. Both times are CPU times of a fresh
algorithm, without the model's runs. That of the field includes the analysis of the whole curve.
"""

import sys
import warnings
from unittest import mock

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import cpu_timed
from tests.cases import ALL, EMULATED, build, uniform

TIMES = np.linspace(0.0, 1.0, 200)
TARGET = 10


def curves(points):
    """A damped wave on a drift, constant at the first step. Inputs past the fifth are weak."""
    x = np.array(points)
    a, b, c, d, e = (x[:, [i % x.shape[1]]] for i in range(5))
    wave = (1 + a) * np.exp(-3 * b * TIMES) * np.sin((6 + 3 * c) * TIMES)
    return wave + d * TIMES**2 + e * TIMES * (1 - TIMES) + 0.05 * x[:, 5:].sum(1)[:, None] * TIMES


def ratio(name, size, count, kernel):
    def timed(field):
        model = ot.PythonFunction(count, len(TIMES), func_sample=curves)
        algo = build(name, uniform(count), size, model, outputKernel=kernel)
        algo.getInputSample()
        return cpu_timed(lambda: algo._field(algo._plan.keys[-1]) if field else algo.run())[0]

    whole, field = (min(timed(field) for _ in range(1 + (size < 2000))) for field in (False, True))
    return whole, field


def hsic_at_once():
    """HSIC alone keeps a form of its own for many steps: this is what it gains."""
    from otkernelgsa.analyses.hsic import HSICAnalysis

    for size in 200, 1000:
        at_once = ratio("hsic", size, 5, None)[1]
        with mock.patch.object(HSICAnalysis, "at_steps", lambda *_: None):
            gain = ratio("hsic", size, 5, None)[1] / at_once
        print(f"HSIC, n = {size}: {gain:.0f} times faster than step by step (target: over 2)")


def main(names):
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    if "hsic" in names:
        hsic_at_once()
    print(f"{'Estimator':18}{'n':>6}{'d':>4}{'Kernel':>10}{'Whole':>9}{'Field':>9}{'Ratio':>7}")
    for name in names:
        sizes = [(200, 3), (1000, 6 if name == "shapley" else 10), (4000, 5)]
        for size, count in sizes[:1] if name in EMULATED else sizes:
            for kernel in None, otk.LinearKernel():
                whole, field = ratio(name, size, count, kernel)
                print(
                    f"{name:18}{size:6}{count:4}{'linear' if kernel else 'default':>10}"
                    f"{whole:8.3f}s{field:8.3f}s{field / whole:7.1f}  (target: under {TARGET})"
                )


if __name__ == "__main__":
    main(sys.argv[1:] or [name for name in (*ALL, *EMULATED) if name != "double-loop"])
