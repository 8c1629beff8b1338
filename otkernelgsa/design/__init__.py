"""From arguments to runs: laws, designs, models and files."""
