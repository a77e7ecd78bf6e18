"""Thiele's equation, and the generated step that solves it."""
