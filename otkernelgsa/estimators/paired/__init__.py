"""MMD indices from designs whose runs share some inputs exactly."""
