"""The ``otkernelgsa`` command: a sensitivity analysis of a table of runs."""

from __future__ import annotations

import argparse
import dataclasses
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import openturns as ot

from .. import (
    HSICSensitivityAlgorithm,
    KernelSensitivityWarning,
    KernelShapleyAlgorithm,
    MMDSensitivityAlgorithm,
)
from ..common.checks import printable
from ..design.first import space_filling_lhs
from ..diagnostics.log import Audience, addressing, report
from ..files.assembly import FileRuns, doubt_computed
from ..files.distribution import read_law_file
from ..files.reading import check_design, name_and_title, read_runs
from ..laws.law import Law
from ..samples.inputs import export_inputs
from ..samples.table import Table, check_memory, read_table
from .flags import (
    block_size,
    check_flags,
    read_curves,
    read_event,
    read_fixed,
    read_groups,
    read_kernel,
)
from .offline import design_csv, doubt_order, match_law, own_law, with_constants, with_curves
from .parser import SPELLINGS, parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 for a mistake in the flags or the file."""
    try:
        check_flags(flags := parse(arguments))
        # A mistake gives one line and nothing else, so warnings wait for the result.
        with addressing(Audience(SPELLINGS)), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", KernelSensitivityWarning)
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
    law = Law(read_law_file(flags.distribution, flags.design).distribution)
    check_memory(flags.propose, law.dimension)
    ot.RandomGenerator.SetSeed(flags.seed)
    return design_csv(Table(space_filling_lhs(law, flags.propose), law.names), 0)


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
            pending = runs.pending.select(inputs.names).export() if runs.pending else None
            points = read_table(algorithm.proposeRuns(flags.propose, pending), "points")
            last = len(inputs) if runs.last is None else runs.last
            return design_csv(with_constants(points, runs), last), list(map(str, _ours(caught)))
        if flags.fix:
            algorithm.computeWhatIf(read_fixed(flags.fix, inputs))
        detail = "full" if flags.html or flags.format == "json" else "indices"
        result = algorithm.getResult(detail, of_files)
    if flags.html:
        result.exportToHTMLFile(flags.html)
    return result.exportToString(flags.format), result.getWarnings()


def _ours(caught: list[warnings.WarningMessage]) -> list[KernelSensitivityWarning]:
    found = (each.message for each in caught if isinstance(each.message, KernelSensitivityWarning))
    return list({str(warning): warning for warning in found}.values())


def _read(flags: argparse.Namespace) -> tuple[FileRuns, Table, Any]:
    """Return the runs of the files, the inputs to analyse, and their law if one is stated."""
    law = None if flags.distribution is None else read_law_file(flags.distribution, flags.design)
    runs = read_runs(
        flags.files,
        flags.output,
        flags.input,
        labels=flags.labels or (),
        ignore=flags.ignore or (),
        key=flags.key,
        design=flags.design,
        sheet=flags.sheet,
        separator=flags.separator,
        decimal=flags.decimal,
        encoding=flags.encoding,
        stated=law.names if law else None if flags.propose is None else (),
    )
    # Beside a table of runs, it may choose the model of a study that gives the law.
    if law is None or law.lines:
        check_design(runs, flags.design)
    curves = read_curves(flags.curve, runs.inputs)
    steps = {name for names in curves.values() for name in names}
    others = runs.inputs.select([name for name in runs.inputs.names if name not in steps])
    plain, distribution = dataclasses.replace(runs, inputs=others), None
    doubt_computed(plain)
    if (law := law or own_law(runs)) is not None:
        title = name_and_title(flags.distribution or flags.files[0])[1]
        others, distribution = match_law(law, title, plain)
    return runs, with_curves(others, runs.inputs, curves) if curves else others, distribution


def _algorithm(flags: argparse.Namespace, inputs: Table, outputs: Table, law: Any) -> Any:
    samples = export_inputs(inputs), outputs.export()
    ot.RandomGenerator.SetSeed(flags.seed)
    options: dict[str, Any] = {
        # Proposals keep away from failed runs, and give no index that these could bias.
        "failedRuns": "drop" if flags.drop_failed or flags.propose else "raise",
        "distribution": law,
        "groups": read_groups(flags.group, inputs.names),
        "outputKernel": read_kernel(flags, samples[1]),
    }
    if (event := read_event(flags, samples[1], law is not None)) is not None:
        options["target"] = event
    free = flags.by_default and not flags.group and flags.block_size is None
    if free and flags.analysis == "hsic" and law is not None and max(map(len, Law(law).blocks)) > 1:
        flags.analysis = "shapley"
    elif flags.by_default and flags.block_size is None and law is not None and event is not None:
        # HSIC would count proposed runs as a sample, and they crowd the border of the event.
        flags.analysis = "mmd"
    if flags.analysis != "mmd":
        options["blockSize"] = flags.block_size
    if flags.analysis != "hsic":
        options.update(noise=flags.noise, method=flags.method)
    if flags.analysis == "shapley":
        options["criterion"] = (flags.criterion or "mmd").upper()
    kind = {
        "hsic": HSICSensitivityAlgorithm,
        "mmd": MMDSensitivityAlgorithm,
        "shapley": KernelShapleyAlgorithm,
    }[flags.analysis]
    return kind(*samples, *block_size(flags, inputs), **options)


def _print(text: str, form: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if form == "csv" else sys.stdout.encoding
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text.rstrip("\n"), flush=True)


def _tell(level: str, message: str) -> None:
    print(f"otkernelgsa: {level}: {printable(message)}", file=sys.stderr)
