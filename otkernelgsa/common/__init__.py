"""What every layer shares: settings, checks, samples and randomness."""
