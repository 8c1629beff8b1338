"""
Choose runs near a rare failure
===============================

A structure fails in either of two ways, about 30 times in a million. No run of a first design
comes near. Three batches of chosen runs find both borders, and give the probability and the
share of each input.
"""

# %%
import openturns as ot
import openturns.viewer as viewer

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
names = ["wind", "snow", "humidity"]
law = ot.Normal(3)
law.setDescription(names)
model = ot.SymbolicFunction(names, ["max(0.8 * wind + 0.6 * snow, 0.1 * snow - wind)"])
model.setOutputDescription(["stress"])

algo = otk.KernelShapleyAlgorithm(ot.LHSExperiment(law, 60), model, target=">4.2")
algo.addRuns(60, adaptive=True)
print(algo)

# %%
# Each way to fail is a half-space, and they hardly meet. So the exact probability is a sum.
exact = sum(ot.Normal().computeComplementaryCDF(4.2 / norm) for norm in (1.0, 1.01**0.5))
print(f"exact {exact:.3g}, found {algo.getProbabilityEstimate():.3g}")
print(algo.getProbabilityInterval())

# %%
# Where the runs went.
points = algo.getInputSample().getMarginal([0, 1])
graph = ot.Graph("Runs and the border of the failure", "wind", "snow", True)
graph.setLegendPosition("lower right")
for rows, color, legend in (
    (points[:60], "#999999", "First design"),
    (points[60:], "#d55e00", "Chosen"),
):
    cloud = ot.Cloud(rows)
    cloud.setColor(color)
    cloud.setPointStyle("fcircle")
    cloud.setLegend(legend)
    graph.add(cloud)
for ends in [[1.5, 5.0], [5.5, -1 / 3]], [[-4.5, -3.0], [-3.8, 4.0]]:
    border = ot.Curve(ends)
    border.setColor("#0072b2")
    graph.add(border)
view = viewer.View(graph)

# %%
# The chance of failure against the wind, from the metamodel.
view = viewer.View(algo.drawEffect("wind"))
