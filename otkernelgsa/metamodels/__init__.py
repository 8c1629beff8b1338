"""Regressions of an output on the inputs, chosen by cross-validation. They know no index."""

from . import chaos, logistic, network, process, tree

#: The families that are tried, from the quickest to the slowest: an exact fit ends the search.
FAMILIES = [chaos.FAMILY, process.FAMILY, tree.FAMILY, logistic.FAMILY, network.FAMILY]
