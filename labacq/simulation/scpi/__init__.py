"""Simulated SCPI instruments, written from their manuals and not from labacq's drivers."""
