"""Kernel-based global sensitivity analysis for OpenTURNS.

The names below are the public interface. The subpackages are private.
"""

from .algorithms.drop_in import (
    HSICEstimatorConditionalSensitivity,
    HSICEstimatorGlobalSensitivity,
    HSICEstimatorTargetSensitivity,
)
from .algorithms.hsic import HSICSensitivityAlgorithm
from .algorithms.mmd import MMDSensitivityAlgorithm
from .algorithms.shapley import KernelShapleyAlgorithm
from .common.doubts import KernelSensitivityWarning
from .common.labeled import LabeledSample
from .common.version import __version__
from .design.files import importDesign
from .design.replicated import ReplicatedFunction
from .design.vine import VineCopula, VineCopulaFactory
from .kernels.alignment import GlobalAlignmentKernel
from .kernels.base import Kernel
from .kernels.dirac import DiracKernel
from .kernels.distributions import MMDDistributionKernel, WassersteinKernel
from .kernels.graphs import RandomWalkKernel
from .kernels.linear import LinearKernel
from .kernels.pca import PCAKernel
from .kernels.sobolev import SobolevKernel
from .kernels.stein import SteinKernel
from .kernels.user import PrecomputedKernel, PythonKernel
from .kernels.zero_mean import ZeroMeanKernel
from .results.result import KernelSensitivityResult

__all__ = [
    "DiracKernel",
    "GlobalAlignmentKernel",
    "HSICEstimatorConditionalSensitivity",
    "HSICEstimatorGlobalSensitivity",
    "HSICEstimatorTargetSensitivity",
    "HSICSensitivityAlgorithm",
    "Kernel",
    "KernelSensitivityResult",
    "KernelSensitivityWarning",
    "KernelShapleyAlgorithm",
    "LabeledSample",
    "LinearKernel",
    "MMDDistributionKernel",
    "MMDSensitivityAlgorithm",
    "PCAKernel",
    "PrecomputedKernel",
    "PythonKernel",
    "RandomWalkKernel",
    "ReplicatedFunction",
    "SobolevKernel",
    "SteinKernel",
    "VineCopula",
    "VineCopulaFactory",
    "WassersteinKernel",
    "ZeroMeanKernel",
    "__version__",
    "importDesign",
]
