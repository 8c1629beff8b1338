"""Indices of rare events from 200 random runs of smooth models.

python -m tests.benchmarks.metamodel_events [replicates]
"""

import sys

import numpy as np
import openturns as ot

from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import MODELS, figures, replicate, scores

NAMES = ("Borehole", "Ishigami", "Dependent", "Piston", "Robot arm")
TARGETS = {0.01: 0.03, 0.001: 0.05}


def reference(name, probability):
    threshold = MODELS[name].threshold(probability)
    return threshold, MODELS[name].reference(event=threshold)


def of_event(name, threshold, seed):
    return replicate(name, "random", 200, True, seed, ot.Interval([threshold], [np.inf]))


if __name__ == "__main__":
    seeds = range(100, 100 + (int(sys.argv[1]) if len(sys.argv) > 1 else 4))
    for probability, target in TARGETS.items():
        print(f"Probability {probability}: errors within {target}, and 90% covered.")
        references = on_each_core(reference, [(name, probability) for name in NAMES])
        for name, (threshold, truth) in zip(NAMES, references):
            tasks = [(name, threshold, seed) for seed in seeds]
            results, _, doubts = zip(*on_each_core(of_event, tasks))
            errors, halves, covered = scores(np.array(results), truth)
            print(
                f"  {name:10} errors {figures(errors, 3)}, {covered.mean():.0%} "
                f"covered, half-widths {figures(halves, 3)}, {sum(map(bool, doubts))} warned",
                flush=True,
            )
