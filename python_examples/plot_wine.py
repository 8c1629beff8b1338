"""
Wine: dependent inputs and classes
==================================

A random forest sorts wines into three classes from four chemical measures. These are
dependent, so a vine copula is fitted to them and Shapley effects share out the predicted class.

Give the path of ``winequality-white.csv`` (Cortez, Cerdeira, Almeida, Matos and Reis, 2009, UCI
Machine Learning Repository) as the argument. Without it, the script uses the three cultivars of
the wine data that ships with scikit-learn.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from sklearn.datasets import load_wine
from sklearn.ensemble import RandomForestClassifier

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
if sys.argv[1:]:
    # The paper's volatile acidity, chlorides, density and alcohol.
    inputs, quality = otk.importDesign(sys.argv[1], "quality", [1, 4, 7, 10])
    names, data = list(inputs.getDescription()), np.array(inputs)
    classes = np.digitize(np.ravel(quality), [5.5, 6.5])  # up to 5, 6, from 7
else:
    print("No file given: using the three-class wine data of scikit-learn.")
    wine = load_wine()
    names = ["alcohol", "flavanoids", "color_intensity", "proline"]
    data, classes = wine.data[:, [wine.feature_names.index(name) for name in names]], wine.target

# %%
# The model: a forest with the default settings.
forest = RandomForestClassifier(random_state=0).fit(data, classes)
model = ot.PythonFunction(4, 1, func_sample=lambda x: forest.predict(np.array(x))[:, None] * 1.0)

# %%
# The law of the inputs: histograms joined by a vine.
marginals = [ot.HistogramFactory().build(ot.Sample(column[:, None])) for column in data.T]
families = ["gaussian", "clayton", "gumbel", "frank"]
law = ot.JointDistribution(marginals, otk.VineCopulaFactory(families).build(data))

# %%
# Both Shapley effects, on 20 samples of 1000 wines. Classes have no order: ``DiracKernel``.
# A forest jumps between neighbouring wines, which ``noise=True`` allows for. MMD takes nearest
# neighbours, as in the paper.
options = {"outputKernel": otk.DiracKernel(), "noise": True}
effects, methods = {"MMD": [], "HSIC": []}, {"MMD": "nearest-neighbors", "HSIC": None}
for _ in range(20):
    X = law.getSample(1000)
    Y = model(X)
    for criterion, values in effects.items():
        method = methods[criterion]
        algo = otk.KernelShapleyAlgorithm(X, Y, criterion=criterion, method=method, **options)
        values.append(algo.getShapleyEffects())
print(names)
for criterion, values in effects.items():
    print(f"{criterion:5}", np.mean(values, axis=0).round(2))

# %%
# On the white wines, HSIC puts alcohol first, as the paper does. MMD puts it level with volatile
# acidity.
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
axes[0].set_ylabel("Shapley effect")
for plot, (criterion, values) in zip(axes, effects.items()):
    plot.boxplot(np.array(values))
    plot.set(title=f"{criterion}-Shapley", xticklabels=[name.replace("_", "\n") for name in names])
axes[0].set_ylim(bottom=0)
plt.show()
