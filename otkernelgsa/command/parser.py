"""The flags of the command, and how its messages spell the options of the library."""

from __future__ import annotations

import argparse
import functools
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import otkernelgsa as otk

from ..diagnostics.log import METHODS

SPELLINGS = {
    **{name: f"--method {name}" for name in METHODS},
    "mmd-metamodel": "--analysis mmd --method metamodel",
    "sobol-design": "--analysis mmd --method pick-freeze",
    "shapley": "Use --analysis shapley, or --group the dependent inputs",
    "distribution": "--distribution",
    "noise": "--noise",
    "drop": "--drop-failed",
    "failures": "--failures",
    "target": "--event",
    "proposals": "--propose",
    "chosen": "--propose",
    "block-size": "--block-size",
    "blocks": "pass --block-size b",
    "statistic": "From Python, use estimatorType",
}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    flags = _parser().parse_intermixed_args(_with_signs(arguments))
    flags.by_default = flags.analysis is None
    needs_fit = flags.fix or flags.uncertain or flags.propose is not None
    flags.analysis = flags.analysis or ("mmd" if needs_fit else "hsic")
    return flags


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See otkernelgsa --help.")


class _Once(argparse.Action):
    """Stores the value of a flag, and refuses a second one, which would pass over the first."""

    def __call__(self, parser: Any, flags: Any, value: Any, flag: str | None = None) -> None:
        if flag and getattr(flags, self.dest) not in (self.default, value):
            parser.error(f"{flag} is given twice: keep one")
        setattr(flags, self.dest, value)


def _parser() -> _Parser:
    parser = _Parser(
        prog="otkernelgsa",
        description="Rank the inputs of a table of runs by their influence on an output.",
        epilog="A column is given by its name, by a pattern such as 'T_*', or by its position "
        "from 0. For Sobol' indices, give --analysis mmd --kernel linear.",
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    add = parser.add_argument
    repeated = parser.add_argument_group("options that may be repeated")
    add_many = functools.partial(repeated.add_argument, action="append", metavar="NAME")
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="one run a row: CSV, .gz, .npy, .xlsx, a Persalys study, or - for standard input; "
        "further files hold the outputs",
    )
    add("--design", metavar="NAME", help="of a Persalys study that has several")
    add("--distribution", metavar="FILE", help="laws, ranges or draws of the inputs, or a study")
    add("--propose", type=int, metavar="N", help="print N points to run, as CSV, and no analysis")
    add_many("--output", help="an output column; several make a vector or a curve")
    add_many("--input", help="an input column (default: all the others)")
    add_many("--labels", help="a column of numbers that are classes")
    add_many("--ignore", help="a column to leave out")
    add_many("--group", metavar="NAME=A,B", help="inputs taken as one")
    add_many("--curve", metavar="NAME=PATTERN", help="columns that form one input curve")
    add_many("--fix", metavar="NAME=VALUE", help="what if an input has this value, or this law")
    add_many(
        "--uncertain",
        metavar="NAME.KEY=LAW",
        help="study the law itself, as in 'load.mean=Uniform(9, 11)'; KEY is mean, deviation, "
        "a parameter of the marginal, or value for a design variable, whose curve --html draws",
    )
    add_many("--key", help="the column that names the runs, or one for each file")
    add_many("--sheet", help="of a workbook, or one for each file")
    add("--above", metavar="V", help="analyse whether the output exceeds V, or a quantile: 95%%")
    add("--below", metavar="V", help="the same, below; with --above, between the two")
    add("--event", metavar="TEXT", help="limits, as in 'y > 480 or z > 46', or a limit state")
    add("--failures", action="store_true", help="analyse whether a run has no output")
    add(
        "--analysis",
        choices=["hsic", "mmd", "shapley"],
        help="default: hsic; mmd with --fix, --uncertain, --propose, or a law and an event; "
        "shapley if the law makes inputs dependent",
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
    add("--separator", help="',', ';', '|', tab or space (default: found from the file)")
    add("--decimal", help="'.' or ',' (default: found from the file)")
    add("--encoding", help="such as cp1252 (default: found from the file)")
    add("--version", action="version", version=f"otkernelgsa {otk.__version__}")
    return parser


def _with_signs(arguments: Sequence[str] | None) -> list[str]:
    """Join thresholds to their flags: argparse would take -1e3 for another flag."""
    joined: list[str] = []
    for argument in sys.argv[1:] if arguments is None else arguments:
        if joined[-1:] in (["--above"], ["--below"]) and not argument.startswith("--"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
