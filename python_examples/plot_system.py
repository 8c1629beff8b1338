"""
A beam with three limits
========================

A cantilever fails if its stress is too high, if it sags too much, or if its natural frequency is
too low. One study gives the probability of the system and of each limit, the likeliest ways to
fail, and the inputs behind each.
"""

# %%
import openturns as ot
import openturns.viewer as viewer

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
inputs = {
    "load": ot.GumbelMuSigma(9e3, 900.0).getDistribution(),  # N
    "modulus": ot.Normal(210e3, 11e3),  # MPa
    "length": ot.Normal(1500.0, 15.0),  # mm
    "height": ot.Normal(75.0, 1.2),  # mm
    "mass": ot.LogNormalMuSigma(40.0, 6.0).getDistribution(),  # kg, at the tip
}
law = ot.JointDistribution(list(inputs.values()))
law.setDescription(list(inputs))
stiffness = "modulus * 10 * height^3 / length^3"  # N/mm, for a width of 40 mm
model = ot.SymbolicFunction(
    list(inputs),
    [
        "load * length / (40 * height^2 / 6)",
        f"load / ({stiffness})",
        f"sqrt(1000 * {stiffness} / mass) / (2 * pi_)",
    ],
)
model.setOutputDescription(["stress", "sag", "frequency"])

algo = otk.MMDSensitivityAlgorithm(
    ot.LHSExperiment(law, 50), model, target="stress > 530 or sag > 53 or frequency < 10.1"
)
algo.runUntilProbability(0.1, 150)
print(algo)

# %%
# Each limit has its own study, on the same runs.
for name in model.getOutputDescription():
    print(f"{name}: {algo.getMarginal(name).getProbabilityEstimate():.2g}")
view = viewer.View(algo.getMarginal("frequency").draw())

# %%
# The likeliest failing point of each mode, in the units of the inputs.
print(algo.getDesignPoints())

# %%
# Half a million runs of this cheap model confirm the probability.
stress, sag, frequency = zip(*model(law.getSample(500_000)))
count = sum(a > 530 or b > 53 or c < 10.1 for a, b, c in zip(stress, sag, frequency))
print(f"{algo.getRunsNumber()} runs: {algo.getProbabilityEstimate():.3g}")
print(f"500,000 runs: {count / 500_000:.3g}")
