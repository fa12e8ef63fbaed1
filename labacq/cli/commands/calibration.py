"""`labacq calibration`: what comes before and after the run of a procedure."""

from collections.abc import Callable

SUBCOMMANDS: dict[str, Callable[..., None]] = {}


def command() -> None:
    """Draft a meter's calibration procedure, or use its finished calibrations.

    "labacq run" carries a procedure out, and "labacq report" writes its certificate.
    """
