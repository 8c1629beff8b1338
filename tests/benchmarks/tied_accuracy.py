"""Shapley effects of the variance from 200 rows of tied columns, with no law.

python -m tests.benchmarks.tied_accuracy [samples] [--tuned]

It takes about ten minutes on two cores, and runs on earlier releases too.
"""

import sys
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks import tied
from tests.benchmarks.measures import coverage, on_each_core, rmse
from tests.benchmarks.metamodel_accuracy import figures, with_intervals

PARTS = {"tuned": tied.TUNED, "normal copulas": tied.NORMAL, "set aside": tied.SET_ASIDE}
TABLES = {table.name: table for part in PARTS.values() for table in part}


def replicate(name, seed):
    table, options = TABLES[name], {"outputKernel": otk.LinearKernel()}
    if table.event is not None:
        options["target"] = ot.Interval([-np.inf], [table.event])
    ot.RandomGenerator.SetSeed(seed)
    algo = otk.KernelShapleyAlgorithm(
        *table.runs(200 if table.event is None else 500, seed), **options
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return with_intervals(algo, "getShapleyEffects"), bool(caught)


def reference(name):
    return TABLES[name].reference


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 20
    print("Targets: errors within 0.03, and 90% covered. The event has 500 rows.")
    for title, tables in list(PARTS.items())[: 2 if "--tuned" in sys.argv else 3]:
        print(f"{title:24} error half-width covered warned  true effects")
        for table, truth in zip(tables, on_each_core(reference, [(t.name,) for t in tables])):
            tasks = [(table.name, 100 + k) for k in range(samples)]
            results, warned = map(np.array, zip(*on_each_core(replicate, tasks)))
            half = np.diff(results)[..., 1].mean() / 2
            print(
                f"  {table.name:22} {rmse(results, truth):.3f} {half:10.3f} "
                f"{coverage(results, truth).mean():7.0%} {warned.sum():6}  {figures(truth, 2)}",
                flush=True,
            )
