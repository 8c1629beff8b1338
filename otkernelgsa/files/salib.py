"""SALib's parameter file: on each line a name, two numbers, and perhaps a group and a law."""

from __future__ import annotations

import contextlib
import math
from typing import Any

from .cells import SEPARATORS, clean, excerpt, is_number, split_rows
from .law_cells import build_law, decimal_marks, read_cell_number
from .law_table import Row, stated_law
from .opening import Lines, placing
from .stated_law import StatedLaw

_CLASSES = {
    "unif": "Uniform",
    "logunif": "LogUniform",
    "triang": "Triangular",
    "norm": "Normal",
    "lognorm": "LogNormal",
    "weibull": "WeibullMin",
}


def read_salib(lines: Lines) -> StatedLaw:
    rows, marginals = _rows(lines), []
    marks = decimal_marks(cell for row in rows for cell in row.cells)
    for row in rows:
        with placing(str(row)):
            marginals.append(_marginal(row.cells, marks))
    return stated_law(rows, marginals)


def _rows(lines: Lines) -> list[Row]:
    for separator in SEPARATORS:
        with contextlib.suppress(ValueError):
            split = split_rows(iter(lines), separator)
            rows = [Row(n, clean(cells[0]), [*map(clean, cells)]) for n, _, cells in split if cells]
            # Split at spaces, "x1, 0, 1" would give a name and numbers that end with a comma.
            whole = [row for row in rows if not row.name.endswith(",")]
            if any(sum(map(is_number, row.cells[1:3])) == 2 for row in whole):
                return rows
    raise ValueError(
        "no header with the columns name and law, or name, lower and upper, was found, nor SALib's "
        "parameter file: start with the line name,law and add rows such as Ks,Normal(30, 7.5)."
    )


def _marginal(cells: list[str], marks: set[str]) -> Any:
    _, first, second, group, kind, *rest = [*cells, "", "", "", ""]
    a, b = read_cell_number(first, marks), read_cell_number(second, marks)
    if a is None or b is None or not math.isfinite(a + b) or any(rest):
        raise ValueError(
            f"SALib's file needs a name, two numbers, and at most a group and a law, found "
            f"{excerpt(' '.join(cells))}."
        )
    if not kind and group.lower() in _CLASSES:
        raise ValueError(f"{group!r} stands where SALib reads a group: write NA before it.")
    if not kind and is_number(group):
        raise ValueError(
            f"three numbers leave the bounds in doubt: add a header such as name lower nominal "
            f"upper or, if {group} is a group of SALib, write unif after it."
        )
    kind = kind.lower() or "unif"
    if kind not in _CLASSES:
        raise ValueError(
            f"the law {kind!r} is none of {', '.join(_CLASSES)}: correct it, or write a table with "
            "the columns name and law."
        )
    if kind == "logunif":
        if min(a, b) <= 0:
            raise ValueError(f"logunif needs bounds above 0, found {a:g} and {b:g}.")
        a, b = math.log(a), math.log(b)
    # A triangle starts at 0: the numbers are its width, and the share of it before the peak.
    # Weibull's shape comes before its scale.
    numbers = {"triang": [0.0, a * b, a], "weibull": [b, a]}
    return build_law(_CLASSES[kind], numbers.get(kind, [a, b]))
