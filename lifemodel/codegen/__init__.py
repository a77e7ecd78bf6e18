"""Branch-free arithmetic as data, and its translation to source. Nothing here knows of insurance."""
