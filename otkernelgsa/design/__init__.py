"""Which points to run, and what structure a given table has."""
