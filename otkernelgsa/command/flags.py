"""The flags of the command: whether they go together, and the options that they stand for."""

from __future__ import annotations

import argparse
import math
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from .. import LinearKernel
from ..common.arrays import to_array
from ..common.checks import check_between, check_integer, listing
from ..design.structure import looks_like_pick_freeze
from ..files.cells import clean
from ..files.opening import first_bytes
from ..files.selection import is_pattern, matching
from ..runs.target import FAILED, read_threshold, strictly_between
from ..samples.table import Table, check_memory


def check_flags(flags: argparse.Namespace) -> None:
    """Refuse what is wrong whatever the files hold."""
    if not flags.files and (flags.propose is None or flags.distribution is None):
        raise ValueError(
            "Give a FILE of runs or, for a first design, --distribution and --propose. See "
            "otkernelgsa --help."
        )
    if [*flags.files, flags.distribution].count("-") > 1:
        raise ValueError("Standard input can stand for only one of the files.")
    if flags.propose is not None:
        _check_proposal(flags)
    if flags.method is not None and "hsic" in (flags.analysis, flags.criterion):
        raise ValueError("--method is for --analysis mmd, or shapley with the MMD criterion.")
    if flags.fix and "hsic" in (flags.analysis, flags.criterion):
        raise ValueError("--fix is for --analysis mmd, or shapley with the MMD criterion.")
    if flags.fix and flags.format == "csv":
        raise ValueError("--format csv has no room for --fix: use text or json.")
    if flags.criterion is not None and flags.analysis != "shapley":
        raise ValueError("--criterion is for --analysis shapley.")
    if flags.block_size is not None and "hsic" not in (flags.analysis, flags.criterion):
        raise ValueError("--block-size is for --analysis hsic or --criterion hsic.")
    if flags.noise and flags.analysis == "hsic":
        raise ValueError("--noise is for --analysis mmd or shapley: HSIC needs no such flag.")
    if not 0 <= flags.seed < 2**32:
        raise ValueError(f"--seed must be from 0 to {2**32 - 1}, found {flags.seed}.")
    if flags.html is None:
        return
    if not os.path.isdir(os.path.dirname(flags.html) or "."):
        raise ValueError(f"--html {flags.html}: its folder does not exist.")
    # With the report's name forgotten, the flag takes the first of several files of results.
    start = first_bytes(flags.html, 200).lower() if os.path.isfile(flags.html) else b""
    if start and not re.search(rb"<!doctype html|<html", start):
        raise ValueError(
            f"--html {flags.html} would overwrite a file that is no HTML page: give another name."
        )


def _check_proposal(flags: argparse.Namespace) -> None:
    check_memory(check_integer("--propose", flags.propose, 1), 1)
    if "hsic" in (flags.analysis, flags.criterion) or flags.method not in (None, "metamodel"):
        raise ValueError("--propose takes a metamodel: leave --analysis and --method out.")
    if flags.curve:
        raise ValueError("--propose writes no curve: draw new ones from their process.")
    if flags.html or flags.fix or flags.format == "json":
        raise ValueError(
            "--propose prints CSV and no analysis: leave --html, --fix and --format out."
        )
    of_tables = ("input", "ignore", "output", "above", "below", "failures", "key")
    if not flags.files and (given := [name for name in of_tables if getattr(flags, name)]):
        raise ValueError(f"--{given[0]} needs a FILE of runs: leave it out of a first design.")


def read_groups(
    texts: list[str] | None, inputs: Sequence[str], flag: str = "--group"
) -> dict[str, list[str]] | None:
    """Return the inputs of each ``NAME=A,B``."""
    names, groups = list(inputs), {}
    for text in texts or ():
        name, _, members = map(clean, text.partition("="))
        if not (name and members) or name in groups:
            raise ValueError(f"{flag} must be NAME=A,B, each NAME once, found {text!r}.")
        found = []
        for member in [members] if members in names else map(clean, members.split(",")):
            fitting = matching(member, names) if is_pattern(member, names) else []
            if not fitting and member not in names:
                raise ValueError(f"{flag} names {member!r}; the inputs are {listing(names, 250)}.")
            found += [names[i] for i in fitting] or [member]
        groups[name] = list(dict.fromkeys(found))
    return groups or None


def read_curves(texts: list[str] | None, inputs: Table) -> dict[str, list[str]]:
    """Return the columns of each ``NAME=PATTERN``, in the order of the file."""
    curves, taken = read_groups(texts, inputs.names, "--curve") or {}, set[str]()
    labels = {inputs.names[column] for column in inputs.levels}
    for name, steps in curves.items():
        if wrong := [step for step in steps if step in taken | labels]:
            raise ValueError(
                f"--curve {name} takes {listing(wrong)}, which hold text or are in another curve: "
                "narrow its pattern."
            )
        if name in inputs.names and name not in steps:
            raise ValueError(f"--curve {name} has the name of another column: rename it.")
        taken.update(steps)
    return {name: sorted(steps, key=inputs.names.index) for name, steps in curves.items()}


def read_fixed(texts: list[str], table: Table) -> dict[str, Any]:
    """Return the number or the label of each ``NAME=VALUE``."""
    fixed: dict[str, Any] = {}
    for text in texts:
        name, _, value = map(clean, text.rpartition("="))
        if name not in table.names or name in fixed:
            raise ValueError(
                f"--fix must be NAME=VALUE, each NAME once, found {text!r}; the inputs that vary "
                f"are {listing(table.names, 250)}."
            )
        labels = table.levels.get(table.names.index(name))
        number = None if value.endswith("%") else read_threshold(value)
        found = [number] if labels is None else [x for x in labels if x in (value, number)]
        if found in ([], [None]):
            wanted = "a number" if labels is None else f"one of {listing(labels, 30)}"
            raise ValueError(f"--fix must give {name} {wanted}, found {value!r}.")
        fixed[name] = found[0]
    return fixed


def read_kernel(flags: argparse.Namespace, outputs: Any) -> Any:
    """Return the output kernel, or None for the Gaussian one at the median distance."""
    if (flags.kernel or flags.scale is not None) and not isinstance(outputs, ot.Sample):
        raise ValueError("--kernel and --scale are for outputs of numbers, but these are classes.")
    if flags.scale is None:
        return LinearKernel() if flags.kernel == "linear" else None
    if flags.kernel == "linear" or flags.above is not None or flags.below is not None:
        raise ValueError("--scale does not go with --kernel linear, --above or --below.")
    return ot.SquaredExponential([check_between("--scale", flags.scale)] * outputs.getDimension())


def read_event(flags: argparse.Namespace, outputs: Any, has_law: bool) -> ot.Interval | str | None:
    """Return the outputs that are strictly above and below the thresholds, if any is given.

    Under a stated law the runs may be no sample of it, so the algorithm finds a quantile itself.
    """
    if flags.failures:
        if (flags.above, flags.below, flags.scale) != (None, None, None):
            raise ValueError("--failures does not go with --above, --below or --scale.")
        return FAILED
    if flags.above is None and flags.below is None:
        return None
    if not isinstance(outputs, ot.Sample) or outputs.getDimension() != 1:
        raise ValueError(
            "--above and --below need one output of numbers, found "
            f"{listing(outputs.getDescription())}: choose it with --output."
        )
    values = to_array(outputs)
    values = values[np.isfinite(values)]
    low = -math.inf if flags.above is None else _threshold("--above", flags.above, values)
    high = math.inf if flags.below is None else _threshold("--below", flags.below, values)
    if low >= high:
        raise ValueError(f"No output is --above {low:g} and --below {high:g}: swap them.")
    ends = {sign: text for sign, text in zip("><", (flags.above, flags.below)) if text is not None}
    if not (has_law and any("%" in text for text in ends.values())):
        return strictly_between(low, high)
    if len(ends) > 1:
        raise ValueError("Under a stated law, --above with --below takes values: give no quantile.")
    return "".join(ends.popitem())


def _threshold(flag: str, text: str, values: Any) -> float:
    if (number := read_threshold(text)) is None:
        raise ValueError(f"{flag} must be a number, or a quantile such as 95%, found {text!r}.")
    quantile = text.strip().endswith("%") and len(values)
    return float(np.quantile(values, number / 100)) if quantile else number


def block_size(flags: argparse.Namespace, inputs: Table) -> list[int]:
    """Return the last argument of a pick-freeze design, if that is the method."""
    if (flags.analysis, flags.method) != ("mmd", "pick-freeze"):
        return []
    size = looks_like_pick_freeze(inputs)
    if not size:
        raise ValueError(
            "--method pick-freeze needs the rows of an ot.SobolIndicesExperiment, in their order: "
            "leave --method out."
        )
    return [size]
