"""Models, their evaluation, their failures and their checkpoints."""
