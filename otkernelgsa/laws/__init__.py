"""Input laws: their independent blocks, and draws of them, whole or conditional."""
