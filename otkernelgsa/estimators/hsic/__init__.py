"""HSIC: every statistic is a sum, over pairs of runs, of an input kernel times a weight."""
