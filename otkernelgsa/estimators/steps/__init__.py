"""The estimators at all the steps of a curve at once: values only, one column for each step."""
