"""Reports of runs, and the figures in them."""
