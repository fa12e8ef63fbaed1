"""`labacq scan`."""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from labacq.cli import options, output
from labacq.errors import InputError


def command(
    resources: Annotated[
        list[str] | None,
        Argument(metavar="RESOURCE", help="With --probe, the only resources to probe."),
    ] = None,
    probe: Annotated[
        bool,
        Option(
            "--probe", help="Open each resource, and find out which instrument and driver it has."
        ),
    ] = False,
    network: Annotated[
        bool,
        Option(
            "--network",
            help="Search for LAN instruments too. VISA broadcasts on your networks to find them.",
        ),
    ] = False,
    bluetooth: Annotated[
        bool, Option("--bluetooth", help="Listen for Bluetooth LE devices too, for 5 s.")
    ] = False,
    visa_library: Annotated[
        str | None,
        Option("--visa-library", help="A vendor's VISA library to use [default: pyvisa-py]."),
    ] = None,
    json: options.Json = False,
) -> None:
    """List serial ports, USB instruments and meters' USB HID cables, without opening any.

    Probing sends "*IDN?", "ID" and "D" to a port and restarts an Arduino, so name the port if
    other equipment is plugged in. A HID cable or a Bluetooth device is probed only if you name it.

    Example: labacq scan --probe /dev/ttyUSB0
    """
    from labacq.instruments.links.connection import parse_resource
    from labacq.instruments.scan import Found, Scan, scan

    if resources and (network or bluetooth or not probe):
        raise InputError("name a resource only with --probe, and without --network or --bluetooth")
    if resources:
        result = Scan(tuple(Found(name, parse_resource(name).kind) for name in resources))
    else:
        result = scan(network, visa_library, bluetooth)
    if probe:
        from labacq.instruments.probe import probe as probe_one

        probed = []
        for found in result.resources:
            # Other products have these chips and services, and must not be written to.
            if found.kind in ("hid", "ble") and not resources:
                probed.append(replace(found, answer="not probed, unless you name it"))
                continue
            output.tell(f"probing {found.resource}")
            probed.append(probe_one(found, visa_library))
        result = replace(result, resources=tuple(probed))
    if json:
        output.say_json(result)
    elif result.resources:
        header = ["resource", "kind", "description"]
        if probe:
            header += ["driver", "answer"]
        output.say_table(header, ([f.to_dict()[key] for key in header] for f in result.resources))
    else:
        output.say('No serial port or USB instrument was found. The resource "sim" needs none.')
    output.warn(result.notices)
