"""The command line: parse a request, call one function, present the result."""

from labacq.cli.app import main

__all__ = ["main"]
