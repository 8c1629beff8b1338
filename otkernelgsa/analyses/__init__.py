"""From a plan to its indices: `path.analyse`, and one class for each method."""
