"""Arrays, checks, settings, randomness and files."""
