"""The options that say how a result is written."""

from typing import Annotated

from typer import Option

from labacq.uncertainty.notation import SCALES, STYLES

Digits = Annotated[int, Option("--digits", help="Significant digits of the uncertainty.")]
Style = Annotated[str, Option("--style", metavar="|".join(STYLES), help="How ± is written.")]
Scale = Annotated[
    str, Option("--scale", metavar="|".join(SCALES), help="SI prefixes or powers of ten.")
]
DecimalComma = Annotated[bool, Option("--decimal-comma", help="Write a comma for the point.")]
RoundUp = Annotated[bool, Option("--round-up", help="Round the uncertainty upward.")]
