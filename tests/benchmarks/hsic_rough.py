"""Print the speed of HSIC and R2-HSIC with rough kernels, beside OpenTURNS and their targets.

Run ``python -m tests.benchmarks.hsic_rough`` from the root. Times are wall seconds on 2 threads,
construction included, on the wing weight model (d = 10).
"""

import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.hsic_speed import INDICES, job, wing
from tests.benchmarks.measures import timed

GAUSSIAN, EXPONENTIAL = ot.SquaredExponential, ot.AbsoluteExponential


def matern(nu):
    return lambda scale: ot.MaternModel(scale, nu)


CASES = [
    ("Exponential inputs", 150, EXPONENTIAL, GAUSSIAN),
    ("Matern 3/2 inputs", 150, matern(1.5), GAUSSIAN),
    ("Matern 5/2 inputs", 150, matern(2.5), GAUSSIAN),
    ("Exponential inputs and output", 30, EXPONENTIAL, EXPONENTIAL),
    ("Matern 5/2 inputs and output", 30, matern(2.5), matern(2.5)),
]


def report(label, slow, fast, target, gap=""):
    print(
        f"{label:44}{slow:8.2f} s{fast:8.3f} s{slow / fast:7.0f}x{target:7}x{gap:>10}", flush=True
    )


def beside_openturns(samples):
    print(f"{'n = 5000':44}{'peer':>10}{'ours':>10}{'ratio':>8}{'target':>8}{'gap':>10}")
    peers = []
    for label, target, *families in CASES:
        ours, theirs = (job(p, samples, ot.HSICVStat(), INDICES, *families) for p in (otk, ot))
        (fast, found), (slow, expected) = timed(ours, 5), timed(theirs)
        report(label, slow, fast, target, f"{abs(found - expected).max():.0e}")
        peers.append(slow)
    return min(peers)


def sobolev(samples, slow):
    """OpenTURNS has no Sobolev kernel: its least time above stands for the peer."""
    inputs, outputs = samples
    levels = (inputs.rank() + [0.5] * 10) / inputs.getSize()
    output = GAUSSIAN(outputs.computeStandardDeviation())
    for order in 1, 2:
        arguments = [otk.SobolevKernel(order)] * 10 + [output], levels, outputs, ot.HSICVStat()
        fast = timed(lambda a=arguments: otk.HSICEstimatorGlobalSensitivity(*a).getHSICIndices(), 5)
        report(f"Sobolev inputs of order {order}", slow, fast[0], 150)
    algorithm = otk.HSICSensitivityAlgorithm
    fast = timed(lambda: algorithm(*samples, outputKernel=output).getR2HSICIndices(), 5)
    report("The same by HSICSensitivityAlgorithm", slow, fast[0], 150)


def growth():
    print("Ten times the rows, from 10,000: n log n gives 12.5 times the time, and n² 100")
    for label, _, *families in CASES[::3]:
        jobs = (job(otk, wing(n), ot.HSICVStat(), INDICES, *families) for n in (10**4, 10**5))
        small, large = (timed(run, 2)[0] for run in jobs)
        print(f"{label:44}{small:8.2f} s{large:8.2f} s{large / small:7.1f}x")


if __name__ == "__main__":
    sobolev(wing(5000), beside_openturns(wing(5000)))
    growth()
