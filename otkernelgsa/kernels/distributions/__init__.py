"""Kernels between the laws that a stochastic simulator gives."""
