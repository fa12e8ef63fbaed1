"""Fits of models to points, whose parameters stay tied to the points' sources of error."""
