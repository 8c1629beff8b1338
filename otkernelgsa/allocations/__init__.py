"""From the mean dissimilarities D_A to indices. Nothing here knows how D_A is estimated."""

from .anova import FIRST_ORDER, TOTAL
from .proportional import PROPORTIONAL
from .shapley import SHAPLEY

#: The ways to give each player a share, by key, in the order of the tables.
ALLOCATIONS = {
    allocation.key: allocation for allocation in (FIRST_ORDER, TOTAL, PROPORTIONAL, SHAPLEY)
}
