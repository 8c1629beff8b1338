"""What the command adds for a campaign run offline: columns matched to laws, and designs as CSV."""

from __future__ import annotations

import csv
import dataclasses
import io
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import to_sample
from ..common.checks import listing
from ..common.old_openturns import BlockIndependentCopula
from ..design.departure import SURPRISING, berk_jones
from ..design.structure import read_structure
from ..diagnostics.log import report
from ..files.assembly import FileRuns, may_number_runs, naming
from ..files.cells import as_text
from ..files.sources import StudySource
from ..files.stated_law import StatedLaw, joint_law
from ..samples.inputs import read_inputs
from ..samples.table import Table

KEY = "run"


def own_law(runs: FileRuns) -> StatedLaw | None:
    """Return the law of a Persalys study, if its design was drawn from that law."""
    source = runs.side.source
    if not isinstance(source, StudySource) or not source.random_inputs:
        return None
    if source.is_drawn and set(runs.inputs.names) <= set(source.random_inputs):
        with naming(runs.side.title):
            return source.law()
    report("undrawn-design")
    return None


def doubt_order(runs: FileRuns) -> None:
    """With no law, warn if the last runs of a campaign give other outputs than its first."""
    outputs, size = runs.outputs.values[:, 0], len(runs.outputs)
    if not runs.keys or runs.outputs.levels or not read_structure(runs.inputs).exchangeable:
        return
    known = (outputs[:end] for end in (size // 2, 3 * size // 4, 7 * size // 8))
    parts = [(first, outputs[len(first) :]) for first in known]
    parts = [(first[np.isfinite(first)], last[np.isfinite(last)]) for first, last in parts]
    if any(len(a) and len(b) and berk_jones(b, a) > SURPRISING for a, b in parts):
        report("drifting-runs")


def match_law(law: StatedLaw, title: str, runs: FileRuns) -> tuple[Table, ot.Distribution]:
    """Return the inputs that are no constants, and their law in the order of their columns."""
    inputs, constants = runs.inputs, law.constants()
    names = _column_names(law, title, runs)
    kept = []
    for j, name in enumerate(inputs.names):
        cells = inputs.values[~np.isnan(inputs.values[:, j]), j]
        if name in names and names[name] in constants:
            if not np.allclose(cells, value := constants[names[name]], 1e-5, 0.0):
                raise ValueError(
                    f"{_where(law, title, names[name])} is the constant {value:g}, but its column "
                    "has other values: give it a law, or correct the number."
                )
        elif name in names or j in inputs.levels:
            kept.append(name)
        elif len(np.unique(cells)) > 1:
            key = " If it is the key, name it alike in every file." * may_number_runs(name)
            raise ValueError(
                f"Column {name!r} has no law in {title}: give it one, or leave it out with "
                f"--ignore.{key}"
            )
    inputs = inputs.select(kept)
    if not inputs.dimension:
        raise ValueError(f"In {title}, every input is a constant: give some a law.")
    return inputs, _in_order(law, names, inputs)


def _column_names(law: StatedLaw, title: str, runs: FileRuns) -> dict[str, str]:
    """Return the name that each column has in the law: its own, or that in another letter case."""
    columns = [*runs.side.names, *runs.side.source.constants]
    found, constants = {}, law.constants()
    for name in law.names:
        alike = [c for c in columns if c.casefold() == name.casefold() and c not in law.names]
        if name in columns or len(alike) == 1:
            found[name if name in columns else alike[0]] = name
        elif name not in constants:
            raise ValueError(
                f"{_where(law, title, name)} matches no column of {runs.side.title}: write one of "
                f"{listing(map(repr, columns), 250)}, or remove that input."
            )
    return found


def _where(law: StatedLaw, title: str, name: str) -> str:
    line = f" line {law.lines[name]}," if name in law.lines else ""
    return f"In {title},{line} {name!r}"


def _in_order(law: StatedLaw, names: dict[str, str], inputs: Table) -> ot.Distribution:
    """Return the law of the inputs, in the order of their columns.

    A column of labels needs no law: its labels keep the shares that they have in the table.
    """
    stated = [name for name in inputs.names if name in names]
    places = [law.names.index(names[name]) for name in stated]
    if len(stated) == inputs.dimension:
        whole = places == list(range(len(law.names)))
        distribution = ot.Distribution(
            law.distribution if whole else law.distribution.getMarginal(places)
        )
        distribution.setDescription(stated)
        return distribution
    others = [name for name in inputs.names if name not in names]
    order = [(stated + others).index(name) for name in inputs.names]
    marginals = [law.distribution.getMarginal(place) for place in places]
    finite = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
    for codes in inputs.select(others).values.T:
        marginals.append(finite(to_sample(codes[~np.isnan(codes)])))
    copula = None
    if (
        len(places) > 1
        and not (part := law.distribution.getMarginal(places)).hasIndependentCopula()
    ):
        blocks = [part.getCopula(), ot.IndependentCopula(len(others))]
        blocks[0].setDescription(stated)
        blocks[1].setDescription(others)
        copula = BlockIndependentCopula(blocks).getMarginal(order)
    return joint_law(inputs.names, [marginals[i] for i in order], copula)


def with_curves(others: Table, whole: Table, curves: dict[str, list[str]]) -> Table:
    """Return the `others` and the curves, each at the place of its first column in `whole`."""
    columns = {**{name: [name] for name in others.names}, **curves}
    order = sorted(columns, key=lambda name: whole.names.index(columns[name][0]))
    return read_inputs({name: whole.select(columns[name]).export() for name in order}, "--curve")


def with_constants(points: Table, runs: FileRuns) -> Table:
    """Return new points with all the inputs, in the file's order. They lack only constants."""
    inputs, places = runs.inputs, {name: i for i, name in enumerate(runs.side.names)}
    constants = [name for name in inputs.names if name not in points.names]
    values = np.tile(np.nanmedian(inputs.select(constants).values, axis=0), (len(points), 1))
    whole = dataclasses.replace(
        points, values=np.hstack([points.values, values]), names=(*points.names, *constants)
    )
    return whole.select(sorted(inputs.names, key=lambda name: places.get(name, len(places))))


def design_csv(points: Table, last: int) -> str:
    """Return points with all their digits, numbered on from the run `last`."""
    if KEY in points.names:
        raise ValueError(
            f"An input is named {KEY!r}, as the first column of a design is: rename it or, if it "
            f"numbers the runs, pass --key {KEY}."
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([KEY, *map(as_text, points.names)])
    columns = [map(_cell, points.column(j).tolist()) for j in range(points.dimension)]
    writer.writerows(zip(range(last + 1, last + 1 + len(points)), *columns))
    return text.getvalue()


def _cell(value: Any) -> str:
    """Write one value of a design.

    A whole number has no point, which a simulator that reads a count would refuse.
    """
    if isinstance(value, str):
        return as_text(value)
    return "" if value is None or value != value else repr(value).removesuffix(".0")
