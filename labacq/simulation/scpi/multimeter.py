"""The command set that the 34401A established, and most bench multimeters follow."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from labacq.simulation.meter import Range
from labacq.simulation.scpi import grammar
from labacq.simulation.scpi.base import Arguments
from labacq.simulation.scpi.grammar import Refusal
from labacq.simulation.scpi.triggered import MAINS_HZ, TriggeredDevice

HEADERS = {
    "dcv": "VOLTage[:DC]",
    "acv": "VOLTage:AC",
    "dci": "CURRent[:DC]",
    "aci": "CURRent:AC",
    "res": "RESistance",
    "fres": "FRESistance",
    "freq": "FREQuency",
    "period": "PERiod",
    "continuity": "CONTinuity",
    "diode": "DIODe",
    "cap": "CAPacitance",
    "temp": "TEMPerature",
}
INTEGRATING = ("dcv", "dci", "res", "fres", "temp")
WITHOUT_RANGES = ("freq", "period", "continuity", "diode", "temp")


@dataclass
class FunctionSetup:
    """What a meter remembers of each function while another is selected."""

    range: Range
    auto: bool
    nplc: float


class Multimeter(TriggeredDevice):
    """Functions, ranges and integration times. A model is a subclass that states its facts."""

    headers: Mapping[str, str] = HEADERS
    nplc_choices: tuple[float, ...] = (0.02, 0.2, 1, 10, 100)
    """A request in between is rounded up without an error."""
    default_nplc = 10.0
    integrations_with_autozero = 2
    overhead = 0.019
    """Seconds that a reading takes beyond its integrations."""

    def declare(self) -> None:
        super().declare()
        self.on("[SENSe:]FUNCtion[:ON]", self._choose_function)
        self.on("[SENSe:]FUNCtion[:ON]?", lambda _: f'"{self.function_name()}"')
        self.on("CONFigure?", lambda _: self.configuration())
        for function in self.meter.functions:
            if function in self.headers:
                self.declare_function(function, self.headers[function])
        self.declare_extras()

    def declare_function(self, function: str, header: str) -> None:
        def on(notation: str, handler: Callable[[str, Arguments], str | None]) -> None:
            self.on(notation, partial(handler, function))

        on(f"CONFigure[:SCALar]:{header}", self.configure)
        on(f"MEASure[:SCALar]:{header}?", self._measure)
        if function not in WITHOUT_RANGES:
            on(f"[SENSe:]{header}:RANGe[:UPPer]", self.set_range)
            on(f"[SENSe:]{header}:RANGe[:UPPer]?", lambda f, _: self.range_text(self.in_use(f)))
            on(f"[SENSe:]{header}:RANGe:AUTO", self.set_auto)
            on(f"[SENSe:]{header}:RANGe:AUTO?", lambda f, _: str(int(self.setups[f].auto)))
        if function in INTEGRATING:
            on(f"[SENSe:]{header}:NPLCycles", self._set_nplc)
            on(f"[SENSe:]{header}:NPLCycles?", lambda f, _: self.nr3(self.setups[f].nplc))
        if function in ("freq", "period"):
            self.quantity(f"[SENSe:]{header}:APERture", "gate", 0.1, 0.001, 1.0)
        if function == "temp":
            self.choice("UNIT:TEMPerature", "scale", "C", "F", "K")

    def declare_extras(self) -> None:
        self.switch("[SENSe:]ZERO:AUTO", "autozero", True)
        self.switch("INPut:IMPedance:AUTO", "high_impedance", False)
        self.quantity("[SENSe:]DETector:BANDwidth", "bandwidth", 20.0, 3.0, 300e3)
        self.switch("CALCulate:STATe", "null", False)
        self.choice("CALCulate:FUNCtion", "calculation", "NULL")
        self.quantity("CALCulate:NULL:OFFSet", "null_offset", 0.0, -1.2e9, 1.2e9)
        self.switch("DISPlay[:STATe]", "display", True)
        self.on("ROUTe:TERMinals?", lambda _: "FRON")

    def reset(self) -> None:
        super().reset()
        self.setups = {function: self._fresh_setup(function) for function in self.meter.functions}
        self.select(self.home_function)

    def select(self, function: str) -> None:
        """Make the meter do as the function's set-up says."""
        meter, setup = self.meter, self.setups[function]
        meter.function = function
        meter.range, meter.auto, meter.nplc = setup.range, setup.auto, setup.nplc
        meter.high_impedance = self.settings.get("high_impedance", False)

    def change(self, name: str, value: Any) -> None:
        super().change(name, value)
        if name == "high_impedance":
            self.meter.high_impedance = value

    def in_use(self, function: str) -> Range:
        return self.meter.range if function == self.meter.function else self.setups[function].range

    def function_name(self) -> str:
        return re.sub(r"\[.*?\]|[a-z]", "", self.headers[self.meter.function])

    def configuration(self) -> str:
        in_use = self.meter.range
        if self.meter.function in WITHOUT_RANGES:
            return f'"{self.function_name()}"'
        return f'"{self.function_name()} {self.nr3(in_use.nominal)},{self.nr3(in_use.resolution)}"'

    def range_text(self, in_use: Range) -> str:
        return self.nr3(in_use.nominal)

    def range_for(self, function: str, text: str) -> Range:
        """The lowest range that is at least the expected reading."""
        ranges = self.meter.ranges_of(function)
        if math.isnan(ranges[-1].nominal):
            raise Refusal(*grammar.OUT_OF_RANGE)
        expected = grammar.number(text.removeprefix("-"), 0.0, ranges[-1].max, ranges[-1].max)
        return next((each for each in ranges if expected <= self.reach(each)), ranges[-1])

    def reach(self, candidate: Range) -> float:
        return candidate.nominal

    def nplc_for(self, text: str) -> float:
        choices = self.nplc_choices
        wanted = grammar.number(text, choices[0], choices[-1], self.default_nplc)
        return next(choice for choice in choices if choice >= wanted)

    def configure(self, function: str, arguments: Arguments) -> None:
        """`CONF:` also puts most other settings back to their defaults."""
        setup = self._fresh_setup(function)
        wanted = arguments[0] if arguments else "AUTO"
        if function not in WITHOUT_RANGES and not wanted.startswith(("AUTO", "DEF")):
            setup.range, setup.auto = self.range_for(function, wanted), False
        elif function not in WITHOUT_RANGES and arguments[1:2] and arguments[1][:1].isdigit():
            raise Refusal(*grammar.SETTINGS_CONFLICT)  # a resolution needs a fixed range
        self.setup_changes()
        self.reset_trigger()
        self.settings.update(autozero=True, high_impedance=False, null=False, bandwidth=20.0)
        self.setups[function] = setup
        self.select(function)

    def set_range(self, function: str, arguments: Arguments) -> None:
        self.update(function, range=self.range_for(function, grammar.first(arguments)), auto=False)

    def set_auto(self, function: str, arguments: Arguments) -> None:
        self.update(function, auto=grammar.switch(grammar.first(arguments)))

    def update(self, function: str, **changes: Range | bool | float) -> None:
        self.setup_changes()
        self.setups[self.meter.function].range = self.meter.range
        vars(self.setups[function]).update(changes)
        self.select(self.meter.function)

    def seconds_per_reading(self) -> float:
        if self.meter.function in ("freq", "period"):
            return float(self.settings["gate"])
        if self.meter.function not in INTEGRATING:
            return 1.0 if self.meter.function in ("acv", "aci") else 0.1
        integrations = self.integrations_with_autozero if self.settings.get("autozero") else 1
        return integrations * self.meter.nplc / MAINS_HZ + self.overhead

    def record(self, value: float) -> str:
        settings = self.settings
        return self.spell(value - settings.get("null_offset", 0) if settings.get("null") else value)

    def _fresh_setup(self, function: str) -> FunctionSetup:
        return FunctionSetup(self.meter.ranges_of(function)[-1], True, self.default_nplc)

    def _choose_function(self, arguments: Arguments) -> None:
        name = grammar.first(arguments)
        for function in self.meter.functions:
            pattern = grammar.header_pattern(self.headers.get(function, "-"))
            if name[:1] in "'\"" and pattern.fullmatch(name.strip("'\"")):
                self.update(function)
                self.select(function)
                return
        raise Refusal(*grammar.ILLEGAL_VALUE)

    def _set_nplc(self, function: str, arguments: Arguments) -> None:
        self.update(function, nplc=self.nplc_for(grammar.first(arguments)))

    def _measure(self, function: str, arguments: Arguments) -> str | None:
        self.configure(function, arguments)
        return self.read(())
