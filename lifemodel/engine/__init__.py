"""One plan, one generated step, and the backward and forward passes that run it."""
