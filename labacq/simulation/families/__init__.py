"""Simulated instruments of the protocol families other than SCPI."""
