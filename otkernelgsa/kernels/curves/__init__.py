"""Kernels between curves, fields and images."""
