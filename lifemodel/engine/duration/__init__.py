"""States whose value depends on the time spent in them."""
