"""Calibration procedures: drafting one, planning its points, taking them and judging them."""
