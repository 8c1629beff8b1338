"""Designs read from files."""

from .reading import importDesign

__all__ = ["importDesign"]
