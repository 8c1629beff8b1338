"""A table of laws: one input a row, with its law or its range, and its rank correlations."""

from __future__ import annotations

import contextlib
import csv
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from ..common.arrays import Array
from ..common.checks import listing
from .cells import (
    SEPARATORS,
    clean,
    excerpt,
    is_comment,
    is_missing_number,
    is_number,
    is_repeated_header,
    read_number,
    split_line,
    split_rows,
)
from .law_cells import build_law, decimal_marks, read_cell_number, read_law, truncated
from .opening import Lines, placing
from .rank_correlation import normal_correlation
from .stated_law import StatedLaw, joint_law

_BOUND = r"(?:borne |valeur )?(?:{})(?:[ _]?(?:bound|limit|value))?\.?(?: ?[\[(].*[\])])?"
#: The titles that each column may have, in lower case.
_OWN = {
    "name": "name|nom|(?:param|parameter|paramètre|variable|input|factor)(?:[ _]?name)?",
    "law": "law|loi|dist(?:ribution)?",
    "lower": _BOUND.format("low(?:er)?|min(?:imum)?|inf(?:érieure)?|lb"),
    "upper": _BOUND.format("up(?:per)?|high|max(?:imum)?|sup(?:érieure)?|ub"),
}
#: The titles of columns that say nothing of the law, and of those that seem to bound it.
_REMARK = re.compile(r"$|nominal|default|(unit|descr|comment|note|remark|source|group)[a-zé]*\b")
_LIMIT = re.compile(r"(?<![a-z])(min|max|low|up|(inf|sup)(\b|[eé]r)|born|bound|limit|tr[uo]n)")
#: Stands for a separator between brackets while a line is split. Unicode reserves it.
_HELD = "\ufdd0"


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    #: The positions of those of the columns name, law, lower and upper that are there.
    own: dict[str, int]


class Row(NamedTuple):
    line: int
    name: str
    cells: list[str]

    def __str__(self) -> str:
        return f"line {self.line}, for {self.name!r}"


def find_header(lines: Lines) -> Header | None:
    """Return the line that names the columns, in a comment or not. A title may look like one."""
    found = []
    for (number, line), separator in itertools.product(lines, SEPARATORS):
        with contextlib.suppress(csv.Error):
            names = list(map(clean, split_line(line.lstrip("# "), separator, iter(()))))
            folded = [name.lower() for name in names]
            own = {c: i for c in _OWN for i, t in enumerate(folded) if re.fullmatch(_OWN[c], t)}
            own |= {column: folded.index(column) for column in _OWN if column in folded}
            if "name" in folded and "law" in folded:
                return Header(number, separator, names, own)
            # A comment may be prose, or list the columns of SALib's file, which has its own rules.
            others = [title for i, title in enumerate(folded) if i not in own.values()]
            is_plain = len(names) > 3 and "group" not in others and all(map(_REMARK.match, others))
            is_whole = "name" in own and ("law" in own or len(own) == 3)
            if is_whole and (is_plain or not is_comment(line)):
                found.append(Header(number, separator, names, own))
    return max(reversed(found), key=lambda header: len(header.own), default=None)


def read_law_table(lines: Lines, header: Header) -> StatedLaw:
    rows = _rows(lines[header.line :], header)
    # A column that is named after an input, such as max, holds correlations.
    taken = {row.name for row in rows} - {*_OWN}
    own = {c: i for c, i in header.own.items() if c == "name" or header.names[i] not in taken}
    header = header._replace(own=own)
    marks = decimal_marks(cell for row in rows for cell in row.cells)
    marginals = [_marginal(row, header, marks) for row in rows]
    copula = _copula(_correlations(rows, header, marks), rows, marginals)
    return stated_law(rows, marginals, copula)


def stated_law(rows: list[Row], marginals: list[Any], copula: Any = None) -> StatedLaw:
    lines: dict[str, int] = {}
    for line, name, _ in rows:
        if lines.setdefault(name, line) != line:
            raise ValueError(f"lines {lines[name]} and {line} both name {name!r}: keep one.")
    return StatedLaw(joint_law(list(lines), marginals, copula), lines)


def _rows(lines: Lines, header: Header) -> list[Row]:
    """People leave out the quotes around a law, and the empty cells at the end of a row."""
    separator, width, rows = header.separator, len(header.names), []
    held = (
        (number, re.sub(r"\([^()\"]*\)", lambda m: m[0].replace(separator, _HELD), line))
        for number, line in lines
    )
    for number, line, cells in split_rows(held, separator):
        cells = [clean(cell.replace(_HELD, separator)) for cell in cells or ()]
        if not cells or is_repeated_header(cells, header.names):
            continue
        where = f"line {number}, {excerpt(line.replace(_HELD, separator))},"
        if any(cells[max(i for i in range(width) if header.names[i]) + 1 :]):
            raise ValueError(
                f"{where} has more cells than the header: close the bracket of the law, name each "
                "column, or quote cells that hold the separator."
            )
        cells += [""] * (width - len(cells))
        name, law = (cells[header.own[c]] if c in header.own else None for c in ("name", "law"))
        if not (name or law or any(map(is_number, cells))):
            continue  # units
        if not name or law == "":
            raise ValueError(f"{where} lacks a name or a law: complete it, or start it with #.")
        if law is None and name.lower().rstrip("s: ") in ("total", "sum", "somme"):
            raise ValueError(f"{where} seems to add up the others: remove it, or rename the input.")
        rows.append(Row(number, name, cells))
    if not rows:
        raise ValueError("there is a header but no law: add a row such as Ks,Normal(30, 7.5).")
    return rows


def _number(row: Row, position: int | None, header: Header, marks: set[str]) -> float:
    """Return the number in a cell, or NaN for an empty one."""
    if position is None or (cell := row.cells[position]) in ("-", "–"):
        return math.nan
    # An error of a spreadsheet stands for a number that was meant to be there.
    if is_missing_number(cell) and not cell.lower().startswith(("#", "err")):
        return math.nan
    with placing(str(row)):
        if (number := read_cell_number(cell, marks)) is None:
            title = header.names[position]
            raise ValueError(f"column {title!r} holds {excerpt(cell)}: write a number, or nothing.")
    return number


def _marginal(row: Row, header: Header, marks: set[str]) -> Any:
    text = row.cells[header.own["law"]] if "law" in header.own else "Uniform"
    lower, upper = (_number(row, header.own.get(end), header, marks) for end in ("lower", "upper"))
    bounds = -math.inf if math.isnan(lower) else lower, math.inf if math.isnan(upper) else upper
    with placing(str(row)):
        if text.lower() == "uniform":
            if not math.isfinite(upper - lower):
                raise ValueError("a range needs two finite bounds: fill in lower and upper.")
            return build_law("Uniform", bounds)
        return truncated(read_law(text, marks), *bounds)


def _correlated_columns(rows: list[Row], header: Header) -> Iterator[tuple[int, int]]:
    """Yield the position of each column that is named after an input, and the row of that input."""
    names = [row.name for row in rows]
    for position, title in enumerate(header.names):
        if position in header.own.values():
            continue
        alike = [i for i, name in enumerate(names) if name.casefold() == title.casefold()]
        if title in names or len(alike) == 1:
            yield position, names.index(title) if title in names else alike[0]
            continue
        # Units and comments are passed over, but not cells that were meant to count. Beside a
        # range, any other column may state another law than the uniform one.
        filled = [row for row in rows if read_number(row.cells[position]) is not None]
        small = all(abs(read_number(row.cells[position]) or 0) <= 1 for row in filled)
        counts = "law" not in header.own or (filled and (small or _LIMIT.search(title.lower())))
        if counts and not _REMARK.match(title.lower()):
            raise ValueError(
                f"line {(filled or rows)[0].line} has column {title!r}, which is neither lower, "
                f"upper, law nor an input ({listing(map(repr, names), 250)}): rename or remove it."
            )


def _correlations(rows: list[Row], header: Header, marks: set[str]) -> Array:
    """Either half of the matrix is enough, and empty cells are zeros."""
    matrix = np.where(np.eye(len(rows)), 1.0, np.nan)
    for position, j in _correlated_columns(rows, header):
        for i, row in enumerate(rows):
            value = _number(row, position, header, marks)
            if math.isnan(value) or value == matrix[i, j]:
                continue
            found = f"{row}, the rank correlation with {rows[j].name!r} is {value:g}"
            if not math.isnan(matrix[i, j]):
                known = "must be" if i == j else f"line {rows[j].line} gives"
                raise ValueError(f"{found}, but {known} {matrix[i, j]:g}: leave the cell empty.")
            if abs(value) >= 1:
                raise ValueError(f"{found}: give a number strictly between -1 and 1.")
            matrix[i, j] = matrix[j, i] = value
    return np.asarray(np.nan_to_num(matrix))


def _copula(ranks: Array, rows: list[Row], marginals: list[Any]) -> Any:
    """Return the normal copula under which the marginals have these Spearman correlations."""
    matrix = np.eye(len(rows))
    linked = np.flatnonzero(np.count_nonzero(ranks, axis=1) > 1).tolist()
    for i in linked:
        if isinstance(marginals[i], ot.Dirac):
            raise ValueError(f"{rows[i]}, a constant has a correlation: remove it, or give a law.")
        for j in np.flatnonzero(ranks[i, :i]).tolist():
            with placing(f"{rows[i]} and {rows[j].name!r}"):
                matrix[[i, j], [j, i]] = normal_correlation(ranks[i, j], marginals[i], marginals[j])
        if np.linalg.eigvalsh(matrix[: i + 1, : i + 1])[0] < 1e-10:
            others = listing(repr(rows[j].name) for j in np.flatnonzero(ranks[i, :i]))
            raise ValueError(
                f"{rows[i]}, the correlations with {others} are impossible, given those of the "
                "rows above: weaken some, or fill in those left empty, which count as 0."
            )
    return ot.NormalCopula(ot.CorrelationMatrix(matrix.tolist())) if linked else None
