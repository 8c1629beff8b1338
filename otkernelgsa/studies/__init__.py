"""Options, the plan that they make of a source of runs, and the study once it has run."""
