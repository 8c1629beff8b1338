"""Build a study in Persalys, run the manual's recipe in it, and compare with the command.

It writes in the current folder. Its argument is a Python with no Persalys.
"""

import json
import pathlib
import shlex
import subprocess
import sys

import numpy as np
import openturns as ot
import persalys

from tests.manual import code_blocks

ROOT = pathlib.Path(__file__).parents[1]
CODE = """from math import sqrt
def _exec(Q, L, Ks, Zv, Zm):
    if Ks < 20:
        raise RuntimeError("the solver diverges, as this check wants")
    H = (Q / (Ks * 300 * sqrt((Zm - Zv) / L))) ** 0.6
    S = H + Zv - 54
    return H, S
"""


def build():
    """Return a flood study with a copula, a constant, failed points and a limit state."""
    flow = ot.TruncatedDistribution(ot.Gumbel(558.0, 1013.0), 0.0, ot.TruncatedDistribution.LOWER)
    inputs = [
        persalys.Input("Q", 1000.0, flow, ""),
        persalys.Input("L", 5000.0, ""),
        persalys.Input("Ks", 30.0, ot.Normal(30.0, 7.5), ""),
        persalys.Input("Zv", 50.0, ot.Uniform(49.0, 51.0), ""),
        persalys.Input("Zm", 55.0, ot.Triangular(54.0, 55.0, 56.0), ""),
    ]
    outputs = [persalys.Output("H"), persalys.Output("S")]
    model = persalys.PythonPhysicalModel("river", inputs, outputs, CODE)
    model.setParallel(False)
    # The block lists its inputs in another order than the model.
    correlation = ot.CorrelationMatrix([[1.0, 0.5, 0.2], [0.5, 1.0, 0.0], [0.2, 0.0, 1.0]])
    model.setCopula(["Zm", "Zv", "Q"], ot.NormalCopula(correlation))
    study = persalys.Study("flood")
    study.add(model)
    design = persalys.ProbabilisticDesignOfExperiment("doe", model, 100, "MONTE_CARLO")
    levels = [[500.0, 1000.0, 2000.0], [5000.0], [25.0, 35.0], [49.5, 50.5], [55.0]]
    grid = persalys.GridDesignOfExperiment("grid", model, levels)
    for analysis in design, grid:
        analysis.setBlockSize(1)
        study.add(analysis)
        analysis.run()
    limit_state = persalys.LimitState("overflow", model, "H", ot.Greater(), 3.0)
    study.add(limit_state)
    design.getResult().getDesignOfExperiment().getSample().exportToCSVFile("runs.csv", ",")
    study.add(persalys.DataModel("measures", "runs.csv", [0, 2, 3], [5]))
    study.save("persalys_13.xml")
    return {"physicalModel": model, "design": design, "limitState": limit_state}


def command(python):
    flags = shlex.split("--design doe --output H --above 3 --drop-failed --format json")
    arguments = [python, "-m", "otkernelgsa", "persalys_13.xml", *flags, "--html", "report.html"]
    return json.loads(subprocess.check_output(arguments))


def check_refusal(otk, x):
    """What OpenTURNS 1.20 would get wrong is an error that names it."""
    kernel = ot.ProductCovarianceModel([ot.SquaredExponential()] * 2)
    kernel.setNuggetFactor(0.01)
    try:
        otk.HSICSensitivityAlgorithm(x, x[:, :2], outputKernel=kernel)
    except ValueError as error:
        assert f"OpenTURNS {ot.__version__} ignores the nugget" in str(error)
    else:
        assert hasattr(ot, "JointDistribution")


def main(recent):
    ot.Log.Show(ot.Log.ERROR)
    names = build()
    blocks = code_blocks(ROOT / "doc/index.rst", "python3")
    (recipe,) = (block for block in blocks if "physicalModel" in block)
    exec(recipe, names)
    algo, failed = names["algo"], names["failed"].getSize()
    assert failed > 0 and algo.draw().getDrawables().getSize() > 0
    effects, interval = np.array(algo.getShapleyEffects()), algo.getShapleyEffectsInterval()
    half_widths = (np.array(interval.getUpperBound()) - np.array(interval.getLowerBound())) / 2
    # Other versions of NumPy and SciPy round otherwise, which may change the fit of the metamodel.
    for python, tolerance in (sys.executable, 1e-9), (recent, half_widths):
        result = command(python)
        gaps = np.abs(result["values"]["shapleyEffects"] - effects)
        print(f"The command on OpenTURNS {result['versions']['openturns']}: gap {gaps.max():.2g}")
        assert (result["inputs"], result["droppedRuns"]) == (list(names["names"]), failed)
        assert (gaps <= tolerance).all()
    x, y = np.array(names["X"]), np.array(names["Y"])[:, 0]
    check_refusal(names["otk"], x)
    law = names["distribution"]
    facts = {
        "inputs": x.tolist(),
        "H": y[:-failed].tolist(),
        "quantiles": [law.getMarginal(i).computeQuantile(0.1)[0] for i in range(x.shape[1])],
        "ranks": np.array(law.getSample(10**6).computeSpearmanCorrelation()).round(3).tolist(),
    }
    pathlib.Path("persalys_13.json").write_text(json.dumps(facts) + "\n")
    print(f"Persalys {persalys.__version__} and the command agree.")


if __name__ == "__main__":
    main(sys.argv[1])
