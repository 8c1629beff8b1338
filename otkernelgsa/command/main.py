"""The ``otkernelgsa`` command: a sensitivity analysis of a table of runs."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

import otkernelgsa as otk

from ..common.checks import printable
from ..design.first import space_filling_lhs
from ..diagnostics.log import Audience, addressing, report
from ..files.assembly import FileRuns
from ..files.distribution import read_law_file
from ..files.opening import title_of
from ..files.reading import read_runs
from ..files.selection import check_design, read_selection
from ..files.sources import Dialect
from ..laws.law import Law
from ..samples.table import check_memory
from .flags import (
    Columns,
    check_flags,
    read_curves,
    read_event,
    read_fixed,
    read_groups,
    read_kernel,
    read_uncertain,
)
from .offline import design_csv, doubt_order, match_law, own_law, with_constants
from .parser import SPELLINGS, parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 for a mistake in the flags or the file."""
    try:
        check_flags(flags := parse(arguments))
        # A mistake gives one line and nothing else, so warnings wait for the result.
        with addressing(Audience(SPELLINGS)), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", otk.KernelSensitivityWarning)
            text, doubts = _from_runs(flags, caught) if flags.files else (_first_design(flags), [])
        for doubt in doubts:
            _tell("warning", doubt)
        _print(text, flags.format if flags.propose is None else "csv")
    except BrokenPipeError:
        # The reader has gone: Python would complain again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, ImportError) as error:
        _tell("error", str(error))
        return 2
    except KeyboardInterrupt:
        _tell("error", "interrupted")
        return 130
    return 0


def _first_design(flags: argparse.Namespace) -> str:
    law = Law(otk.importDistribution(flags.distribution, flags.design))
    check_memory(flags.propose, law.dimension)
    ot.RandomGenerator.SetSeed(flags.seed)
    return design_csv(dict(zip(law.names, space_filling_lhs(law, flags.propose).T)), 0)


def _from_runs(
    flags: argparse.Namespace, caught: list[warnings.WarningMessage]
) -> tuple[str, list[str]]:
    """Return the analysis or the next points as text, and the warnings, which come to `caught`."""
    runs, inputs, law = _read(flags)
    if law is None and flags.propose:
        report("proposals-without-law")
    elif law is None:
        doubt_order(runs)
    spellings = dict(SPELLINGS)
    if any(each.code == "computed-columns" for each in _ours(caught)):
        # Shapley effects would rank first an output that was taken for an input.
        spellings["shapley"] = "Leave out the computed columns with --ignore"
    of_files = _ours(caught)
    with addressing(Audience(spellings, runs.keys)):
        algorithm = _algorithm(flags, inputs, runs.outputs, law)
        if flags.propose:
            pending = otk.LabeledSample({name: runs.pending[name] for name in inputs})
            points = with_constants(algorithm.proposeRuns(flags.propose, pending or None), runs)
            return design_csv(points, runs.last), list(map(str, _ours(caught)))
        if flags.fix:
            algorithm.computeWhatIf(read_fixed(flags.fix, inputs))
        if flags.uncertain:
            algorithm = algorithm.buildLawStudy(read_uncertain(flags.uncertain, inputs))
        detail = "full" if flags.html or flags.format == "json" else "indices"
        result = algorithm.getResult(detail, of_files)
    if flags.html:
        result.exportToHTMLFile(flags.html)
    return result.exportToString(flags.format), result.getWarnings()


def _ours(caught: list[warnings.WarningMessage]) -> list[otk.KernelSensitivityWarning]:
    found = (
        each.message for each in caught if isinstance(each.message, otk.KernelSensitivityWarning)
    )
    return list({str(warning): warning for warning in found}.values())


def _read(flags: argparse.Namespace) -> tuple[FileRuns, Columns, Any]:
    """Return the runs of the files, the inputs to analyse, and their law if one is stated."""
    law = None if flags.distribution is None else read_law_file(flags.distribution, flags.design)
    asked = read_selection(
        outputs=flags.output,
        inputs=flags.input,
        labels=flags.labels,
        ignore=flags.ignore,
        key=flags.key,
    )
    dialect = Dialect(flags.separator, flags.decimal, flags.encoding, flags.design)
    stated = law.names if law else None if flags.propose is None else ()
    runs = read_runs(flags.files, flags.sheet, asked, dialect, stated)
    # Beside a table of runs, --design may choose the model of a study that gives the law.
    if (study := runs.source.study) is None:
        check_design(flags.design, law.designs if law else ())
    else:
        flags.event = study.limit_states.get(flags.event, flags.event)
    runs = runs.named_in_order(law.names) if law else runs
    curves = read_curves(flags.curve, runs.inputs)
    steps = {step for names in curves.values() for step in names}
    plain, distribution = {n: values for n, values in runs.inputs.items() if n not in steps}, None
    runs.doubt_computed(plain)
    if (law := law or own_law(runs)) is not None:
        title = title_of(flags.distribution or flags.files[0])
        plain, distribution = match_law(law, title, runs, plain)
    # A curve stands at the place of its first column.
    starts, inputs = {names[0]: curve for curve, names in curves.items()}, {}
    for name in runs.inputs:
        if name in starts:
            inputs[starts[name]] = np.column_stack([runs.inputs[n] for n in curves[starts[name]]])
        elif name in plain:
            inputs[name] = plain[name]
    return runs, inputs, distribution


def _algorithm(flags: argparse.Namespace, inputs: Columns, outputs: Columns, law: Any) -> Any:
    x = {n: each if each.ndim > 1 else otk.LabeledSample({n: each}) for n, each in inputs.items()}
    y = otk.LabeledSample(outputs)
    options: dict[str, Any] = {
        # Proposals keep away from failed runs, and give no index that these could bias.
        "failedRuns": "drop" if flags.drop_failed or flags.propose else "raise",
        "distribution": law,
        "groups": read_groups(flags.group, inputs, "--group") or None,
        "outputKernel": read_kernel(flags, outputs),
        "target": read_event(flags, outputs),
    }
    analysis = flags.analysis
    if flags.by_default and flags.block_size is None and law is not None:
        if analysis == "hsic" and not flags.group and max(map(len, Law(law).blocks)) > 1:
            analysis = "shapley"
        elif options["target"] is not None:
            # HSIC would count proposed runs as a sample, and they crowd the border of the event.
            analysis = "mmd"
    is_paired = (analysis, flags.method) == ("mmd", "pick-freeze")
    size = [_pick_freeze_size(x, len(y))] if is_paired else []
    ot.RandomGenerator.SetSeed(flags.seed)
    if analysis == "hsic":
        return otk.HSICSensitivityAlgorithm(x, y, blockSize=flags.block_size, **options)
    options.update(noise=flags.noise, method=flags.method)
    if analysis == "mmd":
        return otk.MMDSensitivityAlgorithm(x, y, *size, **options)
    criterion = (flags.criterion or "mmd").upper()
    return otk.KernelShapleyAlgorithm(
        x, y, criterion=criterion, blockSize=flags.block_size, **options
    )


def _pick_freeze_size(inputs: Columns, runs: int) -> int:
    """Return the size under which the algorithm takes the inputs for a pick-freeze design."""
    for blocks in len(inputs) + 2, 2 * len(inputs) + 2:
        with contextlib.suppress(ValueError):
            otk.MMDSensitivityAlgorithm(inputs, np.arange(runs), runs // blocks)
            return runs // blocks
    raise ValueError(
        "--method pick-freeze needs the rows of an ot.SobolIndicesExperiment, in their order: "
        "leave --method out."
    )


def _print(text: str, form: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if form == "csv" else sys.stdout.encoding
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text.rstrip("\n"), flush=True)


def _tell(level: str, message: str) -> None:
    print(f"otkernelgsa: {level}: {printable(message)}", file=sys.stderr)
