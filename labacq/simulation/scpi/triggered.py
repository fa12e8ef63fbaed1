"""Triggers, bursts and data formats, as multimeters and counters share them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.simulation.device import OVERLOADS
from labacq.simulation.faults import Sent
from labacq.simulation.scpi import grammar
from labacq.simulation.scpi.base import Arguments, ScpiDevice
from labacq.simulation.scpi.grammar import Refusal
from labacq.simulation.scpi.memory import Memory

OVERLOAD, NO_READING = 9.9e37, 9.91e37
MAINS_HZ = 50.0

_MEMORY_OVERFLOW_BIT = 1 << 14
_LONGEST_REPLY = 1_000_000
_BINARY_TYPES = {"REAL": "f8", "DRE": "f8", "SRE": "f4"}


class TriggeredDevice(ScpiDevice):
    """`READ?`, `INIT` and `FETC?`, and on models whose memory overwrites, `R?` and `DATA:REM?`."""

    capacity = 1
    """Readings that the memory holds."""
    most_counts = 50_000
    needs_remote = False
    overload_text = {math.inf: "+9.90000000E+37", -math.inf: "-9.90000000E+37"}  # noqa: RUF012

    def seconds_per_reading(self) -> float:
        """How long the real model takes, as it is set up now."""
        raise NotImplementedError

    def declare(self) -> None:
        self.on("READ?", self.read)
        self.on("INITiate[:IMMediate]", self.initiate)
        self.on("FETCh?", self.fetch)
        self.on("ABORt", self._abort)
        self.on("*TRG", self._trigger)
        self.on("DATA:POINts?", lambda _: f"{self.stored():+d}")
        self.setting("SAMPle:COUNt", "samples", 1, self._count, lambda n: f"{n:+d}")
        self.setting("TRIGger[:SEQuence]:COUNt", "triggers", 1, self._trigger_count, self.spell)
        self.choice("TRIGger[:SEQuence]:SOURce", "source", "IMMediate", "BUS", "EXTernal")
        self.quantity("TRIGger[:SEQuence]:DELay", "delay", 0.0, 0.0, 3600.0)
        self.switch("TRIGger[:SEQuence]:DELay:AUTO", "auto_delay", True)
        if self.overwrites:
            self.on("R?", self.read_and_erase)
            self.on("DATA:REMove?", self._remove)
            self.on("STATus:QUEStionable:CONDition?", self.questionable)
            self.on("STATus:QUEStionable[:EVENt]?", self.questionable)

    def declare_binary(self, *formats: str) -> None:
        self.choice("FORMat[:DATA]", "format", "ASCii", *formats)
        self.choice("FORMat:BORDer", "byte_order", "NORMal", "SWAPped")

    def reset(self) -> None:
        super().reset()
        self.memory = Memory(self.meter, self.capacity)
        self._awaited_triggers: float = 0

    def reset_trigger(self) -> None:
        """What `CONF:` and `MEAS?` do to the trigger system."""
        self.settings.update(samples=1, triggers=1, source="IMM", delay=0.0, auto_delay=True)
        self._awaited_triggers = 0

    def change(self, name: str, value: Any) -> None:
        if name not in ("format", "byte_order"):
            self.setup_changes()
        super().change(name, value)
        if name == "delay":
            self.settings["auto_delay"] = False

    def setup_changes(self) -> None:
        """Called before any change of set-up takes effect."""
        if self.overwrites:
            self.memory.clear()

    def device_clear(self) -> None:
        self._abort(())
        super().device_clear()

    def operation_complete(self) -> str | None:
        self.finish()
        return "1"

    def interval(self) -> float:
        delay = self.automatic_delay() if self.settings["auto_delay"] else self.settings["delay"]
        return self.pace(self.seconds_per_reading() + delay)

    def automatic_delay(self) -> float:
        """Seconds for which the real model lets its input settle before each reading."""
        return 0.0

    def stored(self) -> int:
        if self.overwrites and self.memory.running and self.faults.overflows():
            self.memory.overrun()
        self.memory.catch_up()
        return len(self.memory)

    def finish(self) -> None:
        """Hold up the reply until the burst has ended; for ever, if it never will."""
        if self._awaited_triggers or self.memory.wanted == math.inf:
            self.stuck = True
        else:
            self.delay += self.memory.wait_for(math.inf)

    def read(self, _: Arguments) -> str | None:
        settings = self.settings
        self._check_remote()
        if settings["source"] != "IMM":
            raise Refusal(-214, "Trigger deadlock")
        count = settings["samples"] * settings["triggers"]
        if self.memory.wanted:
            self.memory.clear()
        if count > _LONGEST_REPLY:
            raise Refusal(*grammar.SETTINGS_CONFLICT)
        self.delay += count * self.interval()
        if count > 1 or settings.get("format", "ASC") != "ASC":
            values = self.meter.measure_many(count)
            return self.present(values[-self.capacity :] if self.overwrites else values)
        measurement, self.fault = self.sample()
        if self.fault == "doubled":
            self.second = self.record(self.meter.measure().value)
        return self.record(measurement.value)

    def initiate(self, _: Arguments) -> None:
        settings = self.settings
        self._check_remote()
        if self.memory.interval:
            self.memory.catch_up()
        if self._awaited_triggers or (self.memory.running and self.memory.interval):
            raise Refusal(*grammar.INIT_IGNORED)
        count = settings["samples"] * settings["triggers"]
        self.check_fits(count)
        self.memory.clear()
        if settings["source"] == "IMM":
            self.memory.start(count, self.interval())
        else:
            self._awaited_triggers = settings["triggers"]

    def check_fits(self, count: float) -> None:
        if count > self.capacity and not self.overwrites:
            raise Refusal(-225, "Out of memory")

    def fetch(self, _: Arguments) -> str | None:
        self.finish()
        if self.stuck:
            return None
        if not len(self.memory):
            raise Refusal(*grammar.NO_DATA)
        return self.present(self.memory.values)

    def read_and_erase(self, arguments: Arguments) -> str:
        most = int(grammar.number(arguments[0], 1, 2e6)) if arguments else self.capacity
        self.stored()
        return self.present(self.memory.remove(most), block=True)

    def spell(self, value: float) -> str:
        """A measured value as the model writes it."""
        return self.overload_text.get(value) or self.nr3(NO_READING if value != value else value)

    def record(self, value: float) -> str:
        """A reading, with whatever else the model sends beside its value."""
        return self.spell(value)

    def binary_fields(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.nan_to_num(values, nan=NO_READING, posinf=OVERLOAD, neginf=-OVERLOAD)

    def present(self, values: NDArray[np.float64], block: bool = False) -> str:
        """Readings in the chosen format; with `block`, behind a header that gives the length."""
        if len(values):
            self.fault = self.faults.next()
        if self.fault in OVERLOADS and len(values):
            values = values.copy()
            values[self.faults.rng.randrange(len(values))] = OVERLOADS[self.fault]
        if self.options.record:
            self.sent.extend(Sent(value, self.fault) for value in values.tolist())
        kind = _BINARY_TYPES.get(self.settings.get("format", "ASC"))
        if kind is None:
            body = ",".join(map(self.record, values.tolist()))
            return _with_length(body) if block else body
        order = ">" if self.settings["byte_order"] == "NORM" else "<"
        body = self.binary_fields(values).astype(order + kind).tobytes().decode("latin-1")
        reply = _with_length(body) if block else f"#0{body}"
        if self.fault == "garbled":  # only in the header: binary data has no byte that is wrong
            self.fault, reply = None, f"\xff{reply[1:]}"
        return reply

    def _remove(self, arguments: Arguments) -> str:
        count = int(grammar.number(grammar.first(arguments), 1, self.capacity))
        if self.stored() < count and (arguments[1:] == ("WAIT",) or not self.memory.interval):
            self.delay += self.memory.wait_for(count)
        if len(self.memory) < count:
            raise Refusal(*grammar.OUT_OF_RANGE)
        binary = self.settings.get("format", "ASC") != "ASC"
        return self.present(self.memory.remove(count), block=binary)

    def questionable(self, _: Arguments) -> str:
        self.memory.catch_up()
        return f"{_MEMORY_OVERFLOW_BIT * self.memory.overflowed:+d}"

    def _abort(self, _: Arguments) -> None:
        self._awaited_triggers = 0
        self.memory.abort()

    def _trigger(self, _: Arguments) -> None:
        if not self._awaited_triggers or self.settings["source"] != "BUS":
            raise Refusal(*grammar.TRIGGER_IGNORED)
        self._awaited_triggers -= 1
        self.memory.wait_for(math.inf)
        self.memory.start(self.settings["samples"], self.interval())

    def _check_remote(self) -> None:
        if self.needs_remote and not self.remote:
            raise Refusal(550, "Command not allowed in local")

    def _count(self, text: str) -> int:
        return round(grammar.number(text, 1, self.most_counts))

    def _trigger_count(self, text: str) -> float:
        return math.inf if text.startswith("INF") else self._count(text)


def _with_length(body: str) -> str:
    length = str(len(body))
    return f"#{len(length)}{length}{body}"
