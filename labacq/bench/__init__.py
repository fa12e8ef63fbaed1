"""Acquisition, experiments and replay: instruments and the store, joined by one analysis."""
