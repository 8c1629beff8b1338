"""Sums over pairs of runs: tiles, low-rank factors and caches."""
