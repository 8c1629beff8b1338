"""
Three analyses of the flood model
=================================

Which of eight inputs drive the overflow of a river over a dyke? HSIC indices, MMD indices and
Shapley effects agree: the flow rate, then the level of the river bed and the dyke's height.
"""

import openturns as ot
from openturns.usecases import flood_model

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
flood = flood_model.FloodModel()
overflow = flood.model.getMarginal(1)

# %%
# HSIC indices take one plain sample, and come with a test of independence.
hsic = otk.HSICSensitivityAlgorithm(flood.distribution, 1000, overflow)
print(hsic, end="\n\n")

# %%
# MMD indices by pick-freeze take (d + 2) n runs. Their totals show more interactions.
print(otk.MMDSensitivityAlgorithm(flood.distribution, 1000, overflow), end="\n\n")

# %%
# Shapley effects give one share to each input, here from the runs that HSIC has made.
print(otk.KernelShapleyAlgorithm(hsic.getInputSample(), hsic.getOutputSample()))
