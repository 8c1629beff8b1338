"""What the command adds for a campaign run offline: columns matched to laws, and designs as CSV."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.randomness import stream
from ..design.departure import SURPRISING, berk_jones
from ..design.structure import read_structure
from ..diagnostics.log import report
from ..files.assembly import FileRuns, as_table
from ..files.cells import as_text
from ..files.opening import placing
from ..files.selection import may_number_runs
from ..files.stated_law import StatedLaw, block_copula, joint_law
from ..laws.marginals import FiniteLaw
from .flags import Columns

KEY = "run"
_WEIGHT = re.compile("weight|poids|^(log_?)?w$", re.I)


def own_law(runs: FileRuns) -> StatedLaw | None:
    """Return the law of a Persalys study, if its design was drawn from that law."""
    study = runs.source.study
    if study is None or not study.random_inputs:
        return None
    if study.is_drawn and set(runs.inputs) <= set(study.random_inputs):
        with placing(f"In {runs.source.title}"):
            return study.read_law()
    report("undrawn-design")
    return None


def doubt_order(runs: FileRuns) -> None:
    """With no law, warn if the last runs of a campaign give other outputs than its first."""
    outputs = next(iter(runs.outputs.values()))
    if not runs.keys or outputs.dtype == object:
        return
    size = len(outputs)
    known = (outputs[:end] for end in (size // 2, 3 * size // 4, 7 * size // 8))
    parts = [(first, outputs[len(first) :]) for first in known]
    parts = [(first[np.isfinite(first)], last[np.isfinite(last)]) for first, last in parts]
    drifts = any(len(a) and len(b) and berk_jones(b, a) > SURPRISING for a, b in parts)
    if drifts and read_structure(as_table(runs.inputs)).exchangeable:
        report("drifting-runs")


def match_law(
    law: StatedLaw, title: str, runs: FileRuns, inputs: Columns
) -> tuple[Columns, ot.Distribution]:
    """Return the `inputs` that are no constants, and their law in the order of their columns."""
    constants = runs.source.study.constants if runs.source.study else []
    columns = [*runs.source.names, *constants]
    kept, places = dict(inputs), {}
    for place, name in enumerate(law.names):
        where = f"In {title},{f' line {law.lines[name]},' if law.lines else ''} {name!r}"
        # The column has the name of the law, or else that name in another case or without a %.
        folded = name.casefold().removeprefix("%")
        alike = [c for c in columns if c.casefold() == folded and c not in law.names]
        column = alike[0] if len(alike) == 1 and name not in columns else name
        marginal = law.distribution.getMarginal(place)
        if law.is_drawn and column not in columns and not _WEIGHT.search(name):
            # A calibration also draws parameters that are no inputs, such as a noise.
            continue
        if law.is_drawn and column not in columns:
            raise ValueError(f"{where} seems to weight the draws: resample them by these weights.")
        if law.is_drawn or not repr(marginal).startswith("class=Dirac"):
            places[column] = place
            if column in constants:
                raise ValueError(
                    f"{where} has a law, but one value in all the runs, which cannot show its "
                    "effect: evaluate a design in which it varies, or make it a constant."
                )
            if column not in columns:
                raise ValueError(
                    f"{where} matches no column of {runs.source.title}: write one of "
                    f"{', '.join(map(repr, columns))}, or remove that input."
                )
        elif (cells := kept.pop(column, None)) is not None:
            value = marginal.getRange().getLowerBound()[0]
            if cells.dtype == object or not np.allclose(cells[~np.isnan(cells)], value, 1e-5, 0.0):
                raise ValueError(
                    f"{where} is the constant {value:g}, but its column has other values: give it "
                    "a law, or correct the number."
                )
    for name in [name for name in kept if name not in places and kept[name].dtype != object]:
        if np.nanmin(cells := kept.pop(name)) < np.nanmax(cells):
            remedy = "give it one, or leave it out with --ignore"
            if may_number_runs(name):
                remedy = (
                    "if it numbers the runs, give each file of results that column, and name it "
                    f"with --key. Otherwise {remedy}, which pairs the rows of files by their order"
                )
            raise ValueError(f"Column {name!r} has no law in {title}: {remedy}.")
    if not kept:
        raise ValueError(f"In {title}, every input is a constant: give some a law.")
    return kept, _in_order(law.distribution, {n: places[n] for n in kept if n in places}, kept)


def _in_order(law: ot.Distribution, places: dict[str, int], inputs: Columns) -> ot.Distribution:
    """Return the law of the inputs in the order of their columns, given their `places` in `law`.

    A column of labels needs no law: its labels keep the shares that they have in the table.
    """
    order = list(places.values())
    if order and order != list(range(law.getDimension())):
        law = law.getMarginal(order)
    if isinstance(law, ot.Sample):
        drawn, generator = dict(zip(places, to_array(law).T)), stream(0, "labels")
        for name in sorted(inputs.keys() - places):
            drawn[name] = generator.choice(_codes(name, inputs)[:, 0], len(law))
        return to_sample(np.transpose([drawn[name] for name in inputs]), list(inputs))
    if len(order) == len(inputs):
        (law := ot.Distribution(law)).setDescription(list(places))
        return law
    marginals = {name: law.getMarginal(i) for i, name in enumerate(places)}
    for name in inputs.keys() - places:
        marginals[name] = FiniteLaw(ot.Sample(_codes(name, inputs)))
    copula = None
    if len(order) > 1 and not law.hasIndependentCopula():
        (block := law.getCopula()).setDescription(list(places))
        copula = block_copula([block], list(places), list(inputs))
    return joint_law(list(inputs), [marginals[name] for name in inputs], copula)


def _codes(name: str, inputs: Columns) -> Array:
    """Return the labels of one input as a column of numbers, less those of failed runs."""
    codes = as_table({name: inputs[name]}).values
    return np.asarray(codes[~np.isnan(codes[:, 0])])


def with_constants(points: Any, runs: FileRuns) -> Columns:
    """Return a sample of new points and the constants that it lacks, in the file's order."""
    new = dict(zip(points.getDescription(), np.array(points).T))
    names = [column.name for column in runs.source.columns if column.name in runs.inputs]
    return {
        name: new[name] if name in new else np.full(len(points), np.nanmedian(runs.inputs[name]))
        for name in names
    }


def design_csv(points: Columns, last: int) -> str:
    """Return points with all their digits, numbered on from the run `last`."""
    if KEY in points:
        raise ValueError(
            f"An input is named {KEY!r}, as the first column of a design is: rename it or, if it "
            f"numbers the runs, pass --key {KEY}."
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([KEY, *map(as_text, points)])
    rows = zip(*(values.tolist() for values in points.values()))
    writer.writerows([number, *map(_cell, row)] for number, row in enumerate(rows, last + 1))
    return text.getvalue()


def _cell(value: Any) -> str:
    """Write one value of a design.

    A whole number has no point, which a simulator that reads a count would refuse. A label such
    as -20C calls nothing in a spreadsheet, and needs no guard.
    """
    if isinstance(value, str):
        return value if re.fullmatch(r"[+-]+|[+-]\d[\w .,°%]*", value) else as_text(value)
    return "" if value is None or value != value else repr(value).removesuffix(".0")
