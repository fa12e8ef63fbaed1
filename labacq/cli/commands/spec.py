"""`labacq spec`: the uncertainty of one reading, from a driver's table or a limit."""

import math
import re
from typing import Annotated, Any

from typer import Argument, Option

from labacq.accuracy.fields import naming, positive
from labacq.accuracy.working import work_out
from labacq.cli.accuracy_options import with_accuracy_options
from labacq.cli.estimate_output import say_estimate
from labacq.cli.options import Coverage, CoverageFactor, Digits, Json
from labacq.cli.output import say, say_json, warn
from labacq.errors import InputError, unknown
from labacq.instruments.catalogue import load_definition
from labacq.readings import InstrumentInfo
from labacq.uncertainty.notation import Notation
from labacq.uncertainty.numbers import quantity_in

_DESCRIBING = {"accuracy", "resolution", "division", "divisions", "time_base"}
_AC_FILTERS = ("slow", "medium", "fast")


@with_accuracy_options
def command(
    reading: Annotated[
        str, Argument(metavar="READING", help='The reading, such as 5, -0.12 or "150 mV".')
    ],
    driver: Annotated[
        str | None, Option(metavar="D", help='The meter\'s model, as "labacq drivers" lists it.')
    ] = None,
    function: Annotated[
        str | None,
        Option(
            metavar="F",
            help="What was measured: dcv, acv, dci, res, … [default: the driver's first function "
            "in the reading's unit].",
        ),
    ] = None,
    range: Annotated[
        str | None,
        Option(metavar="R", help="The meter's range [default: the lowest that holds the reading]."),
    ] = None,
    ranges: Annotated[
        str, Option(metavar="LIST", help='The ranges of a meter that has no driver: "5,10,20".')
    ] = "",
    nplc: Annotated[
        str | None,
        Option(metavar="N", help="The integration time in power-line cycles [default: 10]."),
    ] = None,
    autozero: Annotated[bool, Option(help="Whether autozero was on.")] = True,
    null: Annotated[bool, Option("--null", help="The leads' resistance was nulled.")] = False,
    ac_filter: Annotated[
        str, Option(metavar="NAME", help="The meter's AC filter: slow, medium or fast.")
    ] = "slow",
    gate: Annotated[
        str, Option(metavar="SECONDS", help="The gate time of a frequency reading.")
    ] = "1",
    digits: Digits = 2,
    coverage: Coverage = 0.95,
    k: CoverageFactor = None,
    json: Json = False,
    *,
    accuracy: dict[str, Any],
) -> None:
    """Work out the uncertainty of one reading from its datasheet.

    \b
    labacq spec 5 --driver keysight-34401a --function dcv --range 10
    labacq spec "24.53 V" --accuracy "0.5% + 3d" --resolution 0.01
    """
    if driver is None and not accuracy.keys() & _DESCRIBING:
        raise InputError(
            'name a meter with --driver, or give a limit, as in --accuracy "0.5% + 3d"'
        )
    if ac_filter not in _AC_FILTERS:
        raise unknown("AC filter", ac_filter, _AC_FILTERS)
    settings = {
        "nplc": _size("nplc", nplc, ""),
        "gate": _size("gate", gate, "s"),
        "autozero": autozero,
        "null": null,
        "ac_filter": ac_filter,
    }
    definition = load_definition(driver) if driver is not None else {}
    name = " ".join(filter(None, (definition.get("maker"), definition.get("model"))))
    info = InstrumentInfo(
        driver or "", "", name, definition=definition, settings=settings, accuracy=accuracy
    )
    # Where semicolons separate the ranges, a comma is a decimal mark.
    listed = [size for size in re.split(";" if ";" in ranges else ",", ranges) if size.strip()]
    working = work_out(reading, info, function, range, listed, coverage, k, Notation(digits))
    if json:
        say_json(working)
        warn(working.estimate.warnings)
    elif math.isnan(working.limit):
        say(str(working))
        warn(working.estimate.warnings)
    else:
        say(f"{working}\n")
        say_estimate("x", working.estimate)
        warn(working.estimate.notices)


def _size(flag: str, given: str | None, unit: str) -> float | None:
    with naming(flag):
        return None if given is None else positive(quantity_in(given, unit))
