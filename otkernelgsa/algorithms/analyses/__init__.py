"""One analysis for one set of options: it joins runs, kernels and estimators, and remembers."""
