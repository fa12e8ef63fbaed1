"""Monte Carlo, worst case and interval, and the models that they work on."""
