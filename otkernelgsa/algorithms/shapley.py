"""The public class of kernel Shapley effects."""

from __future__ import annotations

import openturns as ot

from ..results.getters import ShapleyGetters
from ..studies.options import Options
from .mmd import MMDAlgorithm
from .options import HSICOptions


class KernelShapleyAlgorithm(MMDAlgorithm, HSICOptions, ShapleyGetters):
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
        *arguments: object,
        criterion: str = "MMD",
        method: str | None = None,
        noise: bool = False,
        inputKernels: object = None,
        estimatorType: object = None,
        blockSize: int | None = None,
        **options: object,
    ) -> None:
        mmd = {"criterion": criterion, "method": method, "noise": noise}
        hsic = {
            "inputKernels": inputKernels,
            "estimatorType": estimatorType,
            "blockSize": blockSize,
        }
        super().__init__(arguments, Options(shapley=True), {**mmd, **hsic}, options)

    def getCriterion(self) -> str:
        """Return what is shared out.

        Returns
        -------
        str
            "MMD" or "HSIC".
        """
        return self._plan.options.criterion

    def setCriterion(self, criterion: str) -> None:
        """Choose what is shared out.

        Parameters
        ----------
        criterion : {"MMD", "HSIC"}
            The measure of dependence between some inputs and the output.
        """
        self._set(criterion=criterion)

    def getShapleyEffectsField(self) -> ot.Field:
        """Return the Shapley effects at each step of a curve, or each vertex of a field.

        Returns
        -------
        ot.Field
            At each vertex of the output's mesh, one value for each input or group.
        """
        return self._field("shapleyEffects")

    def getShapleyEffectsFieldInterval(self) -> tuple[ot.Field, ot.Field]:
        """Return the confidence intervals of the Shapley effects at each step or vertex.

        Without a metamodel, each step is analysed alone, which takes as long as the whole did.

        Returns
        -------
        lower, upper : ot.Field
            The two ends, with one component for each input.
        """
        return self._field_interval("shapleyEffects")
