"""What applies a sweep's values to the circuit: a source, or a simulated circuit's set point."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from labacq.bench.bench_file import SIMULATED
from labacq.bench.connecting import Bench
from labacq.errors import InputError
from labacq.experiments.schema import ExperimentFile, SourceEntry, at_key
from labacq.instruments.source import Source
from labacq.instruments.supplies.supply import Output
from labacq.uncertainty.numbers import quantity_in
from labacq.uncertainty.units import convert, parse_unit

_NO_ADDRESS = "TCPIP0::127.0.0.1::1::SOCKET"  # stands in while a source is only being checked
_SIMULATED_SHARES = (0.2, 0.4, 0.6, 0.8, 1.0)


def checked_source(entry: SourceEntry, resource: str = "") -> Source:
    """The source as the file describes it, or at another `resource`, not yet connected."""
    if entry.driver is None and entry.set_level is None and parse_unit(entry.unit).name != "V":
        raise InputError(
            f'a source in {entry.unit} needs its command: set_level = "CURR {{level}}"'
        )
    keys: dict[str, Any] = entry.model_dump(exclude_none=True, exclude={"resource"})
    keys["limits"] = [quantity_in(end, entry.unit) for end in entry.limits]
    for key, unit in (("current_limit", "A"), ("voltage_limit", "V")):
        if key in keys:
            with at_key(key):
                keys[key] = quantity_in(keys[key], unit)
    own = _NO_ADDRESS if entry.resource in ("", SIMULATED) else entry.resource
    return Source(resource or own, **keys)


def level_of(value: float, unit: str, source: Source) -> float:
    """A set value in the source's own unit, if it is within the limits."""
    return source.check(converted(value, unit, source.unit))


def simulated_supply(entry: SourceEntry, resource: str) -> Source:
    """The supply of `entry`, played by the simulator at `resource`."""
    entry = entry.model_copy(update={"setup": None, "link": None, "visa_library": "@py"})
    source = checked_source(entry, resource)
    source.time_scale = 0.0
    return source


def converted(value: float, unit: str, to: str) -> float:
    """A level in another unit, without the binary noise that could put it beyond a limit."""
    return float(f"{convert(value, unit, to):.15g}")


class Stimulus(ABC):
    """Making one connects to the source, with its output off. `close` switches it off again."""

    def __init__(self, file: ExperimentFile, bench: Bench) -> None:
        self.source: Source | None = None
        self.simulated = bool(file.source and (bench.simulate or file.source.resource == SIMULATED))
        """Whether a simulator stands in for the source."""

    @property
    def accuracy(self) -> dict[str, Any]:
        """The accuracy options of the set values."""
        return {}

    @abstractmethod
    def check(self, point: int, value: float) -> None:
        """Refuse a value that the operator gives for a point, if it cannot be used."""

    @abstractmethod
    def true_values(self) -> dict[str, float]:
        """Those of the simulated circuit at this moment, if there is one."""

    def read_back(self) -> Output | None:
        """What the supply says of its output, if it has a driver."""
        return self.source.read_back() if self.source else None

    def level_reached(self, output: Output) -> float:
        """The set quantity as the supply measures it."""
        assert self.source is not None
        return float(getattr(output, self.source.sourced))

    def close(self) -> None:
        """Switch the source's output off."""
        if self.source:
            self.source.close()


class SweepStimulus(Stimulus):
    """The stimulus of every experiment but a calibration. For a log it applies nothing."""

    def __init__(self, file: ExperimentFile, bench: Bench) -> None:
        super().__init__(file, bench)
        self._file = file
        self._unit = file.sweep_unit
        self._circuit = circuit = bench.circuit
        self._limits = (
            bench.role_map.plan.circuit.set_point_limits if bench.role_map else (0.0, 0.0)
        )
        self._usual = circuit.set_point if circuit else 1.0
        self._random = np.random.default_rng(bench.file.simulation.seed)
        entry = file.source
        self.source = self._described = checked_source(entry) if entry else None
        if circuit and file.sweep:
            with at_key("sweep"):
                for point, value in enumerate(
                    file.sweep.levels(self._unit) or self.simulated_values()
                ):
                    self.check(point, value)
        if entry and self.source and self.simulated:
            self.source = self._stand_in(entry, self.source)
        if self.source:
            self.source.__enter__()

    @property
    def accuracy(self) -> dict[str, Any]:
        """The accuracy options of the set values: the sweep's own, or else the supply's."""
        sweep, limit = self._file.sweep, self._described and self._described.accuracy
        assert sweep is not None
        stated = sweep.options or sweep.u is not None
        return {"accuracy": limit} if limit and not stated else sweep.options

    def check(self, point: int, value: float) -> None:
        """Refuse a value that the simulated circuit cannot take."""
        low, high = self._limits
        if self._circuit and not low <= self._on_circuit(value) <= high:
            raise InputError(
                f'the simulated bench "{self._circuit.name}" can be set from {low:g} to {high:g} '
                f"{self._circuit.set_point_unit}, not to {value:g} {self._unit}".rstrip()
            )

    def apply(self, point: int, value: float) -> float:
        """Set a value, or the nearest that the source has, and return that.

        A simulated operator sets it with a random error, of the size of the sweep's `u`.
        """
        given = value
        if (described := self._described) and self._file.source and self._file.source.driver:
            value = self._in_sweep_unit(level_of(value, self._unit, described))
        if self.source:
            self.source.set(level_of(given, self._unit, self.source))
        if self._circuit and self._file.sweep and not (self.source and self.simulated):
            (u,) = self._file.sweep.uncertainties([point], [value], self._unit)
            missed = self._on_circuit(value + u * self._random.standard_normal())
            self._circuit.set_point = float(np.clip(missed, *self._limits))
        return value

    def level_reached(self, output: Output) -> float:
        return self._in_sweep_unit(super().level_reached(output))

    def simulated_values(self) -> list[float]:
        """The values of a simulated sweep whose file lists none."""
        top = self._usual
        if self._circuit:
            own = self._circuit.set_point_unit
            top = convert(top, own, self._unit or own)
        return [float(f"{share * top:.6g}") for share in _SIMULATED_SHARES]

    def true_values(self) -> dict[str, float]:
        truth = self._circuit.truth if self._circuit else {}
        return {name: value for name, value in truth.items() if math.isfinite(value)}

    def _stand_in(self, entry: SourceEntry, real: Source) -> Source | None:
        from labacq.simulation.supplies import has_simulator

        circuit = self._circuit
        if not (circuit and "source" in circuit.instruments and parse_unit(real.unit).name == "V"):
            return None
        if not (entry.driver and has_simulator(real.definition)):
            # The plain simulator knows only the usual commands, so the file's own are not sent.
            return Source(circuit.instruments["source"].resource, limits=real.limits)
        return simulated_supply(entry, circuit.use_supply(real.definition).resource)

    def _in_sweep_unit(self, level: float) -> float:
        assert self._described is not None
        return converted(level, self._described.unit, self._unit)

    def _on_circuit(self, value: float) -> float:
        assert self._circuit is not None
        own = self._circuit.set_point_unit
        return float(convert(value, self._unit or own, own))
