"""The surrogate of the runs, and its statistics under a law, which all take `errors`."""
