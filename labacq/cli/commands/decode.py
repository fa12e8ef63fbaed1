"""`labacq decode`."""

import math
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labacq.cli import options, output
from labacq.cli.pairs import parse_pairs
from labacq.errors import InputError

_LARGEST = 1 << 26


def command(
    capture: Annotated[
        str,
        Argument(metavar="CAPTURE", help="A file of raw bytes, a trace, or - for standard input."),
    ],
    driver: Annotated[str, Option("--driver", help="The driver of the instrument that sent it.")],
    function: Annotated[
        str | None,
        Option("--function", help="What was measured, such as dcv, if the bytes do not say."),
    ] = None,
    setting: Annotated[
        list[str] | None,
        Option(
            "--setting",
            metavar="NAME=VALUE",
            help="A setting of the driver, such as column=2. May be repeated.",
        ),
    ] = None,
    resource: Annotated[
        str | None,
        Option("--resource", help="Which instrument to decode, in a trace that holds several."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Decode bytes captured from an instrument, and say which ones gave no reading.

    Example: labacq decode meter.bin --driver uni-t-ut61e
    """
    from labacq.instruments.capture import decode_capture
    from labacq.readings import flag_names
    from labacq.uncertainty.notation import format_quantity

    def quantity(value: float, unit: str, resolution: float | None = None) -> str:
        return format_quantity(value, unit, resolution=resolution) if math.isfinite(value) else "-"

    result = decode_capture(
        _contents(capture), driver, function, parse_pairs("--setting", setting), resource
    )
    if json:
        output.say_json(result)
    elif result.readings:
        rows = (
            (
                quantity(r.value, r.unit, r.resolution),
                r.function,
                quantity(r.range, r.unit),
                " ".join(flag_names(r.flags)),
            )
            for r in result.readings
        )
        output.say_table(("value", "function", "range", "flags"), rows)
    output.warn(result.notices)


def _contents(name: str) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if name == "-" else Path(name).open("rb") as file:
            contents = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    if len(contents) > _LARGEST:
        raise InputError(f"{name}: is over {_LARGEST >> 20} MiB. Split it, and decode each part.")
    return contents
