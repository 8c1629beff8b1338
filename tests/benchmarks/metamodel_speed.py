"""Time of the metamodel estimator, and its Sobol' indices beside those of OpenTURNS' chaos.

python -m tests.benchmarks.metamodel_speed [time] [peer]
"""

import sys
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import timed
from tests.benchmarks.metamodel_accuracy import MODELS, figures
from tests.benchmarks.suite import Model, friedman, g_function, unit

TIMED = [
    Model("smooth", unit(10), friedman),
    Model("kinks", unit(10), lambda *x: g_function(*x) + 0.2 * sum(x[6:])),
]
COMPARED = ("Borehole", "Ishigami", "Kinks (g-function)", "Jump", "Piston", "Robot arm")


def times():
    print("d = 10, with intervals. Targets: 5 s, 20 s, and twice the time of neighbours.")
    for model in TIMED:
        for size in 200, 1000:
            x, y = model.runs("random", size, 0)
            kinds = otk.MMDSensitivityAlgorithm, otk.KernelShapleyAlgorithm
            algos = [kind(x, y, distribution=law) for kind in kinds for law in (model.law(), None)]
            seconds = figures([timed(algo.__str__)[0] for algo in algos], 1)
            print(
                f"  {model.name}, n = {size}: MMD, Shapley, with and without the law: {seconds} s"
            )
    x, y = TIMED[0].runs("random", 10**5, 0)
    algos = (otk.MMDSensitivityAlgorithm(x, y, method=m) for m in (None, "nearest-neighbors"))
    print(
        f"  n = 1e5, default and neighbours: {figures([timed(a.__str__)[0] for a in algos], 1)} s"
    )


def openturns_chaos(x, y, law):
    """LARS with corrected leave-one-out, on 1,000 terms of a hyperbolic truncation."""
    count = law.getDimension()
    families = [ot.StandardDistributionPolynomialFactory(law.getMarginal(i)) for i in range(count)]
    basis = ot.OrthogonalProductPolynomialFactory(
        families, ot.HyperbolicAnisotropicEnumerateFunction(count, 0.7)
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategies = ot.FixedStrategy(basis, 1000), ot.LeastSquaresStrategy(selection)
    algo = ot.FunctionalChaosAlgorithm(x, y, law, *strategies)
    algo.run()
    sobol = ot.FunctionalChaosSobolIndices(algo.getResult())
    return [
        [get(i) for i in range(count)] for get in (sobol.getSobolIndex, sobol.getSobolTotalIndex)
    ]


def ours(x, y, law):
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=law, outputKernel=otk.LinearKernel())
    return [algo.getFirstOrderIndices(), algo.getTotalOrderIndices()]


def peer():
    print("Errors of Sobol' indices (first order, total), on 4 samples of 200 random runs.")
    for model in map(MODELS.get, COMPARED):
        truth, line = model.reference(linear=True)[:2], f"  {model.name:20}"
        samples = [model.runs("random", 200, seed) for seed in range(100, 104)]
        samples = [(ot.Sample(np.array(x, float)), ot.Sample(y)) for x, y in samples]
        for name, method in ("ours", ours), ("OpenTURNS", openturns_chaos):
            found = np.array([method(*sample, model.law()) for sample in samples])
            line += f" {name} {figures(np.sqrt(np.mean((found - truth) ** 2, axis=(0, 2))))}"
        print(line, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    for part in sys.argv[1:] or ("time", "peer"):
        {"time": times, "peer": peer}[part]()
