"""Products, bases and contracts in TOML; the catalogue; results out."""
