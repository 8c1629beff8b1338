"""Kernel-based global sensitivity analysis for OpenTURNS.

The names below are the public interface. The subpackages are private.
"""

from . import stored_paths as stored_paths
from .algorithms.drop_in import (
    HSICEstimatorConditionalSensitivity,
    HSICEstimatorGlobalSensitivity,
    HSICEstimatorTargetSensitivity,
)
from .algorithms.hsic import HSICSensitivityAlgorithm
from .algorithms.mmd import MMDSensitivityAlgorithm
from .algorithms.shapley import KernelShapleyAlgorithm
from .common.version import __version__
from .diagnostics.log import KernelSensitivityWarning
from .files import importDesign, importDistribution
from .kernels.base import Kernel
from .kernels.curves.alignment import GlobalAlignmentKernel
from .kernels.curves.pca import PCAKernel
from .kernels.dirac import DiracKernel
from .kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from .kernels.graphs import RandomWalkKernel
from .kernels.inputs.sobolev import SobolevKernel
from .kernels.inputs.stein import SteinKernel
from .kernels.inputs.zero_mean import ZeroMeanKernel
from .kernels.linear import LinearKernel
from .kernels.user import PrecomputedKernel, PythonKernel
from .laws.vines.copula import VineCopula
from .laws.vines.factory import VineCopulaFactory
from .results.result import KernelSensitivityResult
from .results.what_if import WhatIfResult
from .runs.replicated import ReplicatedFunction
from .samples.labeled import LabeledSample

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
    "WhatIfResult",
    "ZeroMeanKernel",
    "__version__",
    "importDesign",
    "importDistribution",
]
