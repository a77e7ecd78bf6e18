"""Economic scenarios, and their generator."""
