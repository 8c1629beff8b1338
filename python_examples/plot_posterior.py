"""
From a calibration to the thickness of a pipe
=============================================

A pipe corrodes to the depth ``rate * years^power``. Twelve inspections calibrate these two
parameters. Their posterior sample is then the law of a sensitivity study, and a study of that law
tells how thick the wall must be if the pressure is itself poorly known.
"""

# %%
import numpy as np
import openturns as ot
import openturns.viewer as viewer

import otkernelgsa as otk

ot.RandomGenerator.SetSeed(0)
years = ot.Sample([[year] for year in range(1, 13)])
depths = [0.27, 0.50, 0.55, 0.75, 0.74, 0.93, 0.94, 1.12, 1.08, 1.24, 1.21, 1.38]  # mm

# Each measure is normal about the model's depth, with a deviation of 0.06 mm.
depth = ot.SymbolicFunction(["rate", "power", "years"], ["rate * years^power", "0.06"])
prior = ot.JointDistribution([ot.Uniform(0.1, 0.6), ot.Uniform(0.3, 1.0)])
steps = ot.Normal([0.0, 0.0], [0.02, 0.03])
sampler = ot.RandomWalkMetropolisHastings(prior, [0.3, 0.6], steps)
link = ot.ParametricFunction(depth, [2], [1.0])
sampler.setLikelihood(ot.Normal(), ot.Sample.BuildFromPoint(depths), link, years)
chain = sampler.getSample(42_000)[2000:]
chain.setDescription(["rate", "power"])

# %%
# The chain is the law, in its own order and with its repeats. The two parameters make up for each
# other, so they need Shapley effects. The power matters more, since 40 years lie far past the data.
design = ot.LHSExperiment(prior, 60).generate()
design.setDescription(["rate", "power"])
corrosion = ot.SymbolicFunction(["rate", "power"], ["rate * 40^power"])
corrosion.setOutputDescription(["depth"])
posterior = otk.KernelShapleyAlgorithm(design, corrosion(design), distribution=chain)
print(posterior)

# %%
# The pipe bursts if the stress in what is left of its wall passes its strength. Every fortieth
# draw of the chain makes one block of the law, beside three other inputs.
finite = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
others = [ot.Normal(7.0, 0.6), ot.Normal(420.0, 25.0), ot.Uniform(7.5, 11.0)]  # MPa, MPa, mm
law = ot.BlockIndependentDistribution([finite(chain[::40]), ot.JointDistribution(others)])
names = ["rate", "power", "pressure", "strength", "wall"]
law.setDescription(names)
model = ot.SymbolicFunction(names, ["pressure * 250 / (wall - rate * 40^power) / strength"])
model.setOutputDescription(["usage"])
pipe = otk.KernelShapleyAlgorithm(law, 60, model, target="usage > 1")
pipe.addRuns(60, adaptive=True)

# %%
# The mean pressure is uncertain, and the wall is ours to choose. This takes no further run.
second = pipe.buildLawStudy(
    {"pressure": {"mean": ot.Uniform(6.7, 7.3)}, "wall": {"value": ot.Uniform(7.5, 9.5)}}
)
print(second)
graph = second.getMarginal("probability").drawEffect("wall.value")
view = viewer.View(graph)

# %%
# The upper edge of the band holds for nine plausible laws in ten. Read where it crosses 1e-4.
band = np.array(graph.getDrawable(0).getData())[:-1]
walls, chances = band[len(band) // 2 :].T
thickness = np.interp(-4, np.log10(chances), walls)
print(f"A wall of {thickness:.2f} mm keeps the probability under 1e-4.")
