"""Vine copulas, through pyvinecopulib."""
