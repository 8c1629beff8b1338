"""Studies of the law with three uncertain parameters and ten inputs, against quadrature.

python -m tests.benchmarks.law_study [samples]

Each output is load + h(a, b) + seven small normal terms, so its probability under any law is an
integral in two dimensions. The models that are set aside served no choice of a method or constant.
"""

import dataclasses
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import openturns as ot
from scipy import special, stats

import otkernelgsa as otk

SMALL = 0.2 * 0.6 ** np.arange(7)
NAMES = ["load", "a", "b", *(f"z{k}" for k in range(7))]
SCORES = np.linspace(-7.5, 7.5, 121)


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    h: Callable
    limit: float
    #: The range of each parameter, whose law is uniform.
    ranges: dict
    #: The law of a, which is otherwise normal like the others, and its correlation with b.
    gumbel: bool = False
    rho: float = 0.0

    def law(self):
        matrix = ot.CorrelationMatrix(10)
        matrix[1, 2] = self.rho
        marginals = [ot.Normal(), ot.Gumbel(1, 0) if self.gumbel else ot.Normal()]
        copula = [ot.NormalCopula(matrix)] * bool(self.rho)
        law = ot.JointDistribution(marginals + [ot.Normal()] * 8, *copula)
        law.setDescription(NAMES)
        return law

    def model(self, x):
        x = np.asarray(x)
        return (x[:, 0] + self.h(x[:, 1], x[:, 2]) + x[:, 3:] @ SMALL)[:, None]

    def uncertain(self):
        found = {}
        for parameter, ends in self.ranges.items():
            name, key = parameter.split(".")
            found.setdefault(name, {})[key] = ot.Uniform(*ends)
        return found

    def chance(self, row):
        own, (u, v) = dict(zip(self.ranges, row)), np.meshgrid(SCORES, SCORES + 0.031)
        a = -np.log(-special.log_ndtr(u)) * own.get("a.beta", 1.0) if self.gumbel else u
        a = own.get("a.mean", 0.0) + own.get("a.deviation", 1.0) * a
        b = self.rho * u + (1 - self.rho**2) ** 0.5 * v
        b = own["b.value"] + 0 * b if "b.value" in own else own.get("b.mean", 0.0) + b
        spread = np.hypot(own.get("load.deviation", 1.0), np.linalg.norm(SMALL))
        margins = (own.get("load.mean", 0.0) + self.h(a, b) - self.limit) / spread
        return np.average(special.ndtr(margins), weights=np.exp(-(u**2 + v**2) / 2))

    def totals(self, scale):
        """Return the MMD totals of the probability, by pick-freeze on 2,048 rows."""
        low, high = np.transpose(list(self.ranges.values()))
        cube = stats.qmc.Sobol(6, seed=0).random(2048).reshape(-1, 2, 3)
        first, second = (low + (high - low) * cube).swapaxes(0, 1)
        blocks = [first, second, *(np.where(own, second, first) for own in np.eye(3))]
        start, *others = (np.array(list(map(self.chance, block))) for block in blocks)
        gaps = [np.mean(1 - np.exp(-0.5 * ((start - other) / scale) ** 2)) for other in others]
        return np.array(gaps[1:]) / gaps[0]


TUNED = [
    Case(
        "A plane and a design variable",
        lambda a, b: 0.5 * a - b,
        4.1,
        {"load.mean": (-0.4, 0.4), "load.deviation": (0.9, 1.1), "b.value": (-1, 1)},
    ),
    Case(
        "A Gumbel load",
        lambda a, b: a - 0.5 * b,
        9.0,
        {"load.mean": (-1, 1), "a.beta": (0.6, 1.5), "b.mean": (-1, 1)},
        gumbel=True,
    ),
    Case(
        "Two modes that change places",
        lambda a, b: 2 * np.maximum(a, b),
        8.6,
        {"load.deviation": (0.8, 1.2), "a.mean": (-1.5, 1.5), "b.mean": (-1.5, 1.5)},
    ),
    Case(
        "A dependent pair",
        lambda a, b: np.exp(0.3 * a) + np.sin(b),
        6.2,
        {"load.mean": (-1, 1), "load.deviation": (0.8, 1.3), "a.mean": (-1, 1)},
        rho=0.7,
    ),
]
SET_ASIDE = [
    Case(
        "A product",
        lambda a, b: 0.5 * a * b + a,
        6.0,
        {"load.mean": (-1, 1), "a.deviation": (0.7, 1.3), "b.mean": (-1, 1)},
    ),
    Case(
        "A dependent ratio",
        lambda a, b: (2 + a) / (1.5 + 0.1 * b**2),
        5.9,
        {"load.mean": (-1, 1), "a.deviation": (0.6, 1.6), "b.mean": (-1.5, 1.5)},
        rho=-0.5,
    ),
    Case(
        "A jump",
        lambda a, b: 2.0 * (a > 1) + 0.5 * b,
        5.6,
        {"load.deviation": (0.8, 1.2), "a.mean": (-1, 1), "b.value": (-2, 2)},
    ),
    Case(
        "A narrow doubt",
        lambda a, b: np.tanh(a) + 0.2 * b**2,
        5.0,
        {"load.mean": (-0.03, 0.03), "load.deviation": (0.99, 1.01), "b.mean": (0.5, 0.7)},
    ),
]


def replicate(case, seed):
    """Return the time, the errors of the totals, and the probabilities over two references."""
    ot.RandomGenerator.SetSeed(seed)
    model = ot.PythonFunction(10, 1, func_sample=case.model)
    kind = otk.KernelShapleyAlgorithm if case.rho else otk.MMDSensitivityAlgorithm
    first = kind(ot.LHSExperiment(case.law(), 100), model, target=f">{case.limit}")
    first.addRuns(100, adaptive=True)
    first.run()
    start = time.perf_counter()
    second = first.buildLawStudy(case.uncertain())
    totals = np.array(second.getTotalOrderIndices("probability"))
    seconds = time.perf_counter() - start
    x, chances = np.array(second.getInputSample()), np.array(second.getOutputSample())[:, 0]
    scale = second.getMarginal("probability").getOutputKernel().getScale()[0]
    rows = np.flatnonzero((chances > 1e-6) & (chances < 1e-2))
    rows = rows[np.argsort(chances[rows])]
    checked = rows[np.linspace(0, len(rows) - 1, 6).astype(int)]
    own = [what_if(first, case, x[row]).getProbabilityEstimate() for row in checked]
    truths = list(map(case.chance, x[rows]))
    ends = chances.min(), chances.max()
    return (
        seconds,
        totals - case.totals(scale),
        chances[checked] / own,
        chances[rows] / truths,
        ends,
    )


def what_if(first, case, row):
    """Integrate the same metamodel under one law, with points of its own."""
    own, changes = dict(zip(case.ranges, row)), {}
    for name in case.uncertain():
        mean, deviation = own.get(f"{name}.mean", 0.0), own.get(f"{name}.deviation", 1.0)
        changes[name] = own.get(f"{name}.value", ot.Normal(mean, deviation))
    if "a.beta" in own:
        changes["a"] = ot.Gumbel(own["a.beta"], 0.0)
    return first.computeWhatIf(changes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    print("Targets: 20 s; totals within 0.03; P from 1e-2 to 1e-6 within 10% of the metamodel's.")
    for title, cases in ("tuned", TUNED), ("set aside", SET_ASIDE):
        print(f"{title:32} largest: seconds totals P, own P, true   range of P")
        for case in cases:
            seeds = range(100, 100 + (int(sys.argv[1]) if sys.argv[1:] else 3))
            seconds, totals, own, true, ends = zip(*(replicate(case, seed) for seed in seeds))
            own, true = (np.abs(np.concatenate(each) - 1).max() for each in (own, true))
            print(
                f"  {case.name:39} {max(seconds):7.1f} {np.abs(totals).max():6.3f} {own:6.0%} "
                f"{true:7.0%}   {np.min(ends):.0e} to {np.max(ends):.0e}",
                flush=True,
            )
