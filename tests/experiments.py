"""The studies whose designs release 0.1.0 drew wrongly. ``tests/data`` keeps their checkpoints."""

import openturns as ot

import otkernelgsa as otk

CORRECTED = {"optimal": 3, "halton": 6, "halton-double-loop": 7}


def study(design, model, **options):
    """Return the algorithm of one such design. Its points are the same on any platform."""
    marginals = [ot.Uniform(0.0, 1.0)] * CORRECTED[design]
    ot.RandomGenerator.SetSeed(0)
    if design == "optimal":
        copula = ot.NormalCopula(ot.CorrelationMatrix([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]))
        latin = ot.LHSExperiment(ot.JointDistribution(marginals, copula), 12, True, True)
        experiment = ot.MonteCarloLHS(latin, 5)
        return otk.KernelShapleyAlgorithm(experiment, model, criterion="HSIC", **options)
    law = ot.JointDistribution(marginals)
    experiment = ot.LowDiscrepancyExperiment(ot.HaltonSequence(), law, 12)
    method = "pick-freeze" if design == "halton" else "double-loop"
    return otk.MMDSensitivityAlgorithm(experiment, model, method=method, innerSize=2, **options)
