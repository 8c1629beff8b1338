"""Time and memory of the default MMD estimator, intervals included, on two idle cores.

python -m tests.benchmarks.metamodel_speed
"""

import time
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks import jumps, rough
from tests.benchmarks.measures import in_fresh_process
from tests.benchmarks.suite import Model, friedman, g_function, normal, unit

KINDS = otk.MMDSensitivityAlgorithm, otk.KernelShapleyAlgorithm
TEN = [
    Model("smooth", unit(10), friedman),
    Model("kinks", unit(10), lambda *x: g_function(*x) + 0.2 * sum(x[6:])),
    Model("regimes", unit(10), rough.regimes),
    rough.pass_or_fail(Model("modes", normal(10), rough.modes)),
]
#: Their fits take networks, several pieces, or both.
ROUGH = [
    m for m in jumps.TUNED + jumps.SET_ASIDE + rough.TUNED + rough.SET_ASIDE if m.dimension == 10
]


def ten_of_many(*x):
    slopes = np.linspace(0.5, 0.15, 10)
    return np.tanh(slopes @ np.array(x[:10])) + 0.3 * x[0] * x[1] + 0.2 * abs(x[2])


def show(title, *algos):
    cells = []
    for algo in algos:
        wall, cpu = time.perf_counter(), time.process_time()
        str(algo)
        cells.append(f"{time.perf_counter() - wall:5.1f} ({time.process_time() - cpu:4.1f})")
    print(f"{title:42}", *cells, flush=True)


def curves():
    u, t = np.random.default_rng(0).random((200, 5)), np.linspace(0, 1, 10_000)
    y = (1 + u[:, :1]) * np.sin(t * (3 + 2 * u[:, 1:2])) + u[:, 2:3] * t
    show("200 runs of 10,000 components", otk.MMDSensitivityAlgorithm(u, y))


def main():
    print("Wall (CPU) seconds of MMD indices and of Shapley effects. Targets: 5 s at n = 200 and")
    print("d = 10, else 20 s; 600 MB.")
    str(KINDS[0](*TEN[0].runs("random", 30, 0)))
    for size, models in (200, TEN + ROUGH), (10**5, TEN[::2]):
        for model in models:
            x, y = model.runs("random", size, 0)
            show(f"n = {size}, {model.name}", *(k(x, y, distribution=model.law()) for k in KINDS))
    pairs = {(i, j): 0.5 for i in range(100) for j in range(i)}
    plain, linked = (Model("", normal(100), ten_of_many, some) for some in ({}, pairs))
    event = ot.Interval([plain.threshold(0.02)], [np.inf])
    for title, model, size, options in [
        ("plain", plain, 200, {"distribution": plain.law()}),
        ("a 2% event", plain, 200, {"distribution": plain.law(), "target": event}),
        ("one factor", linked, 200, {"distribution": linked.law()}),
        ("one factor, no law", linked, 200, {}),
        ("plain", plain, 2000, {"distribution": plain.law()}),
    ]:
        x, y = model.runs("random", size, 0)
        show(f"n = {size}, d = 100, {title}", *(kind(x, y, **options) for kind in KINDS))
    model = Model("", normal(60), ten_of_many)
    algo = KINDS[0](*model.runs("random", 400, 0), distribution=model.law())
    show("n = 400, d = 60", algo)
    algo.setTarget(event)
    show("then setTarget", algo)
    print(f"Peak memory: {in_fresh_process(curves)[1]:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    main()
