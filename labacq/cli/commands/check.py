"""`labacq check`."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from labacq.cli.live import ending_like_ctrl_c
from labacq.cli.options import Json, option
from labacq.cli.output import say, say_json, spelt_as_flags
from labacq.cli.pairs import parse_pairs
from labacq.errors import InputError

if TYPE_CHECKING:
    from labacq.instruments.check import Check, CheckRequest


def command(
    driver: Annotated[
        str | None,
        option("--driver", "D", 'The instrument\'s model, as "labacq drivers" lists it.'),
    ] = None,
    resource: Annotated[
        str | None,
        option(
            "--resource", "R", 'Where the instrument is: a serial port, a VISA address, or "sim".'
        ),
    ] = None,
    function: Annotated[
        str | None,
        option(
            "--function",
            "F",
            "The function to try. No other is selected [default: dcv, or that of the dial].",
        ),
    ] = None,
    range: Annotated[
        str | None, option("--range", "R", "The range to try [default: auto].")
    ] = None,
    n: Annotated[
        int | None, Option("-n", help="The number of readings to take [default: 5].")
    ] = None,
    setting: Annotated[
        list[str] | None,
        option(
            "--setting",
            "NAME=VALUE",
            "A setting of the instrument, such as nplc=1. May be repeated.",
        ),
    ] = None,
    link: Annotated[
        list[str] | None,
        option(
            "--link", "NAME=VALUE", "A setting of the link, such as baud=19200. May be repeated."
        ),
    ] = None,
    timeout: Annotated[
        float | None, option("--timeout", "S", "How many seconds to wait for one reading.")
    ] = None,
    visa_library: Annotated[
        str | None,
        option(
            "--visa-library",
            "LIBRARY",
            "The VISA library to use: a vendor's, or @sim [default: pyvisa-py].",
        ),
    ] = None,
    trace: Annotated[
        Path | None,
        option(
            "--trace", "FILE", "Where to save the trace [default: check-DRIVER-DATE-TIME.trace]."
        ),
    ] = None,
    replay: Annotated[
        Path | None,
        option("--replay", "FILE", "Repeat a saved check from its trace, without the instrument."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Try an instrument step by step, and save a trace of the bytes sent and received.

    The steps are its identity, its set-up, a few readings, its error queue and the return to local
    control. The exit status is 1 if a step fails.

    Example: labacq check --driver keysight-34401a --resource /dev/ttyUSB0
    """
    from labacq.instruments.check import CheckRequest, replay_check

    if replay:
        others = (resource, function, range, n, setting, link, timeout, visa_library, trace)
        if any(given not in (None, [], ()) for given in others):
            raise InputError("--replay repeats the saved check: give it only --driver or --json")
        check = replay_check(replay, driver)
    elif driver:
        settings, line = parse_pairs("--setting", setting), parse_pairs("--link", link)
        count = CheckRequest.n if n is None else n
        request = CheckRequest(driver, function, range and range.strip(), settings, line, count)
        with ending_like_ctrl_c():
            check = _check(request, resource or "", trace, timeout, visa_library)
    else:
        raise InputError("name the instrument with --driver and --resource, or give --replay FILE")
    if as_json:
        say_json(check.to_dict())
    else:
        _say(check, replayed=bool(replay))
    if not check.passed:
        sys.exit(1)


def _check(
    request: CheckRequest,
    resource: str,
    trace: Path | None,
    timeout: float | None,
    visa_library: str | None,
) -> Check:
    from labacq.instruments.catalogue import load_definition
    from labacq.instruments.check import check_instrument

    name = load_definition(request.driver)["name"]
    trace = trace or Path(f"check-{name}-{time.strftime('%Y%m%d-%H%M%S')}.trace")
    if resource != "sim":
        return check_instrument(
            request, resource, trace, timeout=timeout, visa_library=visa_library
        )
    from labacq.simulation.simulator import simulate

    request.validate()
    with simulate(request.driver, function=request.function) as simulator:
        return check_instrument(
            request, simulator.resource, trace, timeout=timeout, simulated=simulator.connect
        )


def _say(check: Check, replayed: bool) -> None:
    where = "a simulator" if check.simulated else check.resource
    title = f"{check.driver} at {where}" if where else check.driver
    say(f"{title}, replayed from {check.trace}" if replayed else title)
    for step in check.steps:
        say(f"  {step.verdict:<4}  {step.name:<13}  {spelt_as_flags(step.cause)}")
    outcome = "The check passed." if check.passed else "The check failed."
    say(f"{outcome} The trace is in {check.trace}." if check.trace and not replayed else outcome)
