"""Protocol families by name. Each is imported only when a driver needs it."""

import pkgutil

from labacq.errors import InputError, unknown
from labacq.instruments.base import Instrument

ENTRY_POINT_GROUP = "labacq.protocols"

BUILT_IN = {
    "scpi": "labacq.instruments.scpi.meter:ScpiMeter",
    "owon-xdm": "labacq.instruments.scpi.variants:Xdm1041Meter",
    "hp-3458a": "labacq.instruments.scpi.variants:Hp3458aMeter",
    "scpi-supply": "labacq.instruments.supplies.scpi:ScpiSupply",
    "korad": "labacq.instruments.supplies.korad:KoradSupply",
    "es51922": "labacq.instruments.families.handhelds:Es51922Meter",
    "fs9721": "labacq.instruments.families.handhelds:Fs9721Meter",
    "fs9922": "labacq.instruments.families.handhelds:Fs9922Meter",
    "ut71x": "labacq.instruments.families.handhelds:Ut71xMeter",
    "bm25x": "labacq.instruments.families.handhelds:Bm25xMeter",
    "owon-ble": "labacq.instruments.families.handhelds:OwonBleMeter",
    "aneng-ble": "labacq.instruments.families.handhelds:AnengMeter",
    "ut61plus": "labacq.instruments.families.ut61plus:Ut61PlusMeter",
    "metex14": "labacq.instruments.families.metex:MetexMeter",
    "fluke-28x": "labacq.instruments.families.flukes:Fluke28xMeter",
    "fluke-45": "labacq.instruments.families.flukes:Fluke45Meter",
    "ticc": "labacq.instruments.families.printers:Ticc",
    "alge": "labacq.instruments.families.printers:AlgeTimer",
    "hp-talk-only": "labacq.instruments.families.printers:TalkOnlyCounter",
    "serial-line": "labacq.instruments.families.printers:NumberPrinter",
    "manual": "labacq.instruments.families.manual:ManualInstrument",
    "stopwatch": "labacq.instruments.families.stopwatch:Stopwatch",
}


def family(protocol: str) -> type[Instrument]:
    """The class that speaks `protocol`: one of ours, or one that another package registers."""
    target = BUILT_IN.get(protocol) or _registered(protocol)
    try:
        found = pkgutil.resolve_name(target)
    except Exception as error:  # importing another package's code can raise anything
        raise InputError(f'the protocol "{protocol}" ({target}) fails to load: {error}') from error
    if not (isinstance(found, type) and issubclass(found, Instrument)):
        raise InputError(f'the protocol "{protocol}" ({target}) is not a subclass of Instrument')
    return found


def _registered(protocol: str) -> str:
    from importlib.metadata import entry_points

    targets = {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}
    if protocol not in targets:
        raise unknown("protocol", protocol, sorted(BUILT_IN | targets))
    return targets[protocol]
