"""Markov chains that redraw some columns of any law with a density, given the others."""
