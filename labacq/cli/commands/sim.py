"""`labacq sim`: serve a simulated instrument or bench."""

import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from typer import Argument, Option

from labacq.cli.live import ending_like_ctrl_c
from labacq.cli.options import Json
from labacq.cli.output import say, say_json, say_table, tell
from labacq.cli.pairs import parse_pairs
from labacq.errors import InputError
from labacq.instruments.catalogue import driver_names, driver_path
from labacq.readings import FUNCTION_UNITS
from labacq.simulation.benches import SimulatedBench, bench_names, simulate_bench
from labacq.simulation.faults import FAULTS, FaultRates
from labacq.simulation.simulator import Simulator, simulate
from labacq.tomlfile import read_toml
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import parse_number, quantity_in

_TYPED_READINGS = 10


def command(
    name: Annotated[
        str,
        Argument(
            metavar="DRIVER_OR_BENCH",
            help="The name or the file of a driver or of a simulated bench.",
        ),
    ],
    port: Annotated[
        int,
        Option(
            help="The TCP port on this computer, or 0 for any free one. A bench also takes the "
            "next ports."
        ),
    ] = 0,
    pty: Annotated[
        bool, Option("--pty", help="Serve a serial port in place of a TCP port (not on Windows).")
    ] = False,
    seed: Annotated[int, Option(help="Chooses the instrument's errors and its noise.")] = 0,
    value: Annotated[
        str | None,
        Option(
            help='The true value at the input, such as 5 or "20 mA". For a bench, the set point.'
        ),
    ] = None,
    function: Annotated[
        str | None, Option(help="The function that the instrument starts on, such as dcv.")
    ] = None,
    faults: Annotated[
        str | None,
        Option(
            help="The probability of a fault in each reading, such as 0.01; or one for each kind, "
            f"such as late=0.01,unplug=0.001. Kinds: {', '.join(FAULTS)}."
        ),
    ] = None,
    rate: Annotated[
        float | None, Option(help="The number of readings a second [default: fast].")
    ] = None,
    realistic: Annotated[
        bool, Option("--realistic", help="Take as long for each reading as the real model does.")
    ] = False,
    duration: Annotated[
        float | None, Option(help="Stop after this many seconds [default: at Ctrl-C].")
    ] = None,
    json: Json = False,
) -> None:
    """Serve a simulated instrument or bench, and print where to connect to it.

    An instrument whose readings are typed, such as the stopwatch, has no link. Ten lines that a
    person might type are printed instead.

    \b
    Examples:
      labacq sim keysight-34401a --port 5025 --value 4.99
      labacq sim uni-t-ut61e --pty --function dci --value "12 mA" --faults 0.01
      labacq sim resistor --json
    """
    if duration is not None and not duration >= 0:
        raise InputError(f"--duration needs a number of seconds from 0 up, not {duration:g}")
    options: dict[str, Any] = {
        "seed": seed,
        "faults": _fault_rates(faults),
        "rate": rate,
        "realistic": realistic,
        "pty": pty,
        "port": port,
    }
    # Ending by an exception, as on Ctrl-C, removes the serial port's link.
    with ending_like_ctrl_c(), suppress(KeyboardInterrupt):
        serve = _serve_bench if _is_bench(name) else _serve_driver
        serve(name, function, value, options, duration, json)


def _serve_driver(
    name: str,
    function: str | None,
    value: str | None,
    options: Mapping[str, Any],
    duration: float | None,
    json: bool,
) -> None:
    with simulate(name, function=function, **options) as simulator:
        if value is not None:
            simulator.value = quantity_in(value, FUNCTION_UNITS[simulator.meter.function])
        described = _described(simulator)
        if json:
            say_json(described)
        else:
            say("\n".join(described.get("typed", [simulator.resource])))
        _wait([simulator], f'Connect with --label "{simulator.label}". ', duration)


def _serve_bench(
    name: str,
    function: str | None,
    value: str | None,
    options: Mapping[str, Any],
    duration: float | None,
    json: bool,
) -> None:
    if function is not None:
        raise InputError("--function is for one instrument: a bench file names each one's function")
    with simulate_bench(name, **options) as bench:
        if value is not None:
            bench.set_point = quantity_in(value, bench.set_point_unit)
        instruments = {role: _described(each) for role, each in bench.instruments.items()}
        if json:
            say_json({"bench": bench.name, "instruments": instruments, "truth": _truth(bench)})
        else:
            _say_bench(bench, instruments)
        _wait(list(bench.instruments.values()), "", duration)


def _described(simulator: Simulator) -> dict[str, Any]:
    described = {"driver": simulator.driver or None, "label": simulator.label}
    if simulator.is_typed:
        typed = [simulator.typed() for _ in range(_TYPED_READINGS)]
        return {**described, "resource": None, "typed": typed, "periods": simulator.periods}
    return {**described, "resource": simulator.resource}


def _truth(bench: SimulatedBench) -> dict[str, Any]:
    return {
        name: {"value": value, "unit": bench.units[name]} for name, value in bench.constants.items()
    }


def _say_bench(bench: SimulatedBench, instruments: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [
        (role, each["driver"] or "", each["label"], each["resource"] or _typed(each))
        for role, each in instruments.items()
    ]
    say_table(("instrument", "driver", "label", "resource"), rows)
    say()
    say(f"set point = {format_quantity(bench.set_point, bench.set_point_unit)}")
    for name, value in bench.constants.items():
        say(f"true {name} = {format_quantity(value, bench.units[name])}")


def _typed(described: Mapping[str, Any]) -> str:
    periods = f" ({described['periods']} periods)" if described["periods"] > 1 else ""
    return f"typed{periods}: {' '.join(described['typed'])}"


def _wait(simulators: list[Simulator], advice: str, duration: float | None) -> None:
    sys.stdout.flush()
    linked = [simulator for simulator in simulators if not simulator.is_typed]
    if linked:
        tell(f"{advice}Serving until Ctrl-C." if duration is None else f"{advice}Serving.")
    end = time.monotonic() + (float("inf") if duration is None else duration)
    while linked and all(each.serving for each in linked) and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 0.2))


def _is_bench(name: str) -> bool:
    if name.lower().endswith(".toml"):
        return "circuit" in read_toml(name)
    if name in bench_names() and name not in driver_names():
        return True
    try:
        driver_path(name)
    except InputError as error:
        raise InputError(f"{error} The benches are: {', '.join(bench_names())}.") from None
    return False


def _fault_rates(text: str | None) -> FaultRates:
    if text is None:
        return None
    try:
        if "=" not in text:
            return parse_number(text)
        pairs = parse_pairs("each kind", text.split(","))
        return {kind: parse_number(str(rate)) for kind, rate in pairs.items()}
    except InputError as error:
        raise InputError(f"--faults: {error}. Write 0.01, or late=0.01,garbled=0.005.") from None
