"""The public function that reads the law of the inputs."""

from __future__ import annotations

import openturns as ot

from ..common.checks import listing
from ..common.paths import check_path
from ..laws.law import Law
from .draws import holds_draws, read_draw_table
from .law_table import Header, find_header, read_law_table
from .opening import Lines, placing, read_content, text_lines, title_of
from .persalys import PersalysStudy
from .reading import Path
from .salib import read_salib
from .selection import check_design
from .stated_law import StatedLaw
from .study_file import StudyFile, is_law, is_xml
from .workbook import ZIP, Workbook


def importDistribution(path: Path, design: str | None = None) -> ot.Distribution:
    """Read the law of the inputs from a file. Nothing in it is ever run as code.

    Parameters
    ----------
    path : str or path-like
        A table of laws, of ranges or of draws (:ref:`laws`), SALib's parameter file, a saved
        ``ot.Study`` that holds one distribution, or a Persalys study.
    design : str, optional
        In a Persalys study where several models have a law, the name of the model, or of one of
        its designs.

    Returns
    -------
    distribution : ot.Distribution
        Its description holds the names. A constant of a table is an ``ot.Dirac`` marginal, and
        those of Persalys are left out. Draws give the finite law of up to 32,768 of them that are
        nearly independent.

    Raises
    ------
    ValueError
        If a law, its parameters or the correlations are wrong. The message gives the line.
    OSError
        If the file cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import otkernelgsa as otk
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "laws.csv")
    ...     _ = path.write_text("name,law\\nQ,Gumbel(558, 1013)\\nZv,Uniform(49, 51)\\n")
    ...     distribution = otk.importDistribution(path)
    >>> print(distribution.getDescription(), distribution.getMarginal(1))
    [Q,Zv] Uniform(a = 49, b = 51)
    """
    law = read_law_file(path, design)
    check_design(design, law.designs)
    return Law(law.distribution).distribution if law.is_drawn else law.distribution


def read_law_file(path: Path, design: str | None = None) -> StatedLaw:
    """Return the law that a file states. `design` names a model or a design of a Persalys study."""
    check_path("path", path)
    with placing(f"In {title_of(path)}"):
        content = read_content(path)
        if is_xml(content):
            return _of_study(StudyFile(content, path), design)
        book = Workbook(content) if content.startswith(ZIP) else None
        pages = [book.lines(t, padded=True) for t in book.titles] if book else [text_lines(content)]
        tables = [(lines, header) for lines in pages if (header := _header_of_laws(lines))]
        drawn = [] if tables else list(filter(holds_draws, pages))
        if len(tables or drawn) > 1:
            raise ValueError("several sheets hold laws, ranges or draws: keep one.")
        if tables:
            return read_law_table(*tables[0])
        return read_draw_table(drawn[0]) if drawn else read_salib(pages[0])


def _header_of_laws(lines: Lines) -> Header | None:
    """Look for it in all the lines, unless they are numbers: draws may fill a million."""
    return find_header(lines[:200] if holds_draws(lines) else lines)


def _of_study(file: StudyFile, design: str | None) -> StatedLaw:
    if (study := PersalysStudy(file)).exists():
        return study.chosen_law(design)
    laws = {label: node for label, node in file.labelled.items() if is_law(node)}
    if len(laws) != 1:
        raise ValueError(
            f"the study holds {len(laws)} distributions{f' ({listing(laws)})' * bool(laws)}: save "
            "one, the joint law of all the inputs."
        )
    return StatedLaw(file.laws(list(laws.values()))[0])
