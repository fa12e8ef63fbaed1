"""Simulated benches: a circuit, and the instruments that read and drive it."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from numbers import Real
from typing import Any, Self, cast

from labacq.errors import InputError
from labacq.simulation.bench_file import BenchPlan, bench_names, read_bench
from labacq.simulation.circuits import Powered
from labacq.simulation.device import Options
from labacq.simulation.faults import FaultRates
from labacq.simulation.meter import Meter
from labacq.simulation.simulator import Simulator
from labacq.simulation.supplies import PlainSource, SupplyDevice

__all__ = ["SimulatedBench", "bench_names", "simulate_bench"]


class SimulatedBench:
    """A simulated circuit with its instruments. `simulate_bench` starts one.

    Close it, or use it in a `with` block.

    Attributes:
        name: The bench's name.
        description: What the circuit is.
        instruments: The simulators by their roles, such as `"voltmeter"` and `"source"`.
    """

    def __init__(self, plan: BenchPlan, seed: int = 0, options: Options | None = None) -> None:
        options = options or Options()
        self._seed = seed
        self.name = plan.name
        self.description = plan.description
        self.instruments: dict[str, Simulator] = {}
        meters = {role: _meter(plan, role, seed) for role in plan.instruments}
        self._circuit = circuit = plan.circuit(plan.parameters, meters)
        for role, meter in meters.items():
            meter.value = partial(circuit.input_of, role)
            self.instruments[role] = Simulator(meter, options)
            self.instruments[role].periods = plan.instruments[role].periods
        if isinstance(circuit, Powered):
            readback = Meter({"name": "source"}, seed=seed)
            self._power(Simulator(readback, Options(serial=options.serial), PlainSource))
            readback.value = circuit.source.voltage
        self.set_point = plan.set_point

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def set_point(self) -> float:
        """The voltage, length or load that is set by hand. Setting it switches a source on."""
        return self._circuit.set_point

    @set_point.setter
    def set_point(self, value: float) -> None:
        low, high = self._circuit.set_point_limits
        if not (isinstance(value, float | Real) and low <= float(value) <= high):
            raise InputError(
                f'the set point of the bench "{self.name}" must be from {low:g} to {high:g} '
                f"{self.set_point_unit}, not {value!r}"
            )
        self._circuit.turn_to(float(value))

    @property
    def set_point_unit(self) -> str:
        """The unit of `set_point`."""
        return self._circuit.set_point_unit

    @property
    def truth(self) -> dict[str, float]:
        """The circuit's true values at this moment, by name."""
        return self._circuit.truth()

    @property
    def constants(self) -> dict[str, float]:
        """The true values that never change, such as the resistance."""
        return {name: value for name, value in self._circuit.given if name in self._circuit.units}

    @property
    def units(self) -> dict[str, str]:
        """The unit of each true value."""
        return dict(self._circuit.units)

    def serve(self, port: int = 0) -> None:
        """Internal: open the links, on free ports, or on `port` and those after it."""
        linked = [each for each in self.instruments.values() if not each.is_typed]
        try:
            for offset, simulator in enumerate(linked):
                simulator.serve(port and port + offset)
        except BaseException:
            self.close()
            raise

    def use_supply(self, definition: Mapping[str, Any]) -> Simulator:
        """Internal: serve the supply of this driver in place of the plain source."""
        self.instruments["source"].close()
        supply = Simulator(Meter(definition, seed=self._seed), Options())
        self._power(supply)
        supply.serve()
        return supply

    def _power(self, supply: Simulator) -> None:
        assert isinstance(self._circuit, Powered)
        self.instruments["source"] = supply
        self._circuit.source = cast(SupplyDevice, supply.device)
        self._circuit.source.load = self._circuit.load

    def close(self) -> None:
        """Stop serving."""
        with ExitStack() as stack:
            for simulator in self.instruments.values():
                stack.callback(simulator.close)


def simulate_bench(
    bench: str | os.PathLike[str],
    *,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    faults: FaultRates = None,
    rate: float | None = None,
    realistic: bool = False,
    pty: bool = False,
    port: int = 0,
    record: bool = False,
) -> SimulatedBench:
    """Serve the simulated instruments of a circuit.

    Args:
        bench: The name of a shipped bench, or the path of a file.
        seed: Chooses the instruments: their hidden errors and their noise.
        parameters: Values that change its circuit, by name.
        faults, rate, realistic, pty, port, record: As for `simulate`, and for each meter.

    >>> import labacq as lq
    >>> with lq.simulate_bench("resistor", parameters={"resistance": 470}) as bench:
    ...     bench.truth["resistance"]
    470.0
    """
    options = Options(rate=rate, realistic=realistic, faults=faults, record=record, serial=pty)
    built = SimulatedBench(read_bench(bench, parameters), seed, options)
    built.serve(port)
    return built


def _meter(plan: BenchPlan, role: str, seed: int) -> Meter:
    table = plan.instruments[role]
    meter = Meter(
        plan.definitions[role],
        seed=seed,
        role=role,
        function=table.function,
        accuracy=table.accuracy,
        floor=table.floor,
    )
    meter.unit = table.unit
    return meter
