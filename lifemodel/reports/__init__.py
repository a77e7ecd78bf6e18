"""Results for a reader: terminal tables, plots, HTML and Excel."""
