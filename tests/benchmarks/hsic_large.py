"""Print the time and the memory of default HSIC-ANOVA and HSIC-Shapley on many rows (d = 10).

Run ``python -m tests.benchmarks.hsic_large`` from the root, on Linux. Times are wall seconds on
2 threads for the printed table, intervals included. Memory is the peak of a whole fresh process.
"""

import sys

import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.hsic_speed import wing
from tests.benchmarks.measures import in_fresh_process, timed


def table(shapley, numba, size):
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-UseNumba", numba)
    samples = wing(size)

    def printed():
        if shapley:
            return str(otk.KernelShapleyAlgorithm(*samples, criterion="HSIC", blockSize=None))
        return str(otk.HSICSensitivityAlgorithm(*samples))

    seconds, text = timed(printed)
    return seconds, text.splitlines()[0]


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or [50_000, 10**6]):
        for shapley, numba in (False, 0), (True, 0), (True, 1):
            (seconds, heading), megabytes = in_fresh_process(table, shapley, numba, size)
            heading += ", Numba" * numba
            target = "target: 40 s, 1500 MB" * (size == 10**6)
            print(f"{heading:88}{seconds:6.1f} s{megabytes:6.0f} MB   {target}", flush=True)
