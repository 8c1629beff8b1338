"""The public class of MMD-ANOVA indices."""

from __future__ import annotations

from ..studies.options import Options
from .parts import AnovaAlgorithm, MMDAlgorithm


class MMDSensitivityAlgorithm(AnovaAlgorithm, MMDAlgorithm):
    """MMD indices: Sobol' indices for the whole distribution of any kind of output.

    Parameters
    ----------
    *arguments
        ``(inputSample, outputSample)``, ``(distribution, size, model)``, ``(experiment, model)``,
        ``(event, size)``, or ``(inputDesign, outputDesign, size)`` from an
        ``ot.SobolIndicesExperiment``.
        Inputs that are curves come in a dict, a ``ProcessSample`` or ``(process, size, model)``.
    method : {"metamodel", "pick-freeze", "double-loop", "rank", "nearest-neighbors"}, optional
        By default pick-freeze for a Sobol' design or a model with independent inputs. Otherwise
        a metamodel of the runs, or nearest neighbours where no fit explains the output.
    noise : bool, optional
        The inputs do not determine the output.
    innerSize : int, optional
        For the double loop: the number of runs for each outer point.
    **options
        `outputKernel`, `distribution`, `groups`, `target`, `formula`, `failedRuns`, `executor`,
        `progress` and `checkpoint`: see :ref:`options`.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["a", "b", "c"], ["2 * a + b"])
    >>> sobol = otk.LinearKernel()
    >>> algo = otk.MMDSensitivityAlgorithm(ot.Normal(3), 10000, model, outputKernel=sobol)
    >>> algo.getRunsNumber()
    50000
    >>> [round(index, 1) for index in algo.getTotalOrderIndices()]
    [0.8, 0.2, 0.0]
    """

    def __init__(
        self,
        *arguments: object,
        method: str | None = None,
        noise: bool = False,
        innerSize: int | None = None,
        **options: object,
    ) -> None:
        own = {"method": method, "noise": noise, "innerSize": innerSize}
        super().__init__(arguments, Options(), own, options)

    def getInnerSize(self) -> int:
        """Return the number of runs for each outer point of the double loop.

        Returns
        -------
        int
            The option `innerSize`.
        """
        return self._plan.options.innerSize

    def setInnerSize(self, innerSize: int) -> None:
        """Set the number of runs for each outer point of the double loop.

        Parameters
        ----------
        innerSize : int
            At least 2.
        """
        self._set(innerSize=innerSize)
