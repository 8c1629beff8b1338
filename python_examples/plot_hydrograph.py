"""
A hydrograph as an input
========================

The level of a reservoir follows the inflow of three days, its level at the start and the capacity
of its outlet. The wind adds a surge. Each history is one input. The inflow comes first, and the
wind, of which only the strongest gust counts, matters more than the outlet.
"""

import numpy as np
import openturns as ot
from openturns.viewer import View

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
hours, size = ot.RegularGrid(0.0, 0.5, 144), 200
rain = ot.GaussianProcess(ot.MaternModel([15.0], [0.35], 2.5), hours)
inflow = ot.ValueFunction(ot.SymbolicFunction("z", "100 * exp(z)"), hours)(rain.getSample(size))
wind = ot.GaussianProcess(ot.AbsoluteExponential([4.0], [5.0]), hours).getSample(size)
law = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Uniform(70.0, 80.0)])
start, outlet = np.transpose(law.getSample(size))

stored = np.cumsum(np.array(inflow)[..., 0] - outlet[:, None], axis=1) / 6000
level = start + stored.max(axis=1) + 0.003 * np.max(np.array(wind)[..., 0] ** 2, axis=1)

# %%
# ``distribution`` is the law of the two numbers. The curves are redrawn from the other runs.
inputs = {"inflow": inflow, "wind": wind, "start": start, "outlet": outlet}
algo = otk.MMDSensitivityAlgorithm(inputs, level, distribution=law)
print(algo)
View(algo.draw())

# %%
# The first mode of the inflow is about its mean over the three days.
View(algo.drawEffect("inflow"))
View.ShowAll()
