"""The flags of the command: whether they go together, and the options that they stand for."""

from __future__ import annotations

import argparse
import contextlib
import io
import math
import pathlib
import re
from typing import Any

import numpy as np
import openturns as ot

import otkernelgsa as otk

from ..files.cells import clean
from ..files.law_cells import decimal_marks, read_law
from ..files.opening import placing
from ..files.selection import is_pattern, matching

#: The numbers of each input or output by name: floats, or objects for labels. A curve has two axes.
Columns = dict[str, Any]

_OF_FIRST_DESIGN = ("distribution", "design", "propose", "seed", "format", "analysis", "by_default")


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
    for name in "method", "fix", "uncertain":
        if getattr(flags, name) is not None and "hsic" in (flags.analysis, flags.criterion):
            raise ValueError(f"--{name} is for --analysis mmd, or shapley with the MMD criterion.")
    if flags.fix and flags.uncertain:
        raise ValueError("--fix and --uncertain each change the law: give one at a time.")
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
    page = pathlib.Path(flags.html)
    if not page.parent.is_dir():
        raise ValueError(f"--html {flags.html}: its folder does not exist.")
    # With the report's name forgotten, the flag takes the first of several files of results.
    with page.open("rb") if page.is_file() else io.BytesIO() as file:
        start = file.read(200).lower()
    if start and not re.search(rb"<!doctype html|<html", start):
        raise ValueError(
            f"--html {flags.html} would overwrite a file that is no HTML page: give another name."
        )


def _check_proposal(flags: argparse.Namespace) -> None:
    if flags.propose < 1:
        raise ValueError(f"--propose must be at least 1, found {flags.propose}.")
    if "hsic" in (flags.analysis, flags.criterion) or flags.method not in (None, "metamodel"):
        raise ValueError("--propose takes a metamodel: leave --analysis and --method out.")
    if flags.curve:
        raise ValueError("--propose writes no curve: draw new ones from their process.")
    if flags.html or flags.fix or flags.uncertain or flags.format == "json":
        raise ValueError(
            "--propose prints CSV and no analysis: leave --html, --fix, --uncertain and --format "
            "out."
        )
    given = [name for name, value in vars(flags).items() if value not in (None, [])]
    given = [n for n in given if getattr(flags, n) is not False and n not in _OF_FIRST_DESIGN]
    if not flags.files and (given or not flags.by_default):
        flag = [*given, "analysis"][0].replace("_", "-")
        raise ValueError(f"--{flag} needs a FILE of runs: leave it out of a first design.")


def read_groups(texts: list[str] | None, inputs: Columns, flag: str) -> dict[str, list[str]]:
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
                raise ValueError(f"{flag} names {member!r}; the inputs are {', '.join(names)}.")
            found += [names[i] for i in fitting] or [member]
        groups[name] = list(dict.fromkeys(found))
    return groups


def read_curves(texts: list[str] | None, inputs: Columns) -> dict[str, list[str]]:
    """Return the columns of each ``NAME=PATTERN``, in the order of the file."""
    curves = read_groups(texts, inputs, "--curve")
    taken = {name for name, values in inputs.items() if values.dtype == object}
    for name, steps in curves.items():
        if wrong := [step for step in steps if step in taken]:
            raise ValueError(
                f"--curve {name} takes {', '.join(wrong)}, which hold text or are in another "
                "curve: narrow its pattern."
            )
        if name in inputs and name not in steps:
            raise ValueError(f"--curve {name} has the name of another column: rename it.")
        taken.update(steps)
    return {name: sorted(steps, key=list(inputs).index) for name, steps in curves.items()}


def read_fixed(texts: list[str], inputs: Columns) -> dict[str, Any]:
    """Return the number, the label or the law of each ``NAME=VALUE``."""
    fixed: dict[str, Any] = {}
    for text in texts:
        name, value = _assignment(text)
        if name not in inputs or name in fixed:
            raise ValueError(
                f"--fix must be NAME=VALUE, each NAME once, found {text!r}; the inputs that vary "
                f"are {', '.join(inputs)}."
            )
        column = inputs[name]
        labels = list(dict.fromkeys(column[column == column])) if column.dtype == object else []
        found = [x for x in labels if x in (value, _number(value))] if labels else [_number(value)]
        if found == [None] and "(" in value:
            found = [_law("--fix", name, value)]
        if not found or found[0] is None:
            wanted = f"one of {', '.join(map(str, labels))}" if labels else "a number or a law"
            raise ValueError(f"--fix must give {name} {wanted}, found {value!r}.")
        fixed[name] = found[0]
    return fixed


def read_uncertain(texts: list[str], inputs: Columns) -> dict[str, dict[str, Any]]:
    """Return the law of each ``NAME.KEY=LAW``, by input and then by key."""
    laws: dict[str, dict[str, Any]] = {}
    for text in texts:
        parameter, law = _assignment(text)
        name, _, key = map(clean, parameter.rpartition("."))
        if name not in inputs or key in laws.setdefault(name, {}):
            raise ValueError(
                "--uncertain must be NAME.KEY=LAW, such as 'load.mean=Uniform(9, 11)', each "
                f"NAME.KEY once, found {text!r}; the inputs that vary are {', '.join(inputs)}."
            )
        laws[name][key] = _law("--uncertain", parameter, law)
    return laws


def _assignment(text: str) -> tuple[str, str]:
    """Split at the last equals sign that is not among the parameters of a law."""
    name, _, _ = re.sub(r"\([^()]*\)\s*$", "", text).rpartition("=")
    return clean(name), clean(text[len(name) + 1 :])


def _law(flag: str, name: str, text: str) -> Any:
    with placing(f"In {flag} {name}"):
        return read_law(text, decimal_marks([text]))


def read_kernel(flags: argparse.Namespace, outputs: Columns) -> Any:
    """Return the output kernel, or None for the Gaussian one at the median distance."""
    has_labels = any(values.dtype == object for values in outputs.values())
    if (flags.kernel or flags.scale is not None) and has_labels:
        raise ValueError("--kernel and --scale are for outputs of numbers, but these are classes.")
    if flags.scale is None:
        return otk.LinearKernel() if flags.kernel == "linear" else None
    if flags.kernel == "linear" or read_event(flags, outputs) is not None:
        raise ValueError("--scale does not go with --kernel linear, nor with an event.")
    if not 0 < flags.scale < math.inf:
        raise ValueError(f"--scale must be a finite number above 0, found {flags.scale}.")
    return ot.SquaredExponential([flags.scale] * len(outputs))


def read_event(flags: argparse.Namespace, outputs: Columns) -> str | None:
    """Return the target in words: limits, failures, or outputs strictly between two thresholds."""
    ends = {sign: text for sign, text in zip("><", (flags.above, flags.below)) if text is not None}
    if bool(ends) + flags.failures + (flags.event is not None) > 1:
        raise ValueError(
            "--event, --failures and --above or --below each state the event: give one."
        )
    if not ends:
        return "failed" if flags.failures else flags.event
    values, *others = outputs.values()
    if others or values.dtype == object:
        raise ValueError(
            f"--above and --below need one output of numbers, found {', '.join(outputs)}: choose "
            "it with --output, or give limits by name with --event."
        )
    values = values[np.isfinite(values)]
    low = -math.inf if flags.above is None else _threshold("--above", flags.above, values)
    high = math.inf if flags.below is None else _threshold("--below", flags.below, values)
    if low >= high:
        raise ValueError(f"No output is --above {low:g} and --below {high:g}: swap them.")
    return " and ".join(map("".join, ends.items()))


def _number(text: str) -> float | None:
    """Return the finite number in a text, or None."""
    with contextlib.suppress(ValueError):
        return float(text) if math.isfinite(float(text)) else None
    return None


def _threshold(flag: str, text: str, values: Any) -> float:
    number, is_level = _number(text.strip().removesuffix("%")), text.strip().endswith("%")
    if number is None or (is_level and not 0 < number < 100):
        raise ValueError(f"{flag} must be a number, or a quantile such as 95%, found {text!r}.")
    return float(np.quantile(values, number / 100)) if is_level and len(values) else number
