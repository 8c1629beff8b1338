"""The options of the algorithms, each checked by itself."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import openturns as ot

from ..common.checks import brief, check_choice, check_flag, check_integer
from ..common.paths import check_path
from ..common.settings import setting
from ..diagnostics.log import Diagnostic, option
from ..kernels.base import Kernel
from ..kernels.covariance import as_kernel
from ..laws.law import Law
from ..parallel.executors import check_executor
from ..parallel.workers import Workers
from ..runs.target import Target, read_target
from ..samples.table import MINIMUM_ROWS

_ANOVA_METHODS = ("metamodel", "pick-freeze", "double-loop", "rank", "nearest-neighbors")
_SHAPLEY_METHODS = ("metamodel", "nearest-neighbors", "monte-carlo")


class LawFindings(NamedTuple):
    """What the table of a study of the law shows, and what the first study leaves in doubt."""

    #: The output that tables and reports are about.
    lead: int
    #: The findings by their headings.
    findings: dict[str, Diagnostic]
    doubts: list[Diagnostic]


@dataclasses.dataclass(frozen=True)
class Options:
    """The fields bear the names that users give as keywords."""

    outputKernel: Kernel | None = None
    inputKernels: Kernel | tuple[Kernel | None, ...] | None = None
    distribution: Law | None = None
    groups: Any = None
    target: Target | None = None
    formula: str = "refined"
    estimatorType: str = "U"
    blockSize: int = 0
    #: Whether `blockSize` was left out, so that the data chooses it.
    chosen_blocks: bool = True
    method: str | None = None
    innerSize: int = 0
    criterion: str = "MMD"
    #: Whether the shares are Shapley effects, and not first-order and total indices.
    shapley: bool = False
    noise: bool = False
    failedRuns: str = "raise"
    checkpoint: str | None = None
    #: The half-width that ``runUntil`` asks of a metamodel's integrals, or 0.
    half_width: float = 0.0
    #: Set where the runs are the table of ``buildLawStudy``.
    of_laws: LawFindings | None = None
    #: Holds `executor` and `progress`.
    workers: Workers = Workers()

    def changed(self, **given: Any) -> Options:
        return dataclasses.replace(self, **self.read(**given))

    def read(self, **given: Any) -> dict[str, Any]:
        """Return the fields that stand for some options, as users give them."""
        values = {name: _READERS[name](value) for name, value in given.items()}
        if "blockSize" in given:
            values["chosen_blocks"] = given["blockSize"] is None
        spread = {name: values.pop(name) for name in ("executor", "progress") if name in values}
        workers = dataclasses.replace(self.workers, **spread)
        return {**values, "workers": workers}


def check_method(options: Options) -> None:
    """Refuse a method, or an option, that the kind of index or the criterion does not take."""
    method, hsic = options.method, options.criterion == "HSIC"
    if method is not None and not (hsic and method == "HSIC"):
        check_choice("method", method, _SHAPLEY_METHODS if options.shapley else _ANOVA_METHODS)
    if hsic and method in ("monte-carlo", "metamodel"):
        raise ValueError(
            f'method="{method}" is for criterion="MMD". HSIC-Shapley effects come from one plain '
            "sample: leave method out."
        )
    for name in () if hsic else ("inputKernels", "estimatorType", "blockSize"):
        if getattr(options, name) != getattr(Options, name):
            raise ValueError(f'{name} is for criterion="HSIC": choose it, or leave {name} out.')


def read_kernel(kernel: Any, argument: str) -> Kernel:
    """Return a kernel that later changes to the user's object do not reach."""
    return copy.copy(as_kernel(kernel, argument))


def is_kernel_list(kernels: Any) -> bool:
    return hasattr(kernels, "__len__") and not isinstance(kernels, (str, Mapping))


def read_estimator_type(estimator: Any) -> str:
    """Return "U" or "V"."""
    if isinstance(estimator, (ot.HSICStat, ot.HSICStatImplementation)):
        inner = estimator.getImplementation() if isinstance(estimator, ot.HSICStat) else estimator
        if inner.getClassName() in ("HSICUStat", "HSICVStat"):
            return str(inner.getClassName()[4])
    raise TypeError(
        f"estimatorType must be ot.HSICUStat() or ot.HSICVStat(), found {brief(estimator)}."
    )


def estimator_object(estimator_type: str) -> Any:
    return ot.HSICUStat() if estimator_type == "U" else ot.HSICVStat()


def read_block_size(size: Any) -> int:
    if size is None or check_integer(option("block-size"), size, 0) == 0:
        return 0
    return check_integer(f"{option('block-size')}, unless 0,", size, MINIMUM_ROWS)


def _read_input_kernels(kernels: Any) -> Any:
    if not is_kernel_list(kernels):
        return read_kernel(kernels, "inputKernels")
    return tuple(
        None if kernel is None else read_kernel(kernel, f"inputKernels[{index}]")
        for index, kernel in enumerate(kernels)
    )


def _read_inner_size(size: Any) -> int:
    size = setting("MMDSensitivityAlgorithm-InnerSize") if size is None else size
    return check_integer("innerSize", size, 2)


def _optional(reader: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None else reader(value)


# The method and the groups depend on other options and on the inputs: they are checked later.
_READERS: dict[str, Callable[[Any], Any]] = {
    "outputKernel": _optional(lambda kernel: read_kernel(kernel, "outputKernel")),
    "inputKernels": _optional(_read_input_kernels),
    "distribution": _optional(Law),
    "groups": copy.deepcopy,
    "target": _optional(read_target),
    "formula": lambda value: check_choice("formula", value, ("refined", "published")),
    "estimatorType": lambda value: "U" if value is None else read_estimator_type(value),
    "blockSize": read_block_size,
    "method": lambda value: value,
    "innerSize": _read_inner_size,
    "criterion": lambda value: check_choice("criterion", value, ("MMD", "HSIC")),
    "noise": lambda value: check_flag("noise", value),
    "failedRuns": lambda value: check_choice("failedRuns", value, ("raise", "drop")),
    "checkpoint": _optional(lambda path: check_path("checkpoint", path)),
    "executor": check_executor,
    "progress": _optional(lambda value: check_flag("progress", value)),
}
