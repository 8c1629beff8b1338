"""Designs and laws read from files."""

from .distribution import importDistribution
from .reading import importDesign

__all__ = ["importDesign", "importDistribution"]
