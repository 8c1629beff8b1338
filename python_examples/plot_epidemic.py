"""
Curves of an epidemic
=====================

A compartment model gives the infectious (I) and reported (R) shares of a population over 120
days. The global alignment kernel compares such curves whole, allowing for shifts in time.

The paper finds that the initial growth rate :math:`\\chi_2` matters most. Its printed equations,
integrated here, do not give that: the date N and the speed :math:`\\mu` of the lockdown lead, with
the infectious period :math:`1/\\nu`. They do give that :math:`1/\\eta` acts on R, hardly on I.
"""

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from scipy.integrate import solve_ivp

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
names = ["τ0", "μ", "N", "1/η", "1/ν", "χ2"]
bounds = [(5.9e-9, 6.1e-9), (0.028, 0.036), (8, 15), (5, 9), (5, 9), (0.32, 0.4)]
law = ot.JointDistribution([ot.Uniform(*pair) for pair in bounds])
days = np.arange(0.0, 121.0, 3.0)
population, reported = 66.99e6, 0.1


def simulate(sample):
    """Return the curves I and R of all the runs, one run a row."""
    tau0, mu, start, illness, incubation, chi2 = np.array(sample).T
    eta, nu = 1 / illness, 1 / incubation

    def slopes(day, state):
        S, I, R, U = state.reshape(4, -1)  # noqa: E741
        infections = tau0 * np.exp(-mu * np.maximum(day - start, 0)) * S * (I + U)
        onsets = nu * I
        recoveries = [reported * onsets - eta * R, (1 - reported) * onsets - eta * U]
        return np.concatenate([-infections, infections - onsets, *recoveries])

    infectious = chi2 / (reported * nu)
    unreported = (1 - reported) * nu / (eta + chi2) * infectious
    ones = np.ones(len(sample))
    initial = np.concatenate([population * ones, infectious, ones, unreported])
    states = solve_ivp(slopes, (0, days[-1]), initial, t_eval=days, rtol=1e-6).y
    return dict(zip("IR", states.reshape(4, len(sample), -1)[1:3] / population))


# %%
# First-order HSIC indices, on 10 designs of 200 runs.
indices = {"I": [], "R": []}
for _ in range(10):
    X = law.getSample(200)
    curves = simulate(X)
    for name, values in indices.items():
        algo = otk.HSICSensitivityAlgorithm(
            X, curves[name], distribution=law, outputKernel=otk.GlobalAlignmentKernel()
        )
        values.append(algo.getFirstOrderIndices())
for name, values in indices.items():
    print(name, np.mean(values, axis=0).round(2))

# %%
figure, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
for (left, right), (name, values) in zip(axes, indices.items()):
    left.plot(days, curves[name][:30].T, color="tab:blue", linewidth=0.6)
    left.set(title=f"30 curves of {name}", xlabel="Day", ylabel="Share of the population")
    right.boxplot(np.array(values))
    right.axhline(0, color="grey", linewidth=0.5)
    right.set(title=f"First-order HSIC of {name}", xticklabels=names)
plt.show()
