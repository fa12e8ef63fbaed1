"""Simulated meters and circuits, served over the same links as real ones."""
