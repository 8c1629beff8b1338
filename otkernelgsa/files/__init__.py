"""Designs read from text files."""

from .reading import importDesign

__all__ = ["importDesign"]
