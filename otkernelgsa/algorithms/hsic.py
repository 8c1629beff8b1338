"""The public class of HSIC-ANOVA indices."""

from __future__ import annotations

from typing import cast

from ..analyses.hsic_anova import HSICAnova
from ..analyses.path import analyse
from ..common.arrays import Array
from ..common.checks import check_integer
from ..common.settings import setting
from ..results.getters import ScreeningGetters
from ..results.quantities import SHARES
from ..studies.options import Options
from .anova import AnovaAlgorithm
from .options import HSICOptions


class HSICSensitivityAlgorithm(AnovaAlgorithm, HSICOptions, ScreeningGetters):
    """HSIC-ANOVA indices and tests of independence, from one sample of independent inputs.

    Parameters
    ----------
    *arguments
        ``(inputSample, outputSample)``, ``(distribution, size, model)``, ``(experiment, model)``
        or ``(event, size)``.
        Inputs that are curves come in a dict, a ``ProcessSample`` or ``(process, size, model)``.
    inputKernels : kernel or sequence of kernels, optional
        One for all numeric inputs, or one for each input. By default, ``SobolevKernel(1)`` on
        the input's CDF, and a zero-mean Dirac kernel for labels. A covariance model is made
        zero-mean.
    estimatorType : ot.HSICUStat or ot.HSICVStat, optional
        By default the unbiased U statistic.
    blockSize : int, optional
        Sum over pairs within random blocks of so many rows, or over all pairs if it is 0. By
        default, from 12,500 rows on, blocks serve where they widen the intervals by under 10%.
    **options
        `outputKernel`, `distribution`, `groups`, `target`, `formula`, `failedRuns`, `executor`,
        `progress` and `checkpoint`: see :ref:`options`.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> X = ot.Normal(3).getSample(500)
    >>> Y = ot.SymbolicFunction(["a", "b", "c"], ["2 * a + b"])(X)
    >>> algo = otk.HSICSensitivityAlgorithm(X, Y)
    >>> total = algo.getTotalOrderIndices()
    >>> total[0] > total[1] > total[2]
    True
    >>> [p < 0.001 for p in algo.getPValuesGamma()]
    [True, True, False]
    """

    def __init__(
        self,
        *arguments: object,
        inputKernels: object = None,
        estimatorType: object = None,
        blockSize: int | None = None,
        **options: object,
    ) -> None:
        own = {"inputKernels": inputKernels, "estimatorType": estimatorType, "blockSize": blockSize}
        super().__init__(arguments, Options(criterion="HSIC"), own, options)
        self.setPermutationSize(setting("HSICSensitivityAlgorithm-PermutationSize"))

    def getPermutationSize(self) -> int:
        """Return the number of permutations of the tests.

        Returns
        -------
        int
            The number B of permutations.
        """
        return self._permutations

    def setPermutationSize(self, permutationSize: int) -> None:
        """Set the number B of permutations. The smallest p-value is 1 / (B + 1).

        The sequential tests draw at most B, so that a large B costs little for inert inputs.

        Parameters
        ----------
        permutationSize : int
            The number B of permutations.
        """
        self._permutations = check_integer("permutationSize", permutationSize, 1)

    def _values(self, key: str) -> Array:
        if key in SHARES:
            return super()._values(key)
        return cast(HSICAnova, analyse(self._plan)).measure(key, self._permutations)
