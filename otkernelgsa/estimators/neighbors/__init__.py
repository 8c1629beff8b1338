"""MMD indices from given runs: rows that nearly share some inputs stand for rows that do."""

from .neighbors import NeighborEstimator
from .ranks import RankEstimator

__all__ = ["NeighborEstimator", "RankEstimator"]
