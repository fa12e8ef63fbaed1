"""Simulated supplies: one physics of a limited output, behind each model's commands."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any

from labacq.errors import InstrumentError
from labacq.simulation.device import Device, Options
from labacq.simulation.imperfection import Imperfection
from labacq.simulation.meter import Meter
from labacq.simulation.scpi import grammar
from labacq.simulation.scpi.base import Arguments, ScpiDevice
from labacq.simulation.scpi.grammar import Refusal

MOST_VOLTS = 30.0
_USUAL_VOLTS, _USUAL_LOAD = 5.0, 100.0
_FUNCTIONS = {"voltage": "dcv", "current": "dci"}
_HEADERS = {"voltage": "VOLTage", "current": "CURRent"}


@dataclass
class Channel:
    """One output's settings."""

    voltage: float = 0.0
    current: float = 1.0
    on: bool = False
    sources_current: bool = False
    """Whether the current gives the sign, and the voltage is the limit."""


class SupplyDevice(Device):
    """A supply's outputs, which are a little off their settings, so that they are worth measuring.

    By itself it is found as someone left it: the first channel on, and feeding a resistor.
    """

    set_error = (4e-4, 2e-3)
    """The largest gain error of the voltage, and its floor in volts."""

    def __init__(self, meter: Meter, options: Options) -> None:
        table = meter.definition.get(meter.definition.get("protocol", ""), {})
        self.ratings: list[dict[str, float]] = table.get("channels") or [
            {"voltage": MOST_VOLTS, "current": 3.0}
        ]
        self.channels = [Channel(current=rating["current"]) for rating in self.ratings]
        self.load: Callable[[], float] = lambda: _USUAL_LOAD
        """The ohms across a channel."""
        self._imperfection = Imperfection.drawn(meter.label, *self.set_error, MOST_VOLTS)
        self._deaf_until = 0.0
        super().__init__(meter, options)
        self.turn_to(meter.value if isinstance(meter.value, float) else _USUAL_VOLTS)

    def turn_to(self, volts: float) -> None:
        """Set the first channel by hand, and switch it on."""
        self.channels[0].voltage, self.channels[0].on = volts, True

    def voltage(self, channel: Channel | None = None) -> float:
        """What is really across the load: from `channel`, or else from the last one that is on."""
        channel = channel or next((each for each in self.channels[::-1] if each.on), None)
        if channel is None or not channel.on:
            return 0.0
        sign = channel.current if channel.sources_current else channel.voltage
        return math.copysign(min(self._voltages(channel)), sign)

    def constant_current(self, channel: Channel) -> bool:
        """Whether it is the current that is regulated."""
        by_voltage, by_current = self._voltages(channel)
        return channel.on and by_current < by_voltage

    def reading(self, channel: Channel, quantity: str) -> float:
        """The supply's own measurement, with the errors of its datasheet."""
        meter, given, true = self.meter, self.meter.value, self.voltage(channel)
        if callable(given):  # it stands for a meter in some circuit
            return meter.measure().value
        meter.function = _FUNCTIONS[quantity]
        rating = self.ratings[[id(each) for each in self.channels].index(id(channel))][quantity]
        if any(math.isclose(each.nominal, rating) for each in meter.ranges):
            meter.fix_range(rating)
        meter.value = true if quantity == "voltage" else true / self.load()
        try:
            return meter.measure().value
        finally:
            meter.value = given

    def misses_command(self, seconds: float) -> bool:
        """Whether it is still busy with the last command. This one takes `seconds`."""
        now, before = monotonic(), self._deaf_until
        self._deaf_until = now + seconds
        return self.options.realistic and now < before

    def _voltages(self, channel: Channel) -> tuple[float, float]:
        """The sizes that the set voltage and the set current would each give."""
        by_voltage = abs(channel.voltage + self._imperfection.error(channel.voltage))
        return by_voltage, abs(channel.current) * self.load() if channel.current else 0.0


class _ScpiSupply(SupplyDevice, ScpiDevice):
    serial_terminator = b"\n"
    bipolar = False

    def declare_setting(self, notation: str, index: int, quantity: str) -> None:
        """A command that sets a channel's voltage or current, and its query."""
        most = self.ratings[index][quantity]

        def change(arguments: Arguments) -> None:
            value = grammar.number(grammar.first(arguments), -most if self.bipolar else 0.0, most)
            setattr(self.channels[index], quantity, value)

        self.on(notation, change)
        self.on(f"{notation}?", lambda _: self.nr3(getattr(self.channels[index], quantity)))

    def declare_output(self) -> None:
        """For a supply with one channel."""
        only = self.channels[0]
        self.on("OUTPut[:STATe]", lambda a: setattr(only, "on", grammar.switch(grammar.first(a))))
        self.on("OUTPut[:STATe]?", lambda _: str(int(only.on)))

    def reset(self) -> None:
        super().reset()
        for channel, rating in zip(self.channels, self.ratings, strict=True):
            vars(channel).update(vars(Channel(current=rating["current"])))


class PlainSource(_ScpiSupply):
    """No real model: it has the commands that SCPI sources have in common."""

    identity = "labacq,Simulated source,{serial},1"
    set_error = (1e-3, 2e-3)
    bipolar = True

    def declare(self) -> None:
        for quantity, header in _HEADERS.items():
            self.declare_setting(f"[SOURce:]{header}[:LEVel][:IMMediate][:AMPLitude]", 0, quantity)
        self.declare_output()
        self.on("MEASure[:SCALar]:VOLTage[:DC]?", lambda _: self.nr3(round(self.voltage(), 3)))


class _BenchSupply(_ScpiSupply):
    """A supply whose commands name a channel as `CH1`."""

    setting_prefix: str

    def declare(self) -> None:
        for index in range(len(self.channels)):
            for quantity, header in _HEADERS.items():
                self.declare_setting(f"{self.setting_prefix}{index + 1}:{header}", index, quantity)
        self.on("OUTPut[:STATe]", self._switch)
        self.on("MEASure[:VOLTage]?", partial(self._measure, "voltage"))
        self.on("MEASure:CURRent?", partial(self._measure, "current"))

    def named(self, arguments: Arguments) -> Channel:
        names = [f"CH{index + 1}" for index in range(len(self.channels))]
        return self.channels[names.index(grammar.keyword(grammar.first(arguments), *names))]

    def nr3(self, value: float) -> str:
        return f"{value:.3f}"

    def _switch(self, arguments: Arguments) -> None:
        self.named(arguments).on = grammar.switch(grammar.first(arguments[1:]))

    def _measure(self, quantity: str, arguments: Arguments) -> str:
        self.fault = self.faults.next()
        return self.nr3(self.reading(self.named(arguments), quantity))


class RigolDp832(_BenchSupply):
    identity = "RIGOL TECHNOLOGIES,DP832,DP8C0{serial},00.01.14"
    setting_prefix = "SOURce"

    def declare(self) -> None:
        super().declare()
        self.on("OUTPut[:STATe]?", lambda a: "ON" if self.named(a).on else "OFF")
        self.on("OUTPut:CVCC?", lambda a: "CC" if self.constant_current(self.named(a)) else "CV")


class SiglentSpd3303x(_BenchSupply):
    """Of two quick commands it loses the second."""

    setting_prefix = "CH"
    tracking = 0b01
    """Bits 3 and 2 of its status: independent, or 0b10 in parallel, or 0b11 in series."""

    def declare(self) -> None:
        model = self.meter.definition["model"]
        self.identity = f"Siglent Technologies,{model},SPD3X{{serial}},1.01.01.02.05,V3.0"
        self.on("SYSTem:STATus?", self._status)
        self.ignore("*OPC?", "SYSTem:ERRor[:NEXT]?")
        super().declare()

    def command(self, line: str) -> None:
        if not self.misses_command(0.1):
            super().command(line)

    def _status(self, _: Arguments) -> str:
        word = self.tracking << 2
        for index, channel in enumerate(self.channels):
            word |= self.constant_current(channel) << index | channel.on << 4 + index
        return f"0x{word:04x}"


class Keithley2400(_ScpiSupply):
    """It starts with unusual reply fields and automatic output on, which a driver must undo."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,{serial},C27   Feb  4 2004 14:58:04/A02  /K/H"
    error_format = '{:d},"{}"'
    set_error = (1.5e-4, 5e-4)
    bipolar = True

    def declare(self) -> None:
        only = self.channels[0]
        self.declare_output()
        self.on("SOURce:FUNCtion", self._choose_source)
        for quantity, header in _HEADERS.items():
            self.declare_setting(f"SOURce:{header}[:LEVel]", 0, quantity)
            self.declare_setting(f"SENSe:{header}:PROTection", 0, quantity)
            self.ignore(f"SOURce:{header}:MODE", f"SOURce:{header}:RANGe")
            self.ignore(f"SENSe:{header}:RANGe:AUTO")
            self.on(f"SENSe:{header}:RANGe?", partial(self._range, only, quantity))
        self.ignore("SENSe:RESistance:MODE", "TRIGger:COUNt")
        self.on("SENSe:FUNCtion:ALL", lambda _: setattr(self, "measures_all", True))
        self.on("FORMat:ELEMents", lambda arguments: setattr(self, "elements", arguments))
        self.switch("SOURce:CLEar:AUTO", "automatic_output", True)
        self.on("READ?", self._read)

    def reset(self) -> None:
        super().reset()
        self.measures_all = False
        self.elements: Arguments = ("CURR", "TIME")

    def nr3(self, value: float) -> str:
        return f"{value if math.isfinite(value) else 9.9e37:+.6E}"

    def _choose_source(self, arguments: Arguments) -> None:
        chosen = grammar.keyword(grammar.first(arguments), *_HEADERS.values())
        self.channels[0].sources_current = chosen == "CURR"

    def _range(self, channel: Channel, quantity: str, _: Arguments) -> str:
        self.reading(channel, quantity)
        return self.nr3(self.meter.range.max)

    def _read(self, _: Arguments) -> str:
        only = self.channels[0]
        only.on |= self.settings["automatic_output"]
        if not only.on:
            raise Refusal(803, "Not permitted with OUTPUT off")
        fields = {"VOLT": self.reading(only, "voltage"), "CURR": self.reading(only, "current")}
        if not self.measures_all:
            fields |= {"CURR": only.current} if only.sources_current else {"VOLT": only.voltage}
        fields["STAT"] = (self.constant_current(only) != only.sources_current) << 3
        self.fault = self.faults.next()
        return ",".join(self.nr3(fields.get(name, 0.0)) for name in self.elements)


class KoradDevice(SupplyDevice):
    """Commands and replies have no ending, and what it does not understand it ignores."""

    terminator = b""
    tells_identity_once = False
    _told = False
    _before: dict[str, Any]
    _unfinished = b""
    _COMMAND = re.compile(
        rb"\*IDN\?|STATUS\?|[VI](?:SET|OUT)1\?|OUT[01]|VSET1:\d\d\.\d\d(?![\dE])|ISET1:\d\.\d{3}"
    )

    def receive(self, data: bytes) -> None:
        data, end = self._unfinished + data, 0
        for match in self._COMMAND.finditer(data):
            command, end = match[0].decode(), match.end()
            if self.misses_command(0.0 if command.endswith("?") else 0.05):
                vars(self.channels[0]).update(self._before)  # the last setting is lost
            self._before = dict(vars(self.channels[0]))
            self._carry_out(command)
        self._unfinished = data[end:][-16:]

    def power_on(self) -> None:
        self.channels[0].on = self._told = False

    def _carry_out(self, command: str) -> None:
        only = self.channels[0]
        quantity, form = ("voltage", "05.2f") if command[0] == "V" else ("current", ".3f")
        if command == "*IDN?":
            if not (self.tells_identity_once and self._told):
                model = self.meter.definition["korad"]["models"][0]
                self.send(f"KORAD {model} V5.8 SN:0{self.meter.serial_number}\x01".encode())
            self._told = True
        elif command == "STATUS?":
            self.send(bytes([0x10 | only.on << 6 | (not self.constant_current(only))]))
        elif command.startswith("OUT"):
            only.on = command == "OUT1"
        elif command.endswith("SET1?"):
            sixth = "K" if quantity == "current" else ""
            self.send(f"{getattr(only, quantity):{form}}{sixth}".encode())
        elif command.endswith("OUT1?"):
            reply = f"{abs(self.reading(only, quantity)):{form}}".encode()
            self.deliver(reply, self.faults.next(), 0.0, reply)
        elif float(command[6:]) <= self.ratings[0][quantity]:
            setattr(only, quantity, float(command[6:]))


_MODELS: dict[str, type[SupplyDevice]] = {
    "DP832": RigolDp832,
    "SPD3303X": SiglentSpd3303x,
    "SPD3303X-E": SiglentSpd3303x,
    "2400": Keithley2400,
}


def supply_class(definition: Mapping[str, Any]) -> type[SupplyDevice]:
    """The simulated model of a SCPI supply's driver."""
    if not has_simulator(definition):
        raise InstrumentError(f"there is no simulator of the supply {definition['model']}")
    return _MODELS[definition["model"]]


def has_simulator(definition: Mapping[str, Any]) -> bool:
    """Whether a supply's driver is of a model that is simulated."""
    return definition["protocol"] == "korad" or definition["model"] in _MODELS
