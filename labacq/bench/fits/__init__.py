"""Fits as users ask for them: by the names of columns, in a file or a run."""
