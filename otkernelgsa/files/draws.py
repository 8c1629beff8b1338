"""A table of draws, such as a posterior sample: a header of names, then one draw a row."""

from __future__ import annotations

import re

import numpy as np

from ..common.arrays import FEWEST_ROWS, to_sample
from .cells import is_comment, is_number
from .columns import read_columns
from .layout import find_layout
from .opening import Lines
from .selection import may_number_runs
from .sources import TextSource
from .stated_law import StatedLaw

#: The columns that Stan, PyMC and their like write beside the draws.
_OF_SAMPLER = re.compile(r".*__|\.?(chain|draw|iter|iteration)", re.I)


def holds_draws(lines: Lines) -> bool:
    """Tell many rows of numbers from SALib's file, whose every row starts with a name."""
    texts = [text for _, text in lines[-5 * FEWEST_ROWS :] if text.strip() and not is_comment(text)]
    firsts = (re.split(r"[\s,;|]+", text.strip())[0].strip('"') for text in texts)
    return len(texts) >= FEWEST_ROWS // 2 and sum(map(is_number, firsts)) > len(texts) / 2


def read_draw_table(lines: Lines) -> StatedLaw:
    table = TextSource("", "X", lines, find_layout(lines, None, None, set(), 1), None)
    if not table.has_header:
        raise ValueError("these draws have no header: start with a line of the inputs' names.")
    columns = [c for c in table.columns if not (c.unnamed or _OF_SAMPLER.fullmatch(c.name))]
    drawn = {}
    for column, values in zip(columns, read_columns(columns, set(), None, table.usual_marks)):
        is_text = values.dtype == object
        if may_number_runs(column.name) and (is_text or np.array_equal(values, values.round())):
            continue
        if is_text or not np.isfinite(values).all():
            wrong = [not is_number(str(x)) for x in values] if is_text else ~np.isfinite(values)
            raise ValueError(
                f"line {table.lines[np.argmax(wrong)]} has no number in column {column.name!r}, "
                "and each draw needs one: remove that line or that column."
            )
        drawn[column.name] = values
    if not drawn:
        raise ValueError("every column numbers the draws: add one for each input.")
    return StatedLaw(to_sample(np.transpose(list(drawn.values())), list(drawn)))
