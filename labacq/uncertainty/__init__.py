"""Uncertain numbers, their units and their notation. Nothing here does I/O."""
