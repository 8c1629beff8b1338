"""
Which dependent inputs drive an overflow?
=========================================

A river overflows its dyke when the output S of the flood model is positive. Here high flows come
with a rough bed, and with a bed that has risen. A vine is fitted to records of these three inputs,
and 200 runs give the Shapley effects of the overflow, though few of them overflow. Needs the extra
``vine``.
"""

import openturns as ot
from openturns import viewer
from openturns.usecases import flood_model

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
flood = flood_model.FloodModel()
names = ["Q", "Ks", "Zv", "Zm", "B", "L", "Zb", "Hd"]

# %%
# These records are made up: a hidden severity of each season moves all three inputs. Only their
# ranks matter to the vine.
season = ot.SymbolicFunction(["s", "a", "b", "c"], ["s + a", "b - 0.6 * s", "0.4 * s + c"])
records = season(ot.JointDistribution([ot.Exponential(0.7), *[ot.Normal()] * 3]).getSample(1000))
records.setDescription(names[:3])
vine = otk.VineCopulaFactory(["indep", "gaussian", "clayton", "frank"]).build(records)
print(vine, end="\n\n")

marginals = [flood.distribution.getMarginal(i) for i in range(8)]
law = ot.JointDistribution(marginals, ot.BlockIndependentCopula([vine, ot.IndependentCopula(5)]))
law.setDescription(names)

# %%
# The metamodel is fitted to S itself, then thresholded. The heading gives the probability.
height = ot.CompositeRandomVector(flood.model.getMarginal(1), ot.RandomVector(law))
algo = otk.KernelShapleyAlgorithm(ot.ThresholdEvent(height, ot.Greater(), 0.0), 200)
print(algo)
viewer.View(algo.draw()).show()
