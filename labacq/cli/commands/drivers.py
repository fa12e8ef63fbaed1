"""`labacq drivers`."""

from typing import Annotated

from typer import Argument

from labacq.cli.options import Json
from labacq.cli.output import say, say_json, say_table, warn
from labacq.instruments.description import (
    DriverDescription,
    FunctionDescription,
    describe,
    describe_all,
)
from labacq.instruments.driver_files import EVIDENCE_KINDS
from labacq.instruments.links.settings import LinkSettings
from labacq.notices import as_json
from labacq.uncertainty.notation import format_quantity


def command(
    driver: Annotated[
        str | None, Argument(metavar="DRIVER", help="A driver's name, or the path of its file.")
    ] = None,
    json: Json = False,
) -> None:
    """List the drivers, or show one with its ranges, its accuracy table and their sources.

    Your own driver files, in the folder that LABACQ_DRIVERS names, are listed too.

    Example: labacq drivers keysight-34401a
    """
    if driver is None:
        _list(json)
    elif json:
        say_json(describe(driver).to_dict())
    else:
        _show(describe(driver))


def _list(json: bool) -> None:
    drivers, problems = describe_all()
    if json:
        say_json({"drivers": [driver.row() for driver in drivers], **as_json(problems)})
    else:
        best = [next(iter(driver.evidence), "not stated") for driver in drivers]
        rows = [
            (d.driver, d.instrument, d.protocol, evidence, _coverage(d))
            for d, evidence in zip(drivers, best, strict=True)
        ]
        say_table(("driver", "instrument", "protocol", "evidence", "accuracy table"), rows)
        none_met = "" if "hardware" in best else "No driver has met real hardware. "
        say(f"\n{none_met}The best evidence for each is one of:")
        for kind in (kind for kind in EVIDENCE_KINDS if kind in best):
            say(f"  {kind}: {EVIDENCE_KINDS[kind]}")
        say('"labacq drivers DRIVER" shows its ranges, its table and all its evidence.')
    warn(problems)


def _coverage(driver: DriverDescription) -> str:
    specified = driver.specified
    if driver.needs_time_base:
        return "needs --time-base"
    if specified and set(specified) >= set(driver.functions):
        return "all functions"
    return " ".join(specified) or "none"


def _show(driver: DriverDescription) -> None:
    say(f"{driver.driver}: {driver.instrument}")
    link = LinkSettings.of(driver.link)
    for title, text in (
        ("", driver.description),
        ("Protocol: ", driver.protocol),
        ("Written from: ", driver.source),
        ("Tested against: ", driver.tested_against or "not stated"),
        *(("Unconfirmed: ", assumption) for assumption in driver.unconfirmed),
        ("Serial port: ", "baud" in driver.link and link),
        ("LAN socket: port ", link.port),
        ("Bluetooth LE: notifications from ", link.ble_notify),
        ("If it is silent: ", link.hint),
    ):
        if text:
            say(f"{title}{text}")
    bare = [name for name, each in driver.functions.items() if not (each.ranges or each.settings)]
    for name, function in driver.functions.items():
        if name not in bare:
            _show_function(name, function)
    if bare:
        say(f"\nFunctions without ranges: {' '.join(bare)}")
    say(f"\nAccuracy\n{driver.accuracy or 'No table.'}")
    if missing := [name for name in driver.functions if name not in driver.specified]:
        say(
            f"\nNo accuracy is known for: {' '.join(missing)}. Readings are stored all the same; "
            'give the limit from your datasheet, as in --accuracy "0.5% + 3d".'
        )


def _show_function(name: str, function: FunctionDescription) -> None:
    say(f"\n{name}")
    units = dict.fromkeys(("range", "resolution", "max"), function.unit)
    units |= {"resistance": "ohm", "burden": "V"}
    columns = [key for key in units if any(key in row for row in function.ranges)]
    rows = [
        [format_quantity(row[key], units[key]) if key in row else "" for key in columns]
        for row in function.ranges
    ]
    if rows:
        say_table(columns, rows, indent=2)
    for setting, choices in function.settings.items():
        say(f"  {setting}: {choices}")
