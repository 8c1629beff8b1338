"""The ``otkernelgsa`` command: a sensitivity analysis of a table of runs."""

from __future__ import annotations

import argparse
import dataclasses
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import openturns as ot

from .algorithms.hsic import HSICSensitivityAlgorithm
from .algorithms.mmd import MMDSensitivityAlgorithm
from .algorithms.shapley import KernelShapleyAlgorithm
from .common.doubts import Cause, Doubt, collecting, warn, withheld
from .common.run_names import naming_runs
from .common.version import __version__
from .design.first import space_filling_lhs
from .files.assembly import FileRuns, doubt_computed
from .files.distribution import read_law_file
from .files.reading import check_design, name_and_title, read_runs
from .flags import (
    block_size,
    check_flags,
    read_curves,
    read_event,
    read_fixed,
    read_groups,
    read_kernel,
)
from .laws.law import Law
from .offline import (
    design_csv,
    doubt_order,
    match_law,
    own_law,
    with_constants,
    with_curves,
)
from .results.quantities import printable
from .results.result import render, with_warnings
from .samples.inputs import export_inputs
from .samples.sizes import check_memory
from .samples.table import Table

_SHAPLEY_ADVICE = "Use KernelShapleyAlgorithm, or group the dependent inputs"
#: Messages name the options of the library. These are their flags.
_FLAGS = {
    'failedRuns="drop"': "--drop-failed",
    "Call setBlockSize(b)": "Pass --block-size b",
    "call setBlockSize(b)": "pass --block-size b",
    'target="failed"': "--failures",
    'Use method="metamodel", which': "Use --analysis mmd --method metamodel, which",
    "ive distribution": "ive --distribution",
    "leave distribution out": "leave --distribution out",
    "noise=True": "--noise",
    'method="metamodel" of MMDSensitivityAlgorithm': "--analysis mmd --method metamodel",
    _SHAPLEY_ADVICE: "Use --analysis shapley, or --group the dependent inputs",
    "blockSize": "--block-size",
    "Use estimatorType=": "From Python, use estimatorType=",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See otkernelgsa --help.")


def _parser() -> _Parser:
    parser = _Parser(
        prog="otkernelgsa",
        description="Rank the inputs of a table of runs by their influence on an output.",
        epilog="A column is given by its name, by a pattern such as 'T_*', or by its position "
        "from 0. For Sobol' indices, give --analysis mmd --kernel linear.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    column: dict[str, Any] = {"action": "append", "metavar": "NAME"}
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="one run a row: CSV, .gz, .npy, .xlsx, a Persalys study, or - for standard input; "
        "further files hold the outputs",
    )
    add("--key", metavar="NAME", help="the column that joins files (default: the one they share)")
    add("--design", metavar="NAME", help="of a Persalys study that has several")
    add("--distribution", metavar="FILE", help="the laws of the inputs: a table, or a saved study")
    add("--propose", type=int, metavar="N", help="print N points to run, as CSV, and no analysis")
    add("--output", **column, help="an output column; repeat it for a vector or a curve")
    add("--input", **column, help="an input column; repeat it (default: all the others)")
    add("--labels", **column, help="a column of numbers that are classes; may be repeated")
    add("--ignore", **column, help="a column to leave out; may be repeated")
    add("--group", action="append", metavar="NAME=A,B", help="inputs taken as one; may be repeated")
    add(
        "--curve",
        action="append",
        metavar="NAME=PATTERN",
        help="columns that form one input curve; may be repeated",
    )
    add(
        "--above",
        metavar="V",
        help="analyse whether the output exceeds a value, or a quantile: 95%%",
    )
    add("--below", metavar="V", help="the same, below; with --above, between the two")
    add("--failures", action="store_true", help="analyse whether a run has no output")
    add(
        "--fix",
        action="append",
        metavar="NAME=VALUE",
        help="what if an input is fixed; may be repeated",
    )
    add(
        "--analysis",
        choices=["hsic", "mmd", "shapley"],
        help="default: hsic; mmd with --fix or --propose; shapley if the law has a copula",
    )
    add("--criterion", choices=["mmd", "hsic"], help="of --analysis shapley (default: mmd)")
    add("--method", metavar="NAME", help="MMD: metamodel, nearest-neighbors, rank or pick-freeze")
    add("--kernel", choices=["gaussian", "linear"], help="of the output (default: gaussian)")
    add("--scale", type=float, metavar="S", help="of the Gaussian kernel, in the output's units")
    add("--format", choices=["text", "json", "csv"], default="text", help="default: text")
    add("--html", metavar="FILE", help="also write a report")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--drop-failed", action="store_true", help="leave out runs without an output")
    add("--noise", action="store_true", help="MMD: the inputs do not determine the output")
    add("--block-size", type=int, metavar="B", help="HSIC: blocks of B rows, or 0 for all pairs")
    add("--sheet", **column, help="of a workbook; it may be given once for each file")
    add("--separator", help="',', ';', '|', tab or space (default: found from the file)")
    add("--decimal", help="'.' or ',' (default: found from the file)")
    add("--encoding", help="such as cp1252 (default: found from the file)")
    add("--version", action="version", version=f"otkernelgsa {__version__}")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 for a mistake in the flags or the file."""
    try:
        flags = _parser().parse_intermixed_args(_with_signs(arguments))
        flags.by_default = flags.analysis is None
        modelled = flags.fix or flags.propose is not None
        flags.analysis = flags.analysis or ("mmd" if modelled else "hsic")
        check_flags(flags)
        # A mistake gives one line and nothing else, so warnings wait for the result.
        with withheld():
            text, warnings = _analyse(flags) if flags.propose is None else _propose(flags)
        for warning in warnings:
            _tell("warning", warning)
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


def _with_signs(arguments: Sequence[str] | None) -> list[str]:
    """Join thresholds to their flags: argparse would take -1e3 for another flag."""
    joined: list[str] = []
    for argument in sys.argv[1:] if arguments is None else arguments:
        if joined[-1:] in (["--above"], ["--below"]) and not argument.startswith("--"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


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


def _analyse(flags: argparse.Namespace) -> tuple[str, Sequence[str]]:
    """Return what is printed, and the warnings."""
    doubts: list[Doubt] = []
    with collecting(doubts):
        runs, inputs, law = _read(flags)
        if law is None:
            doubt_order(runs)
    report = flags.html is not None
    with naming_runs(runs.keys):
        algorithm = _algorithm(flags, inputs, runs.outputs, law)
        if flags.fix:
            algorithm.computeWhatIf(read_fixed(flags.fix, inputs))
        result = algorithm._result(True, report, saved=report or flags.format == "json")
    # Shapley effects would rank first an output that was taken for an input.
    computed = any(doubt.cause is Cause.COMPUTED_COLUMNS for doubt in doubts)
    advice = "Leave out the computed columns with --ignore" if computed else _SHAPLEY_ADVICE
    earlier = [doubt.message for doubt in doubts]
    result = with_warnings(result, earlier, lambda text: text.replace(_SHAPLEY_ADVICE, advice))
    if report:
        result.exportToHTMLFile(flags.html)
    return render(result, flags.format), result.getWarnings()


def _propose(flags: argparse.Namespace) -> tuple[str, Sequence[str]]:
    """Return the next points as CSV, and the warnings."""
    if not flags.files:
        law = Law(read_law_file(flags.distribution, flags.design).distribution)
        check_memory(flags.propose, law.dimension)
        ot.RandomGenerator.SetSeed(flags.seed)
        return design_csv(Table(space_filling_lhs(law, flags.propose), law.names), 0), []
    doubts: list[Doubt] = []
    with collecting(doubts):
        runs, inputs, distribution = _read(flags)
        if distribution is None:
            warn(
                "Proposed runs are no sample of the law of the inputs. To analyse them, give "
                "--distribution and --analysis mmd."
            )
    with naming_runs(runs.keys):
        analysis = _algorithm(flags, inputs, runs.outputs, distribution)._analysis
        pending = runs.pending.select(inputs.names) if runs.pending else None
        points = with_constants(analysis.proposals(flags.propose, pending), runs)
    last = len(inputs) if runs.last is None else runs.last
    return design_csv(points, last), [doubt.message for doubt in (*doubts, *analysis.doubts)]


def _print(text: str, form: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if form == "csv" else sys.stdout.encoding
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text.rstrip("\n"), flush=True)


def _tell(level: str, message: str) -> None:
    for option, flag in _FLAGS.items():
        message = message.replace(option, flag)
    message = re.sub(r'method="([\w-]+)"', r"--method \1", message)
    design = r"give it as MMDSensitivityAlgorithm\(inputDesign.*?\)"
    message = re.sub(design, "use --analysis mmd --method pick-freeze", message)
    print(f"otkernelgsa: {level}: {printable(message)}", file=sys.stderr)
