"""The engine's programs under numba, with the lanes in the innermost loop."""
