"""What each term of the metamodel's intervals, and each constant of its networks, earns.

python -m tests.benchmarks.metamodel_parts [intervals] [networks]

Only tuned models take part. Each of the two takes about five minutes on two cores.
"""

import dataclasses
import sys
import warnings
from unittest import mock

import numpy as np
import openturns as ot
from otkernelgsa.estimators.simulated import estimator

import otkernelgsa as otk
from otkernelgsa.analyses.path import analyse
from otkernelgsa.metamodels import network, selection
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import HALVES, MODELS, reference, scores

Simulated = estimator.SimulatedEstimator
CASES = [(model.name, 200) for model in HALVES["rough"][0]]
CASES += [(name, 200) for name in ("Kinks (g-function)", "Jump", "Heavy tail", "Robot arm")]
FLAGS = [(model.name, 300) for model in HALVES["flags"][0]]
#: What is taken out of the error of the fit, and the bias that replaces the true one.
TERMS = {
    "as built": ({}, None),
    "no spread": ({"variance": 0.0}, None),
    "no step": ({"sides": (0.0, 0.0)}, None),
    "no bias": ({}, 0.0),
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


def under_each_term(name, size, seed):
    """Return estimates of shape (variants, kinds, inputs, 3), from one fit and one pilot."""
    analysis = analyse(algorithm(name, size, seed)._plan)
    with mock.patch.object(
        Simulated, "_piloted", autospec=True, side_effect=Simulated._piloted
    ) as pilot:
        built = [analysis.estimates(key) for key in analysis.keys]
    found = []
    for changes, bias in TERMS.values():
        with mock.patch.object(Simulated, "_bias", Simulated._bias if bias is None else bias):
            for estimates, call in zip(built, pilot.call_args_list):
                self, misfits, *others = call.args
                misfits = [dataclasses.replace(each, **changes) for each in misfits]
                for own, other in zip(estimates, self._piloted(misfits, *others)):
                    other = dataclasses.replace(other, value=own.value, integration=own.integration)
                    found.append([own.value, *other.interval(0.95)])
    return np.reshape(found, (len(TERMS), len(built), -1, 3))


def intervals(samples=8):
    print("Totals: half-width over error, and coverage (%).")
    print(f"{'':29}", *(f"{name:>16}" for name in TERMS))
    for name, size in CASES + FLAGS:
        truth = reference(name)[:2]
        found = on_each_core(under_each_term, [(name, size, 100 + k) for k in range(samples)])
        cells = [np.array(scores(results, truth))[:, 1] for results in np.swapaxes(found, 0, 1)]
        print(f"{name:29}", *(f"{h / e:11.1f}{100 * c:5.0f}" for e, h, c in cells), flush=True)


def missed(name, size, seed, constants):
    """Return the share of the output that networks alone miss, on new points."""
    with (
        mock.patch.multiple(network, **constants),
        mock.patch.object(selection, "FAMILIES", [network.FAMILY]),
    ):
        fitted = analyse(algorithm(name, size, seed)._plan).sample().fitted
        x, y = MODELS[name].runs("random", 4000, 0)
        return 1 - fitted.comparison.predictivity(y, fitted.fit.metamodels[0](np.array(x, float)))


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
