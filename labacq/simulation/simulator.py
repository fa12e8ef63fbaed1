"""One call from a driver's name to a simulated instrument that is ready to be connected to."""

import math
import pkgutil
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from labacq.errors import InputError, InstrumentError
from labacq.instruments.catalogue import Driver, load_definition
from labacq.simulation.device import Device, Options
from labacq.simulation.faults import FaultRates, Sent
from labacq.simulation.imperfection import FLOORS
from labacq.simulation.meter import Input, Meter
from labacq.simulation.ports import PtyPort, SocketPort
from labacq.simulation.server import Server
from labacq.simulation.typist import TYPED_PROTOCOLS, Typist

if TYPE_CHECKING:
    from labacq.instruments.base import Instrument

ENTRY_POINT_GROUP = "labacq.simulators"
_DEVICES = {
    "es51922": "families.handhelds:Es51922Device",
    "fs9721": "families.lcd_meters:Fs9721Device",
    "fs9922": "families.lcd_meters:Fs9922Device",
    "bm25x": "families.lcd_meters:Bm25xDevice",
    "owon-ble": "families.lcd_meters:OwonDevice",
    "aneng-ble": "families.lcd_meters:AnengDevice",
    "ut71x": "families.handhelds:Ut71xDevice",
    "ut61plus": "families.handhelds:Ut61PlusDevice",
    "metex14": "families.handhelds:Metex14Device",
    "fluke-28x": "families.flukes:Fluke28xDevice",
    "fluke-45": "families.flukes:Fluke45Device",
    "ticc": "families.printers:TiccDevice",
    "alge": "families.printers:AlgeDevice",
    "hp-talk-only": "families.printers:TalkOnlyDevice",
    "serial-line": "families.printers:NumberLineDevice",
    "owon-xdm": "scpi.owon:OwonXdm1041",
    "hp-3458a": "scpi.hp3458a:Hp3458A",
    "korad": "supplies:KoradDevice",
}
"""Where each protocol's simulator is within this package. It is imported only when needed."""


class Simulator:
    """A simulated instrument. `simulate` starts one; close it, or use it in a `with` block.

    Attributes:
        resource: The address to connect to. Empty for an instrument whose readings are typed.
        driver: The name of its driver.
        label: The label to connect under. It is the same for one seed, and different for two.
    """

    def __init__(self, meter: Meter, options: Options, kind: type[Device] | None = None) -> None:
        self.meter = meter
        self.driver: str = meter.definition.get("name", "") if kind is None else ""
        self.label = meter.label
        self.resource = ""
        self.periods = 1
        """Internal: how many periods one timing spans, unless the stopwatch is set up otherwise."""
        self._typist = (
            Typist(meter) if meter.definition.get("protocol") in TYPED_PROTOCOLS else None
        )
        self._options = options
        self._kind = Device if self.is_typed else kind
        self._server: Server | None = None

    @cached_property
    def device(self) -> Device:
        """Internal: the protocol in front of the meter."""
        return (self._kind or _device_class(self.meter.definition))(self.meter, self._options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Simulator {self.label} {self.resource or 'without a link'}>"

    @property
    def value(self) -> Input:
        """The true input in base units, or a function that gives it. It may be set at any time."""
        return self.meter.true_value() if self.meter.value is None else self.meter.value

    @value.setter
    def value(self, value: Input) -> None:
        self.meter.value = value

    @property
    def sent(self) -> list[Sent]:
        """The `value` and the `fault` of each reading of a meter. It needs `record=True`."""
        if not self._options.record:
            raise InputError("this simulator keeps no record: start it with record=True")
        return self.device.sent

    @property
    def is_typed(self) -> bool:
        """Internal: whether its readings are typed, so that it has no link."""
        return self._typist is not None

    @property
    def serving(self) -> bool:
        """Internal: whether its server is running."""
        return self._server is not None and self._server.alive

    def serve(self, port: int = 0) -> None:
        """Internal: open the link, if the instrument has one."""
        if self._options.serial and port:
            raise InputError("give a port for a socket or ask for a pty, not both")
        if not self.is_typed:
            device = self.device
            if device.faults.overflow_rate:
                self._check_memory()
            link = PtyPort() if self._options.serial else SocketPort(port)
            self._server, self.resource = Server(device, link), link.resource

    def connect(self, **options: Any) -> "Instrument":
        """The bare driver, connected to this simulator.

        Its `read()` gives a raw reading with `value`, `unit`, `range` and `flags`. For readings
        with uncertainties, give `resource` and `label` to `labacq.connect` instead.

        Args:
            **options: Such as `timeout` in seconds, or `trace`, a file that records the bytes.
        """
        from labacq.instruments.families.polled import PolledHandheld
        from labacq.instruments.families.typed import TypedInstrument
        from labacq.instruments.opening import open_instrument

        options["label"] = options.get("label") or self.label
        if options.get("accuracy") is None:
            options["accuracy"] = self.meter.datasheet.options
        instrument = open_instrument(self.meter.definition, self.resource, **options)
        if not self._options.realistic and self._options.rate is None:
            instrument.time_scale = 0.0
        elif self._options.rate is not None and isinstance(instrument, PolledHandheld):
            instrument.refresh = 0.0  # each reply waits for a new reading
        if isinstance(instrument, TypedInstrument):
            instrument.source = lambda _prompt: self.typed(
                **{"periods": 1, **instrument.info.settings}
            )
        return instrument

    def typed(self, **settings: Any) -> str:
        """The line that a person would type next, for an instrument without a link.

        Args:
            **settings: How the instrument is set: `function`, `range`, `unit` or `periods`.
        """
        if self._typist is None:
            raise InputError(f"{self.label} sends its readings: connect to {self.resource}")
        return self._typist.line({"periods": self.periods, **settings})

    def inject(self, fault: str) -> None:
        """Spoil the next reading.

        Args:
            fault: `late`, `partial`, `doubled`, `empty`, `garbled`, `overload`,
                `negative-overload`, `unplug`, or `full-buffer`, which spoils the next burst.
        """
        self._linked()
        if fault == "full-buffer":
            self._check_memory()
        self.device.faults.inject(fault)

    def unplug(self, seconds: float | None = None) -> None:
        """Pull the cable. The instrument keeps its address, and forgets its set-up.

        Args:
            seconds: How long the cable stays out. By default, until `plug` is called.
        """
        if seconds is not None and not (isinstance(seconds, int | float) and seconds >= 0):
            raise InputError(f"seconds must be a number from 0 up, not {seconds!r}")
        self._linked().unplug(math.inf if seconds is None else seconds)

    def plug(self) -> None:
        """Put the cable back, at the same address."""
        self._linked().plug()

    def close(self) -> None:
        """Stop serving."""
        if self._server is not None:
            self._server.close()

    def _check_memory(self) -> None:
        if not self.device.overwrites:
            raise InputError(f"{self.label} has no reading memory that could overwrite itself")

    def _linked(self) -> Server:
        if self._server is None:
            raise InputError(f"{self.label} has no link that could fail")
        return self._server


def simulate(
    driver: Driver,
    *,
    value: Input = None,
    function: str | None = None,
    seed: int = 0,
    faults: FaultRates = None,
    rate: float | None = None,
    realistic: bool = False,
    pty: bool = False,
    port: int = 0,
    accuracy: Mapping[str, Any] | str | None = None,
    record: bool = False,
    floor: str = FLOORS[0],
) -> Simulator:
    """Serve a driver's simulated instrument on a loopback socket or, with `pty`, a serial port.

    Args:
        driver: A driver's name, or the path of its file.
        value: The true input in base units, or a function that gives it.
        function: The position of the dial.
        seed: Chooses the instrument: its hidden errors and its noise.
        faults: The probability of a fault in each reading, or one for each kind of fault.
        rate: Readings a second. By default they come as fast as they are asked for.
        realistic: Whether readings come at the real model's pace, if no `rate` is given.
        pty: Whether to serve on a serial port in place of a socket.
        port: The socket's port; any free one by default.
        accuracy: The limits of its hidden errors, in place of the datasheet's.
        record: Whether `sent` lists the readings.
        floor: The shape of its error across a range: ripple, offset, bow, wave or mixed.

    >>> import labacq as lq
    >>> with lq.simulate("keysight-34401a", value=4.99) as simulator, simulator.connect() as meter:
    ...     round(meter.read().value, 2)
    4.99
    """
    definition = load_definition(driver)
    meter = Meter(
        definition, seed=seed, value=value, function=function, accuracy=accuracy, floor=floor
    )
    options = Options(rate=rate, realistic=realistic, faults=faults, record=record, serial=pty)
    simulator = Simulator(meter, options)
    simulator.serve(port)
    return simulator


def _device_class(definition: Mapping[str, Any]) -> type[Device]:
    protocol = definition["protocol"]
    if protocol == "scpi":
        from labacq.simulation.scpi.models import device_class

        return device_class(definition)
    if protocol == "scpi-supply":
        from labacq.simulation.supplies import supply_class

        return supply_class(definition)
    built_in = _DEVICES.get(protocol)
    target = f"labacq.simulation.{built_in}" if built_in else _registered(protocol)
    found: type[Device] = pkgutil.resolve_name(target)
    return found


def _registered(protocol: str) -> str:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP, name=protocol):
        return entry.value
    raise InstrumentError(
        f'the protocol "{protocol}" has no simulator. Its package can register one in the '
        f'entry-point group "{ENTRY_POINT_GROUP}".'
    )
