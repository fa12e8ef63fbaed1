"""`labacq scan`."""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from labacq.cli import options, output
from labacq.errors import InputError


def command(
    resources: Annotated[
        list[str] | None,
        Argument(metavar="[RESOURCE]...", help="With --probe: probe only these."),
    ] = None,
    probe: Annotated[
        bool, Option("--probe", help="Open each resource, listen, and ask who is there.")
    ] = False,
    network: Annotated[
        bool, Option("--network", help="Let VISA search too: it broadcasts on your networks.")
    ] = False,
    visa_library: Annotated[
        str | None, Option("--visa-library", help="A vendor's VISA library [default: @py].")
    ] = None,
    json: options.Json = False,
) -> None:
    """List serial ports and USB instruments, without opening any.

    Probing sends "*IDN?", "ID" and "D" to a port and restarts an Arduino, so name the port if
    other equipment is plugged in.

    Example: labacq scan --probe /dev/ttyUSB0
    """
    from labacq.instruments.links.connection import parse_resource
    from labacq.instruments.scan import Found, Scan, scan

    if resources and (network or not probe):
        raise InputError("name a resource only with --probe, and without --network")
    if resources:
        result = Scan(tuple(Found(name, parse_resource(name).kind) for name in resources))
    else:
        result = scan(network, visa_library)
    if probe:
        from labacq.instruments.probe import probe as probe_one

        probed = []
        for found in result.resources:
            output.tell(f"probing {found.resource}")
            probed.append(probe_one(found, visa_library))
        result = replace(result, resources=tuple(probed))
    if json:
        output.say_json(result)
    elif result.resources:
        header = ["resource", "kind", "description", *["driver", "answer"] * probe]
        output.say_table(header, ([f.to_dict()[key] for key in header] for f in result.resources))
    else:
        output.say('No serial port or USB instrument was found. The resource "sim" needs none.')
    output.warn(result.warnings)
