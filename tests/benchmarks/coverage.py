"""Check that the intervals through a metamodel hold the truth, and are not needlessly wide.

python -m tests.benchmarks.coverage [families]

Each case is a model and a design, studied under a few seeds and compared with brute force. A *cell*
pools one kind of quantity over one family of cases, or over all of them. It has two figures:

Coverage
    The share of its 95% intervals that hold the truth. It must reach 90% or, where the studies are
    too few to tell that, 95% less two standard errors.
Width
    The mean half-width over the root mean square error of each case, as a geometric mean over the
    cases. An exact interval has 2, and so 6 if it is tripled. It must stay under `WIDEST`.

The exit status is 1 if a cell fails that is not in `WAITING`. It is 1 too if, for some quantity,
no cell would fail with the intervals halved, or with them tripled: the check would then be blind.
"""

import collections
import itertools
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
import openturns as ot
from scipy.special import ndtr

import otkernelgsa as otk
from tests.benchmarks import rare_regimes, rough, suite
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import MODELS, with_intervals
from tests.benchmarks.suite import Model
from tests.benchmarks.what_if import LEVELS, ends, scenarios

QUANTITIES = ("indices", "events", "probabilities", "quantiles", "what-ifs")
WIDEST = 5.0
#: The cells that are known to fail, each with the figure that does.
WAITING: dict = {}
#: The error of brute force: on an index, on one of an event, and in deviations of the output.
_INDEX_ERROR, _EVENT_ERROR, _QUANTILE_ERROR = 5e-4, 2e-3, 2e-3


class Case(NamedTuple):
    model: Model
    seeds: int = 4
    design: object = "random"
    size: int = 200
    law: bool = True
    linear: bool = False
    #: The probabilities of the events, which take turns. With none, the output holds classes.
    events: tuple = (0.1, 0.01)


def narrow(generator, size, count):
    """Runs with half the spread of the law."""
    return ndtr(0.5 * generator.standard_normal((size, count)))


def aside(generator, size, count):
    """Runs about a point that lies one deviation off the centre in each input."""
    return ndtr(1.0 + 0.8 * generator.standard_normal((size, count)))


def grid(generator, size, count):
    """Four levels of each input."""
    levels = (np.arange(4) + generator.uniform(0.3, 0.7)) / 4
    return np.array(list(itertools.product(levels, repeat=count)))


def one_at_a_time(generator, size, count):
    rows = np.tile(generator.uniform(0.3, 0.7, count), (size, 1))
    rows[np.arange(size), np.arange(size) % count] = generator.random(size)
    return rows


def with_regime(name):
    """Return a case whose samples have a run in the regime: nothing can tell it from the others."""
    law, ordinary, regime = rare_regimes.CASES[name]

    def design(generator, size, count):
        while not regime(*(rows := generator.random((size, count))).T).any():
            pass
        return rows

    model = Model(name, law, lambda *x: ordinary(*x) + regime(*x))
    return Case(model, design=design, events=(0.02,))


PRODUCT = Model(
    "Product of lognormals", [("lognormal", 0, 1)] * 2 + suite.unit(1), lambda a, b, c: a * b + c
)
RATIO = Model(
    "Load over strength",
    [("lognormal", 0, 0.6)] * 2 + suite.normal(3),
    lambda a, b, c, d, _: (a + 0.3 * abs(c)) / b + 0.2 * d,
)
#: Two inputs act only together, which a screening of few runs may miss.
HIDDEN = Model(
    "Hidden pair among 14",
    suite.unit(14),
    lambda a, b, c, d, *_: 2 * a + b + 0.5 * np.sin(9 * c) * np.sin(9 * d),
)
#: No fit of 200 runs can follow the ripple, so that all of them miss it alike.
RIPPLE = Model("Fine ripple", suite.unit(3), lambda a, b, c: 2 * a + b + 0.6 * np.sin(150 * c))
FAMILIES = {
    "smooth": [Case(MODELS[name], 3) for name in ("Borehole", "Ishigami", "Dependent", "Piston")],
    "rough": [
        Case(MODELS[name], 3)
        for name in ("Steep ridge", "Two regimes", "Kinks (g-function)", "Relief valve", "Stall")
    ],
    "unresolved": [Case(RIPPLE, 3)],
    "heavy-tailed": [
        Case(MODELS["Heavy tail"]),
        Case(PRODUCT, events=(0.01, 0.002)),
        Case(RATIO, linear=True),
    ],
    "noisy": [Case(MODELS[name], 4) for name in ("Noise (Friedman)", "Uneven noise")],
    "badly designed": [
        Case(MODELS["Kinks (g-function)"], 3, size=40),
        Case(MODELS["Weakest link"], 3, narrow, 100),
        Case(MODELS["Three modes"], 3, aside, 100),
        Case(HIDDEN, 3, size=80, events=(0.1,)),
        Case(MODELS["Ishigami"], 2, grid),
        Case(MODELS["Ishigami"], 2, one_at_a_time, 60),
    ],
    "no law": [Case(MODELS[name], law=False) for name in ("Dependent", "Borehole", "Piston")],
    "pass or fail": [
        Case(rough.pass_or_fail(MODELS[name]), 3, size=300, events=())
        for name in ("Two regimes", "Three modes", "Crest")
    ],
    "rare regime": [with_regime("A corner"), with_regime("A step of 4")],
}


def study(family, number, seed):
    """Return rows of (estimate, low, high, truth, error of that truth) for each quantity."""
    warnings.simplefilter("ignore")
    case = FAMILIES[family][number]
    model, laws, rows = case.model, scenarios(case.model), {}
    ot.RandomGenerator.SetSeed(seed)
    algo = (otk.KernelShapleyAlgorithm if model.correlations else otk.MMDSensitivityAlgorithm)(
        *model.runs(case.design, case.size, seed),
        method="metamodel",
        distribution=model.law() if case.law else None,
        outputKernel=otk.LinearKernel() if case.linear else model.kernel(),
        noise=model.noise is not None,
    )
    rows["indices"] = indices(algo, model, seed, _INDEX_ERROR, linear=case.linear)
    changes, changed = laws[1 + seed % 3]
    threshold, unchanged = 0.5, laws[0][1]
    if case.events:
        rows["quantiles"] = quantiles(algo.computeWhatIf({}), unchanged, unchanged.std())
        rows["what-ifs"] = quantiles(algo.computeWhatIf(changes), changed, unchanged.std())
        threshold = np.quantile(unchanged, 1 - case.events[seed % len(case.events)])
    algo.setTarget(f">{threshold:.17g}")
    if case.events:
        rows["events"] = indices(algo, model, seed + 1, _EVENT_ERROR, event=threshold)
    rows["probabilities"] = probability(algo, unchanged > threshold)
    if np.mean(changed > threshold) >= 1e-3:
        rows["probabilities"] += probability(algo.computeWhatIf(changes), changed > threshold)
    return rows


def indices(algo, model, turn, error, **options):
    """Return the rows of the indices of 0.01 or more. Totals and first orders take turns."""
    truths = model.reference(shapley=bool(model.correlations), **options)
    if model.correlations:
        found, truths = with_intervals(algo, "getShapleyEffects"), truths[2]
    else:
        getter = "getFirstOrderIndices" if turn % 2 else "getTotalOrderIndices"
        found, truths = with_intervals(algo, getter), truths[1 - turn % 2]
    return [[*row, truth, error] for row, truth in zip(found, truths.ravel()) if truth >= 0.01]


def quantiles(what, outputs, unit):
    """Return the rows of the mean and of some quantiles, in deviations of the unchanged output."""
    rows = [[what.getMean()[0], *ends(what.getMeanInterval()), outputs.mean()]]
    for p, truth in zip(LEVELS, np.quantile(outputs, LEVELS)):
        rows.append([what.computeQuantile(p)[0], *ends(what.computeQuantileInterval(p)), truth])
    return [[*np.divide(row, unit), _QUANTILE_ERROR] for row in rows]


def probability(source, inside):
    """Return the row of a probability, over the true one."""
    found = source.getProbabilityEstimate(), *ends(source.getProbabilityInterval())
    return [[*np.divide(found, inside.mean()), 1.0, inside.sum() ** -0.5]]


def judge(cases, factor=1.0):
    """Return the coverage, the width and which fails, with intervals `factor` times as wide.

    `cases` holds, for each case, the rows of each of its studies.
    """
    held, widths, studies = [], [], sum(map(len, cases))
    for rows in cases:
        value, low, high, truth, error = np.vstack(rows).T
        low, high = value + factor * (low - value), value + factor * (high - value)
        held += list((low - error <= truth) & (truth <= high + error))
        widths.append(np.mean(high - low) / 2 / np.sqrt(np.mean((value - truth) ** 2 + error**2)))
    coverage, width = np.mean(held), np.exp(np.mean(np.log(widths)))
    least = min(0.9, 0.95 - 2 * (0.95 * 0.05 / studies) ** 0.5)
    return (
        coverage,
        width,
        {"coverage"} if coverage < least else {"width"} if width > WIDEST else set(),
    )


def measure(families, study=study):
    """Return the rows of each study, by cell and then by case."""
    tasks = [
        (family, number, 100 + k)
        for family in families
        for number, case in enumerate(FAMILIES[family])
        for k in range(case.seeds)
    ]
    cells = collections.defaultdict(lambda: collections.defaultdict(list))
    for (family, number, _), found in zip(tasks, on_each_core(study, tasks)):
        for quantity, rows in found.items():
            for pool in family, "all":
                cells[pool, quantity][family, number].append(rows)
    return {cell: list(cases.values()) for cell, cases in cells.items()}


def report(cells):
    """Print the table, and return what is wrong."""
    faults, noticed = [], set()
    print("Coverage and width. A star marks a cell that fails.")
    print(f"{'':16}", *(f"{quantity:>14}" for quantity in QUANTITIES))
    pools = sorted(dict.fromkeys(pool for pool, _ in cells), key="all".__eq__)
    for pool, factor in [*((pool, 1) for pool in pools), (pools[-1], 0.5), (pools[-1], 3)]:
        line = []
        for quantity in QUANTITIES:
            if (cell := (pool, quantity)) not in cells:
                line.append(" " * 14)
                continue
            coverage, width, failed = judge(cells[cell], factor)
            line.append(f"{coverage:8.0%}{width:5.1f}{'*' if failed else ' '}")
            if factor == 1:
                known = {WAITING.get(cell)}
                faults += [
                    f"The {figure} of {quantity} fails: {pool}." for figure in failed - known
                ]
                noticed |= {(quantity, f) for f in (0.5, 3) if judge(cells[cell], f)[2] - failed}
        print(f"{pool + f' × {factor}' * (factor != 1):16}", *line)
    blind = sorted(set(itertools.product({q for _, q in cells}, (0.5, 3))) - noticed)
    return faults + [f"No cell of {q} fails with the intervals × {f}." for q, f in blind]


if __name__ == "__main__":
    start = time.perf_counter()
    faults = report(measure(sys.argv[1:] or list(FAMILIES)))
    print(*faults, f"It took {time.perf_counter() - start:.0f} s.", sep="\n")
    sys.exit(bool(faults))
