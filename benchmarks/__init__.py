"""Measurements of speed, memory and accuracy. docs/measurements.md describes them."""
