"""`python -m labacq`."""

from labacq.cli import main

main()
