"""Many contracts: batches, totals, and the threads or workers that run them."""
