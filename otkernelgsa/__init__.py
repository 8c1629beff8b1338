"""Kernel-based global sensitivity analysis for OpenTURNS."""

from .common.doubts import KernelSensitivityWarning
from .common.labeled import LabeledSample
from .common.version import __version__
from .kernels.base import Kernel

__all__ = [
    "Kernel",
    "KernelSensitivityWarning",
    "LabeledSample",
    "__version__",
]
