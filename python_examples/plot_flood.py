"""
A flood study from 150 runs
===========================

Which of eight inputs drive the overflow of a river over a dyke, and which can be fixed? A metamodel
of 150 runs answers both, and gives the chance of a flood. The report is ``flood.html``.
"""

import openturns as ot
from openturns.usecases import flood_model

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
flood = flood_model.FloodModel()
overflow = flood.model.getMarginal(1)

# %%
# The flow rate comes first, then the level of the river bed and the dyke's height.
design = ot.LHSExperiment(flood.distribution, 150)
algo = otk.MMDSensitivityAlgorithm(design, overflow, method="metamodel")
print(algo, end="\n\n")

# %%
# Some inputs have a total index under 5% together. Fixed at their medians, they leave the quantiles
# of the overflow as they were.
fixable = algo.getFixableInputs()
medians = {i: flood.distribution.getMarginal(i).computeQuantile(0.5)[0] for i in fixable}
fixed = algo.computeWhatIf(medians)
print(fixed, end="\n\n")

# %%
# The same runs give the chance that the water passes the dyke, and what a higher dyke would do.
algo.setTarget(">0")
dyke = flood.distribution.getDescription()[7]
higher = algo.computeWhatIf({dyke: ot.Uniform(3.0, 4.0)})
print(higher)

# %%
# The report adds what halving the spread of each strong input would gain.
algo.setTarget(None)
algo.getResult().exportToHTMLFile("flood.html")
