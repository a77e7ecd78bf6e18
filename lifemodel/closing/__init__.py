"""A year-end: solvency capital, the movement of reserves, and experience studies."""
