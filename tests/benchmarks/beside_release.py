"""CPU time of this checkout over that of another, through the public classes alone.

python -m tests.benchmarks.beside_release FOLDER [words of the jobs to keep]

Each side has a process of its own. They take turns, and the least of five times counts.
"""

import subprocess
import sys
import warnings

import numpy as np
import openturns as ot

from tests.benchmarks.fields_speed import TIMES, curves
from tests.benchmarks.measures import cpu_timed
from tests.cases import build, runs, uniform


def smooth(points):
    x = np.array(points)
    return (2 * x[:, 0] + np.sin(3 * x[:, 1]) * (1 + x[:, 0]) + 0.1 * x.sum(axis=1))[:, None]


def jobs():
    import otkernelgsa as otk

    def table(name, size, count, call="__str__"):
        x, y = runs(size, count)
        return lambda: getattr(build(name, x, y), call)

    def modelled(name, size, count, field=False, kernel=None):
        model = ot.PythonFunction(count, len(TIMES) ** field, func_sample=(smooth, curves)[field])

        def ready():
            algo = build(name, uniform(count), size, model, outputKernel=kernel)
            algo.getInputSample()
            shapley = isinstance(algo, otk.KernelShapleyAlgorithm)
            kind = "FirstOrderIndices" if name == "rank" else "TotalOrderIndices"
            return getattr(
                algo, f"get{'ShapleyEffects' if shapley else kind}Field" if field else "__str__"
            )

        return ready

    found = {
        f"{name}, n = {size}, d = {count}": table(name, size, count)
        for name, size, count in [
            ("hsic", 200, 10),
            ("hsic", 50_000, 10),
            ("hsic-shapley", 1000, 25),
            ("rank", 100_000, 10),
            ("neighbors", 10_000, 10),
            ("shapley", 1000, 10),
            ("shapley", 1000, 20),
            ("metamodel", 200, 10),
            ("metamodel-shapley", 1000, 10),
        ]
    }
    found["hsic, getResult"] = table("hsic", 1000, 10, "getResult")
    for name, size in ("pick-freeze", 50_000), ("double-loop", 5000), ("monte-carlo", 50_000):
        found[f"{name}, n = {size}, d = 10"] = modelled(name, size, 10)
    for name in "hsic", "rank", "neighbors", "shapley", "pick-freeze", "monte-carlo":
        for size, count in (1000, 6), (4000 if name != "hsic" else 200, 5):
            for kernel in None, otk.LinearKernel():
                label = f"field, {name}, n = {size}, {'linear' if kernel else 'default'}"
                found[label] = modelled(name, size, count, True, kernel)
    return found


def serve():
    """Time each job that is named on the standard input."""
    warnings.simplefilter("ignore")
    known = jobs()
    for line in sys.stdin:
        print(cpu_timed(known[line.strip()]())[0], flush=True)


def main(folder, *words):
    script = "import sys; sys.path.insert(0, sys.argv[1]); import otkernelgsa; del sys.path[0]\n"
    script += "from tests.benchmarks.beside_release import serve; serve()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    sides = [subprocess.Popen([sys.executable, "-c", script, f], **pipes) for f in (folder, ".")]

    def timed(side, job):
        print(job, file=side.stdin)
        return float(side.stdout.readline())

    for job in filter(lambda job: all(word in job for word in words), jobs()):
        theirs, ours = np.min([[timed(side, job) for side in sides] for _ in range(5)], axis=0)
        print(f"{job:44}{theirs:8.3f} s{ours:8.3f} s{ours / theirs:6.2f}", flush=True)
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])
