"""labacq."""
