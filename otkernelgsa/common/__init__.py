"""Checks, settings, randomness and warnings."""
