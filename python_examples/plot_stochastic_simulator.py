"""
A stochastic simulator
======================

Each run of this simulator returns 100 replicates. Sobol' indices need a summary of them, such as
their mean or their standard deviation. Kernel indices compare the samples whole.
"""

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
names = ["X1", "X2", "X3", "X4", "X5"]
law = ot.JointDistribution([ot.Uniform(0.0, 1.0)] * 5)
formula = (
    "(X1 + 2 * X2 + U1) * sin(3 * X3 - 4 * X4 + N) + U2 + 5 * X5 * B"
    " + X1 + 2 * X2 + 3 * X3 + 4 * X4 + 5 * X5"
)
simulator = ot.SymbolicFunction([*names, "U1", "U2", "N", "B"], [formula])
noise = ot.JointDistribution([ot.Uniform(0, 1), ot.Uniform(1, 2), ot.Normal(), ot.Bernoulli(0.5)])
model = otk.ReplicatedFunction(simulator, noise, 100)

# %%
# The summaries take 1000 runs and the kernel indices 200. Replicates leave some noise in each
# output, hence ``noise=True``.
indices = {"Sobol' of the mean": [], "Sobol' of the deviation": [], "MMD": [], "HSIC": []}
for _ in range(20):
    X = law.getSample(1000)
    Y = np.array(model(X))
    ranks = {"method": "rank", "noise": True}
    sobol = {"outputKernel": otk.LinearKernel(), **ranks}
    samples = {"outputKernel": otk.MMDDistributionKernel()}
    algos = [
        otk.MMDSensitivityAlgorithm(X, Y.mean(axis=1), **sobol),
        otk.MMDSensitivityAlgorithm(X, Y.std(axis=1), **sobol),
        otk.MMDSensitivityAlgorithm(X[:200], Y[:200], **samples, **ranks),
        otk.HSICSensitivityAlgorithm(X[:200], Y[:200], **samples),
    ]
    for values, algo in zip(indices.values(), algos):
        values.append(algo.getFirstOrderIndices())
for title, values in indices.items():
    print(f"{title:24}", np.mean(values, axis=0).round(2))

# %%
# X5 leads on every measure, and X3 comes second for the distribution as a whole.
figure, axes = plt.subplots(1, 4, figsize=(10, 3.5), sharey=True, layout="constrained")
axes[0].set_ylabel("First-order index")
for plot, (title, values) in zip(axes, indices.items()):
    plot.boxplot(np.array(values))
    plot.axhline(0, color="grey", linewidth=0.5)
    plot.set(title=title, xticklabels=names)
plt.show()
