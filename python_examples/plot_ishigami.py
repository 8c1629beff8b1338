"""
Ishigami: Sobol', MMD and HSIC side by side
===========================================

In :math:`\\sin X_1 + 7 \\sin^2 X_2 + 0.1 X_3^4 \\sin X_1`, the input :math:`X_3` changes the
spread of the output but not its mean. Its first-order Sobol' index is 0, while MMD and HSIC see
its effect. HSIC finds almost no interaction. :math:`X_4` is inert.
"""

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
names = ["X1", "X2", "X3", "X4"]
law = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 4)
model = ot.SymbolicFunction(names, ["sin(X1) + 7 * sin(X2)^2 + 0.1 * X3^4 * sin(X1)"])

# %%
# Each analysis is repeated on 30 designs of size 1000. The linear kernel gives Sobol' indices.
first, total = {}, {}
for title, algorithm, kernel in [
    ("Sobol'", otk.MMDSensitivityAlgorithm, otk.LinearKernel()),
    ("MMD", otk.MMDSensitivityAlgorithm, None),
    ("HSIC", otk.HSICSensitivityAlgorithm, None),
]:
    algos = [algorithm(law, 1000, model, outputKernel=kernel) for _ in range(30)]
    first[title] = np.array([algo.getFirstOrderIndices() for algo in algos])
    total[title] = np.array([algo.getTotalOrderIndices() for algo in algos])
    print(f"{title:7}first order", first[title].mean(axis=0).round(2), end="  ")
    print("total", total[title].mean(axis=0).round(2))

# %%
figure, axes = plt.subplots(2, 3, figsize=(9, 5.5), sharey=True, layout="constrained")
for row, label, indices in zip(axes, ["First order", "Total"], [first, total]):
    row[0].set_ylabel(label)
    for plot, (title, values) in zip(row, indices.items()):
        plot.boxplot(values)
        plot.axhline(0, color="grey", linewidth=0.5)
        plot.set(title=title, xticklabels=names)
plt.show()
