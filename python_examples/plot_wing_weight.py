"""
Accurate indices from 100 runs
==============================

The weight of a light aircraft's wing depends on ten inputs. From an LHS of 100 runs, a metamodel
gives MMD indices close to the exact ones, which take 1.5 million runs by pick-freeze.
"""

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from openturns.usecases import wingweight_function

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
wing = wingweight_function.WingWeightModel()
law = wing.inputDistribution
algo = otk.MMDSensitivityAlgorithm(ot.LHSExperiment(law, 100), wing.model, method="metamodel")
print(algo)
print(algo.getResult().getSettings()["Metamodel"])

# %%
# This model is a formula, so it can afford the reference. Both use the same output kernel.
formula = ot.SymbolicFunction(
    ["Sw", "Wfw", "A", "L", "q", "l", "tc", "Nz", "Wdg", "Wp"],
    [
        "0.036 * Sw^0.758 * Wfw^0.0035 * (A / cos(L * pi_ / 180)^2)^0.6 * q^0.006 * l^0.04"
        " * (100 * tc / cos(L * pi_ / 180))^(-0.3) * (Nz * Wdg)^0.49 + Sw * Wp"
    ],
)
sequence = ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 2**17)
exact = otk.MMDSensitivityAlgorithm(sequence, formula, outputKernel=algo.getOutputKernel())

# %%
names, errors = list(algo.getInputDescription()), {}
rows = np.argsort(exact.getTotalOrderIndices())
figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for plot, title, getter in zip(
    axes, ["First order", "Total"], ["getFirstOrderIndices", "getTotalOrderIndices"]
):
    values, truths = (np.array(getattr(some, getter)())[rows] for some in (algo, exact))
    interval = getattr(algo, getter + "Interval")()
    low, high = (
        np.array(end)[rows] for end in (interval.getLowerBound(), interval.getUpperBound())
    )
    plot.barh([names[row] for row in rows], truths, color="#cfe3f0", label="Exact")
    plot.errorbar(values, range(10), xerr=[values - low, high - values], fmt=".k", label="100 runs")
    plot.set(title=title, xlabel="MMD index")
    errors[title] = np.abs(values - truths).max()
    print(f"{title}: the largest error is {errors[title]:.4f}")
axes[1].legend(loc="lower right")
plt.show()
