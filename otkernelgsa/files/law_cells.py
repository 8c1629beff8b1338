"""A law of one input from its text, such as ``Gumbel(558, 1013)``, which is never evaluated."""

from __future__ import annotations

import contextlib
import difflib
import functools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import openturns as ot

from .cells import clean, excerpt, is_number, possible_decimals, proves_decimal, read_number

_CALL = re.compile(r"(?:(?:ot|openturns)\.)?([A-Za-z][A-Za-z _-]*?)\s*(?:\((.*)\))?", re.S)
#: Laws that are built from other objects than numbers, or that are abstract.
_NOT_FROM_NUMBERS = re.compile(
    "Copula|Mixture|Mesh|Wishart|Dirichlet|Multinomial|Histogram|UserDefined|Network|Statistics|"
    "NormalGamma|Implementation|(?<!Meixner)Distribution"
)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some number of a file proves to be decimal ones."""
    numbers: list[str] = []
    for cell in cells:
        # Between brackets, a comma with no space after it may set parameters apart.
        parts = re.split(r";|,\s", cell.partition("(")[2].rstrip(")"))
        numbers += map(clean, parts if len(parts) > 1 else [cell])
    return {mark for mark in ".," if any(proves_decimal(number, mark) for number in numbers)}


def read_cell_number(text: str, marks: set[str]) -> float | None:
    """Return the number in a text, or None. `marks` are the decimal ones that the file proves."""
    # Spaces can only set thousands apart.
    text = re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "\xa0", text)
    if len(decimals := possible_decimals(text)) == 1 and read_number(text) is None:
        return read_number(text, decimals.pop())
    number = read_number(text)
    for mark, other in ".,", ",.":
        usual = mark == "." and other not in marks
        doubtful = mark in text and not proves_decimal(text, mark) and marks != {mark}
        if number is not None and doubtful and not usual:
            raise ValueError(
                f"{mark!r} may mark decimals or thousands in {text!r}: write the number without "
                "the mark, or with one more decimal."
            )
    return number


def read_law(text: str, marks: set[str]) -> Any:
    """Return the law of a class or of a parametrisation, or a Dirac law for a plain number."""
    if (number := read_cell_number(text, marks)) is not None and math.isfinite(number):
        return ot.Dirac(number)
    call = _CALL.fullmatch(text)
    if call is None:
        raise ValueError(
            f"{excerpt(text)} is no law: write one such as Normal(30, 7.5), or a plain number for "
            "a constant. To truncate a law, use the columns lower and upper."
        )
    kind = _find_class(call[1])
    numbers = _read_parameters(kind, clean(call[2] or ""), marks)
    # Other programs spell this law otherwise, and take its bounds, which as a rule span a decade.
    a, b = numbers if kind == "LogUniform" and "=" not in text else (0, 0)
    if 0 < a < b and (b >= 10 * a or call[1] != kind):
        raise ValueError(
            f"OpenTURNS takes logarithms: write {kind}(aLog={math.log(a):.9g}, bLog="
            f"{math.log(b):.9g}) for values from {a:g} to {b:g}, or {kind}(aLog={a:g}, bLog={b:g})."
        )
    return build_law(kind, numbers)


def build_law(kind: str, numbers: Sequence[float]) -> Any:
    """Return the law of an OpenTURNS class, or say why its parameters do not suit it."""
    try:
        try:
            law = getattr(ot, kind)(*numbers)
        except TypeError as error:
            if "Exception" in str(error):
                raise
            # Some parameters are counts.
            law = getattr(ot, kind)(*(int(x) if x.is_integer() else x for x in numbers))
        return law if isinstance(law, ot.DistributionImplementation) else law.getDistribution()
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        reason = " ".join(str(error).partition("Exception : ")[2].split()).rstrip(".")
        raise ValueError(
            f"{kind}({', '.join(f'{x:g}' for x in numbers)}) is no law "
            f"({reason or 'a count must be a whole number'}): give {_usage(kind)}."
        ) from None


def truncated(law: Any, lower: float, upper: float) -> Any:
    if (lower, upper) == (-math.inf, math.inf):
        return law
    if lower >= upper:
        raise ValueError(f"lower, {lower:g}, is not below upper, {upper:g}: swap or correct them.")
    if isinstance(law, ot.Dirac) and lower <= law.getPoint()[0] <= upper:
        return law
    # Up to 1.27, OpenTURNS leaves an atom at the lower bound out of the CDF and the quantiles.
    start = math.ceil(lower) - 0.5 if law.isIntegral() and math.isfinite(lower) else lower
    with contextlib.suppress(TypeError, ValueError, RuntimeError):
        if math.isfinite(upper - lower):
            law = ot.TruncatedDistribution(law, ot.Interval(start, upper))
        elif math.isfinite(lower):
            law = ot.TruncatedDistribution(law, start, ot.TruncatedDistribution.LOWER)
        else:
            law = ot.TruncatedDistribution(law, upper, ot.TruncatedDistribution.UPPER)
        if lower <= law.computeQuantile(0.5)[0] <= upper:
            return law
    raise ValueError(f"the law has no value from {lower:g} to {upper:g}: correct lower or upper.")


@functools.cache
def _classes() -> dict[str, str]:
    bases = ot.DistributionImplementation, ot.DistributionParametersImplementation
    return {
        name.lower(): name
        for name, kind in vars(ot).items()
        if isinstance(kind, type) and issubclass(kind, bases) and not _NOT_FROM_NUMBERS.search(name)
    }


def _find_class(word: str) -> str:
    classes, folded = _classes(), re.sub("[ _-]", "", word).lower()
    if folded in classes:
        return classes[folded]
    close = [classes[name] for name in difflib.get_close_matches(folded, classes)]
    raise ValueError(
        f"OpenTURNS {ot.__version__} has no law {word!r} that is made of numbers: write one such "
        f"as {', '.join(close or ['Normal', 'Uniform', 'LogNormalMuSigma', 'Triangular'])}."
    )


def _parameter_names(kind: str) -> tuple[list[str], int]:
    """Return the names, and how many are needed: a last one that shifts the law is 0 by default."""
    example = getattr(ot, kind)()
    is_law = isinstance(example, ot.DistributionImplementation)
    described = example.getParameterDescription() if is_law else example.getDescription()
    names = [name.removesuffix("_0") for name in described]
    return names, len(names) - (names[-1:] == ["gamma"] and not kind.startswith("Gumbel"))


def _usage(kind: str) -> str:
    names, needed = _parameter_names(kind)
    return f"{kind}({', '.join(names[:needed])}{''.join(f'[, {n}]' for n in names[needed:])})"


def _read_parameters(kind: str, text: str, marks: set[str]) -> list[float]:
    """Commas set numbers apart, unless semicolons do or the count shows them to mark decimals."""
    names, needed = _parameter_names(kind)
    if not (names or text):
        return []
    splits = [text.split(";")] if ";" in text else [text.split(","), re.split(r",\s", text)]
    readings = {
        tuple(map(clean, parts))
        for parts in splits
        if needed <= len(parts) <= len(names)
        and all(is_number(clean(part.rpartition("=")[2])) for part in parts)
    }
    if len(readings) > 1:
        raise ValueError(
            f"a comma in {kind}({text}) may mark decimals or set two parameters apart: write a "
            "decimal point, or a space after the comma."
        )
    if not readings:
        found = excerpt(text) if text else "none"
        raise ValueError(f"the parameters must be the numbers of {_usage(kind)}, found {found}.")
    values = {}
    for name, part in zip(names, readings.pop()):
        given, _, number = map(clean, part.rpartition("="))
        values[(given or name).lower()] = read_cell_number(number, marks)
    numbers = [
        values.pop(name.lower(), None if i < needed else 0.0) for i, name in enumerate(names)
    ]
    finite = [x for x in numbers if x is not None and math.isfinite(x)]
    if values or len(finite) < len(names):
        other = f"{kind}MuSigma"
        hint = f" For a mean and a deviation, write {other}(mu, sigma)." * hasattr(ot, other)
        raise ValueError(
            f"{excerpt(text)} does not give the finite numbers of {_usage(kind)}.{hint}"
        )
    return finite
