"""MMD indices of a metamodel that is fitted to the runs."""
