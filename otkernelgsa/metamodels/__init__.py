"""Regressions of an output on the inputs, chosen by cross-validation. They know no index."""

from . import chaos, logistic, network, probit, process, tree

#: The families that are tried, from the quickest to the slowest: an exact fit ends the search.
FAMILIES = [each.FAMILY for each in (chaos, process, tree, logistic, probit)]
FAMILIES += [logistic.UNIONS, network.FAMILY]
