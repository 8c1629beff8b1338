"""The public class of kernel Shapley effects."""

from __future__ import annotations

from typing import Any

from ..allocations import proportional
from ..common.arrays import Array
from ..common.checks import check_choice
from ..results.getters import ShapleyFieldGetters, ShapleyGetters
from ..studies.options import Options
from .analyses.base import Analysis
from .analyses.hsic import HSICShapley
from .analyses.mmd import MMDShapley
from .parts import HSICOptions, MMDOptions

_METHODS = ("metamodel", "nearest-neighbors", "monte-carlo")


class KernelShapleyAlgorithm(HSICOptions, MMDOptions, ShapleyGetters, ShapleyFieldGetters):
    """Kernel Shapley effects: one share for each input, whether or not inputs are dependent.

    Parameters
    ----------
    *arguments
        ``(inputSample, outputSample)``, ``(distribution, size, model)``, ``(experiment, model)``
        or ``(event, size)``.
        Inputs that are curves come in a dict, a ``ProcessSample`` or ``(process, size, model)``.
    criterion : {"MMD", "HSIC"}, optional
        What is shared out. HSIC is exact over subsets at any number of inputs.
    method : {"metamodel", "nearest-neighbors", "monte-carlo"}, optional
        For MMD. The first two take `size` runs: the default is the metamodel, or neighbours where
        no fit explains the output. Monte Carlo takes (d + 1) `size` runs, and fits nothing.
    noise : bool, optional
        For MMD: the inputs do not determine the output, and the effects sum to the share that
        they explain. HSIC needs no such option.
    inputKernels, estimatorType, blockSize : optional
        For HSIC: see :class:`HSICSensitivityAlgorithm`.
    **options
        `outputKernel`, `distribution`, `groups`, `target`, `formula`, `failedRuns`, `executor`,
        `progress` and `checkpoint`: see :ref:`options`.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> law = ot.Normal([0.0, 0.0], ot.CovarianceMatrix([[1.0, 0.8], [0.8, 1.0]]))
    >>> model = ot.SymbolicFunction(["a", "b"], ["a"])
    >>> algo = otk.KernelShapleyAlgorithm(
    ...     law, 20000, model, method="monte-carlo", outputKernel=otk.LinearKernel()
    ... )
    >>> [round(effect, 1) for effect in algo.getShapleyEffects()]
    [0.7, 0.3]
    """

    def __init__(
        self,
        *arguments: Any,
        criterion: str = "MMD",
        method: str | None = None,
        noise: bool = False,
        inputKernels: Any = None,
        estimatorType: Any = None,
        blockSize: int | None = None,
        **options: Any,
    ) -> None:
        mmd = {"criterion": criterion, "method": method, "noise": noise}
        hsic = {
            "inputKernels": inputKernels,
            "estimatorType": estimatorType,
            "blockSize": blockSize,
        }
        super().__init__(arguments, {**mmd, **hsic}, options)

    def getCriterion(self) -> str:
        """Return "MMD" or "HSIC"."""
        return self._options.criterion

    def setCriterion(self, criterion: str) -> None:
        """Choose "MMD" or "HSIC"."""
        self._set(criterion=criterion)

    def _values(self, key: str) -> Array:
        self._check_share(key)
        return super()._values(key)

    def _bounds(self, key: str) -> Array:
        self._check_share(key)
        return super()._bounds(key)

    def _check_share(self, key: str) -> None:
        """Refuse proportional effects, where they cannot be had, before any run."""
        if key != proportional.PROPORTIONAL.key:
            return
        proportional.check_count(len(self._names()))
        if self._options.criterion == "HSIC" or self._options.method == "monte-carlo":
            raise ValueError(
                'Proportional effects need the total index of every subset: use criterion="MMD", '
                'with method="metamodel" or "nearest-neighbors".'
            )

    def _other_keys(self, whole: bool) -> list[str]:
        key = proportional.PROPORTIONAL.key
        return [key] if whole and (key,) in self._analysis.asked("estimates") else []

    def _kind(self, options: Options) -> type[Analysis]:
        method, hsic = options.method, options.criterion == "HSIC"
        if method is not None and not (hsic and method == "HSIC"):
            check_choice("method", method, _METHODS)
        if hsic:
            if method in ("monte-carlo", "metamodel"):
                raise ValueError(
                    f'method="{method}" is for criterion="MMD". HSIC-Shapley effects come from '
                    "one plain sample: leave method out."
                )
            return HSICShapley
        for name in ("inputKernels", "estimatorType", "blockSize"):
            if getattr(options, name) != getattr(Options, name):
                raise ValueError(f'{name} is for criterion="HSIC": choose it, or leave {name} out.')
        return MMDShapley
