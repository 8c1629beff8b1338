"""For each value of the option ``method``: the runs that it takes, and its estimator of D_A."""
