"""What a sheet means: life tables, claim tables, curves, bonds and policies."""
