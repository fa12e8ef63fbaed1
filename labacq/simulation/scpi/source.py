"""A programmable voltage source, with the commands that SCPI sources have in common."""

from labacq.simulation.device import Options
from labacq.simulation.imperfection import Imperfection
from labacq.simulation.meter import Meter
from labacq.simulation.scpi.base import ScpiDevice

MOST_VOLTS = 30.0
_GAIN_LIMIT, _FLOOR_VOLTS = 1e-3, 2e-3


class Source(ScpiDevice):
    """No real model. Its output is a little off its setting, so that it is worth measuring."""

    identity = "labacq,Simulated source,{serial},1"
    serial_terminator = b"\n"

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        self._imperfection = Imperfection.drawn(meter.label, _GAIN_LIMIT, _FLOOR_VOLTS, MOST_VOLTS)

    def declare(self) -> None:
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        self.quantity(f"[SOURce:]VOLTage{level}", "voltage", 0.0, -MOST_VOLTS, MOST_VOLTS)
        self.quantity(f"[SOURce:]CURRent{level}", "current_limit", 3.0, 0.0, 3.0)
        self.switch("OUTPut[:STATe]", "output", False)
        self.on("MEASure[:SCALar]:VOLTage[:DC]?", lambda _: self.nr3(round(self.voltage(), 3)))

    def voltage(self, load: float = float("inf")) -> float:
        """What is really at the terminals, across `load` ohms."""
        settings = self.settings
        if not settings["output"]:
            return 0.0
        wanted: float = settings["voltage"] + self._imperfection.error(settings["voltage"])
        most: float = settings["current_limit"] * load if settings["current_limit"] else 0.0
        return max(-most, min(wanted, most))
