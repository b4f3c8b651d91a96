"""A simulated programme whose true reductions are known."""
