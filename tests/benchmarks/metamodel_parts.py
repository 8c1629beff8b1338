"""What each term of the metamodel's intervals, and each constant of its networks, earns.

python -m tests.benchmarks.metamodel_parts [intervals] [networks]

``intervals`` runs the coverage check without each term, on the families for which it is there.
``networks`` takes only tuned models. Each of the two takes ten to fifteen minutes on two cores.
"""

import contextlib
import functools
import sys
import warnings
from unittest import mock

import numpy as np
import openturns as ot

import otkernelgsa as otk
from otkernelgsa.analyses import metamodel, what_if
from otkernelgsa.analyses.path import fit
from otkernelgsa.metamodels import fit as fitting
from otkernelgsa.metamodels import network
from otkernelgsa.surrogate import errors, events, outputs, probability, quadrature, shortfall
from tests.benchmarks import coverage
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import HALVES, MODELS

CASES = [(model.name, 200) for model in HALVES["rough"][0]]
CASES += [(name, 200) for name in ("Kinks (g-function)", "Jump", "Heavy tail", "Robot arm")]


def no_step(value, variance, step, *others, joined=errors.joined):
    return joined(value, variance, 0.0, *others)


def lacking(**changes):
    def changed(points):
        return shortfall.shortfall(points)._replace(**changes)

    return [(module, "shortfall", changed) for module in (metamodel, probability)]


#: The families on which each term is tried, and what takes it out.
TERMS = {
    "step": (["heavy-tailed"], [(module, "joined", no_step) for module in (errors, outputs)]),
    "shared miss": (["unresolved"], lacking(shared=0.0)),
    "least indices": (["badly designed"], lacking(missed=0.0)),
    "unsupported share": (
        ["badly designed"],
        [(module, "largest_share", lambda gaps: 0.0) for module in (errors, what_if)],
    ),
    "flat fit": (["badly designed"], [(outputs, "_among_runs", lambda points, runs: points)]),
    "changed inputs": (["unresolved"], [(outputs, "_changed_share", lambda emulator: 0.0)]),
    "estimated law": (
        ["no law"],
        [(quadrature.Quadrature, "law_replicates", quadrature.Replicates([], 0.0))],
    ),
    "missed regime": (["rare regime"], [(events.EventQuadrature, "_missed_regime", lambda _: [])]),
}
CONSTANTS = {
    "as built": {"_START": network._START},
    "no squares first": {"_SQUARED": 0.0},
    "λ / 10": {"_PENALTIES": (0.01, 1.0, 3.0)},
    "λ × 10": {"_PENALTIES": (1.0, 1.0, 3.0)},
    "ρ × 10": {"_DECAY": 0.5},
    "ε × 10": {"_SOFTNESS": 0.3},
    "4 hinges, 6 steps": {"_HINGES": 4, "_STEPS": 6},
    "20 hinges, 8 steps": {"_HINGES": 20, "_STEPS": 8},
    "start of 2": {"_START": 2.0},
    "400 iterations": {"_ITERATIONS": 400},
    "one member": {"_MEMBERS": 1},
}


def algorithm(name, size, seed):
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    model = MODELS[name]
    ot.RandomGenerator.SetSeed(seed)
    options = {"outputKernel": model.kernel(), "distribution": model.law(), "method": "metamodel"}
    return otk.MMDSensitivityAlgorithm(*model.runs("random", size, seed), **options)


def without(term, *task):
    with contextlib.ExitStack() as stack:
        for patch in TERMS[term][1]:
            stack.enter_context(mock.patch.object(*patch))
        return coverage.study(*task)


def intervals(terms=TERMS):
    for term in terms:
        print(f"\nWithout the {term}:")
        cells = coverage.measure(TERMS[term][0], functools.partial(without, term))
        coverage.report({cell: rows for cell, rows in cells.items() if cell[0] != "all"})
        sys.stdout.flush()


def missed(name, size, seed, constants):
    """Return the share of the output that networks alone miss, on new points."""
    with (
        mock.patch.multiple(network, **constants),
        mock.patch.object(fitting, "FAMILIES", [network.FAMILY]),
    ):
        fitted = fit(algorithm(name, size, seed)._plan)
        x, y = MODELS[name].runs("random", 4000, 0)
        return 1 - fitted.metric.predictivity(y, fitted.fit.metamodels[0](np.array(x, float)))


def networks(samples=2):
    print("The share missed, over that as built: geometric mean over the models, and the worst.")
    built = None
    for title, constants in CONSTANTS.items():
        tasks = [(*case, 100 + k, constants) for case in CASES for k in range(samples)]
        logs = np.log(on_each_core(missed, tasks)).reshape(-1, samples).mean(axis=1)
        built = logs if built is None else built
        print(
            f"{title:20}{np.exp((logs - built).mean()):6.2f}{np.exp((logs - built).max()):8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("intervals", "networks"):
        {"intervals": intervals, "networks": networks}[part]()
