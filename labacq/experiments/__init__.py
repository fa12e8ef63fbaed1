"""Experiment files: checking one, carrying it out, and evaluated out what its readings show."""
