"""Uncertain numbers, their units and their notation. Nothing here does I/O.

The number: `core` has `Uncertain`, `leaves` makes inputs, and `arithmetic` does one operation.
Its errors: `sources`, `terms`, `jacobian`, `variance`, `covariance` and `budget`.
The record of its calculation: `nodes`, the `*_steps`, and `graph`, which evaluates it again.
Units: `units`, `unit_*` and `conversions`, then `temperatures`, `levels`, `revolutions`.
Text: `numbers`, `inputs`, `statements` and `formulas` read it; `notation` and `display` write it.
Results: `estimate`, `first_order`, the other `methods`, and `decisions`.
"""
