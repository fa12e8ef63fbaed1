"""Setting the bench up for each point of a procedure: leads, dials, meters and the source.

The source is on only from `apply` to `off`, while one point is read. Every prompt and every change
of a meter's set-up falls outside that time.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from labacq.accuracy.datasheet import Datasheet
from labacq.bench.bench_file import BenchFile, SimulationEntry
from labacq.bench.connecting import Bench
from labacq.errors import InputError, InstrumentError, LinkFault
from labacq.experiments.calibration.procedure import (
    PASSIVE,
    PlannedPoint,
    is_near,
    off_level,
    own_options,
    settings_for,
    sources_of,
    stated_value,
)
from labacq.experiments.schema import ExperimentFile
from labacq.experiments.stimulus import (
    Stimulus,
    checked_source,
    converted,
    level_of,
    simulated_supply,
)
from labacq.instruments.families.family import WrongDial
from labacq.instruments.source import Source
from labacq.instruments.supplies.supply import Output
from labacq.readings import Flag, Reading
from labacq.uncertainty.notation import format_quantity

if TYPE_CHECKING:
    from labacq.simulation.calibration import CalibrationBench

Settings = dict[str, dict[str, dict[str, Any]]]
"""By channel and function, the settings that were read back."""
_SETTLES = 2.0  # seconds
_FRAMES_ARRIVE = 0.1  # seconds
# A dial is checked several times, since the first frames may be from before it was turned. A
# simulated one is turned at the last moment, when a busy computer may have many frames under way.
_LOOKS = 4
_SIMULATED_LOOKS = 25
_BUTTONS = Flag.HOLD | Flag.REL | Flag.MIN_MAX | Flag.PEAK_MAX | Flag.PEAK_MIN


class WrongSetUp(InstrumentError):
    """A meter is not as the point needs it, which its operator can mend."""


class SourceCut(InstrumentError):
    """The source was switched off within a point, as a meter had to be set up again."""


class Stage(NamedTuple):
    """What the operator is asked to do, if anything, and the channels that are read after it."""

    instruction: str
    reads: tuple[str, ...]


class CalibrationStimulus(Stimulus):
    """`channels` names each channel's instrument, which `bench_file` describes and `bench` has."""

    def __init__(
        self,
        file: ExperimentFile,
        points: Sequence[PlannedPoint],
        channels: Mapping[str, str],
        bench_file: BenchFile,
        bench: Bench,
    ) -> None:
        super().__init__(file, bench)
        assert file.calibration is not None
        self.points = points
        self.settings: Settings = {}
        self.on_settings: Callable[[Settings], None] = lambda settings: None
        self._meter = file.calibration.meter
        self._instruments = {key: bench.instruments[i] for key, i in channels.items()}
        self._entries = {key: bench_file.instruments[i] for key, i in channels.items()}
        self._sources = sources_of(file.source)
        self._driving = ""
        """The function for which the source is set up."""
        self._wired: PlannedPoint | None = None
        """The point for which the leads, the dials and the meters are known to be set."""
        self._last: PlannedPoint | None = None
        self._part: int | None = None
        """The point whose resistor is on the simulated bench. Both meters get the same one."""
        self._on = self._cut = False
        self._switching = threading.Lock()  # each meter's thread may switch off
        self._stack = ExitStack()
        self._simulators = {
            key: bench.simulators[i] for key, i in channels.items() if i in bench.simulators
        }
        self.circuit: CalibrationBench | None = None
        try:
            if self._simulators or self.simulated:
                self._simulate(bench_file.simulation)
            for key, instrument in self._instruments.items():
                if instrument.info.settings:  # the service goes on reading it after the run
                    self._stack.callback(self._restore, key, instrument.info.settings)
            if self._sources:
                self._drive(next(iter(self._sources)))
        except BaseException:
            self.close()
            raise

    @property
    def settling(self) -> float:
        """The seconds to wait once a level is applied, unless the file says otherwise."""
        linked = {name: each for name, each in self._instruments.items() if each.needs_link}
        if linked.keys() - self._simulators.keys():
            return _SETTLES
        # A simulator follows at once, but frames of the last level may still be on their way.
        return _FRAMES_ARRIVE if any(each.streams for each in linked.values()) else 0.0

    @property
    def left_on(self) -> str:
        """What the operator has switched on for the latest point, if anything."""
        return _origin(self._last) if self._last and _powered_by_hand(self._last) else ""

    def stages(self, index: int) -> list[Stage]:
        """What it takes to get from the present state of the bench to a point's readings."""
        point, meter = self.points[index], self._meter
        both = (meter,) if point.stated else (meter, point.standard)
        level = format_quantity(point.level, point.unit)
        if point.frequency:
            level += f" at {format_quantity(point.frequency, 'Hz')}"
        rewired = self._wired is None or _wiring(self._wired) != _wiring(point)
        steps = list(self._dials(point))
        if point.function in PASSIVE:
            steps = [*self._precautions(point, rewired), *steps]
            kind = {"F": "capacitor", "V": "diode"}.get(point.unit, "resistor")
            part = f"{point.standard} ({level})" if point.stated else f"a {kind} of about {level}"
            if point.stated:
                return [Stage("; ".join([*steps, f"connect {part} to {meter} alone"]), both)]
            wires = ", with four wires" if point.standard_function == "fres" else ""
            first = "; ".join([*steps, f"connect {part} to {point.standard} alone{wires}"])
            second = f"move the {kind} from {point.standard} to {meter}"
            return [Stage(first, (point.standard,)), Stage(second, (meter,))]
        origin = _origin(point)
        if rewired:
            how = "in series with" if point.unit == "A" else "across"
            jacks = ""
            if point.unit == "A":
                ranges = (
                    format_quantity(r, "A") if r else level for _, r in self._wanted(point).values()
                )
                jacks = f", by the sockets for {' and '.join(ranges)}"
            steps.append(f"connect {' and '.join(both)} {how} {origin}{jacks}")
        steps = [*self._precautions(point, rewired), *steps]
        if point.sourced:
            return [Stage("; ".join(steps), both)]
        apply = f"set {origin} to {level}"
        if point.stated and point.stated.value:
            apply = f"switch {origin} on"
        # The meters are set up between the two, while nothing is applied.
        if rewired or self._changes(point):
            steps = steps or [f"switch {origin} off"]
            return [Stage("; ".join(steps), ()), Stage(apply, both)]
        return [Stage(apply, both)]

    def forget_wiring(self) -> None:
        """Treat the leads and dials as unknown, as after an instruction that was not confirmed."""
        self._wired = None

    def check(self, point: int, value: float) -> None:
        """Refuse a level that cannot take the place of the planned one."""
        planned = self.points[point]
        fixed = planned.sourced or (planned.stated and planned.stated.value)
        if value != planned.level and (fixed or not is_near(value, planned.level, planned.range)):
            raise InputError(f"this point is at {format_quantity(planned.level, planned.unit)}")

    def set_up(self, index: int) -> None:
        """Put the meters on a point's functions and ranges, or check that the operator has."""
        point = self.points[index]
        self.off()
        changed, self._wired, self._last = self._changes(point), None, point
        for name, (function, nominal) in self._wanted(point).items():
            instrument = self._instruments[name]
            if name in changed or instrument.has_dial or instrument.set_up_due:
                self._configure(name, function, nominal, point)
        self._wired = point

    def apply(self, index: int, value: float) -> float:
        """Put a point's level on the meters, or the nearest that the source has, and return it."""
        point, circuit = self.points[index], self.circuit
        self._cut = False
        if point.sourced:
            described = self._drive(point.function)
            level = level_of(value, point.unit, described)
            value = converted(level, described.unit, point.unit)
        if circuit:
            circuit.set_frequency(point.frequency)
        if circuit and point.stated:
            x = stated_value(point.standard, point.stated, point.function, point.unit, value)
            circuit.connect_standard(point.standard, point.function, point.unit, x.value, x.u)
        elif circuit and point.sourced and circuit.source:
            circuit.connect_source(point.function, point.unit)
        elif circuit and (point.function not in PASSIVE or self._part != index):
            circuit.set_by_hand(point.function, point.unit, value)
        self._part = index
        if point.sourced and self.source:
            self._on = True
            self.source.set(level)
        return value

    def check_reading(self, name: str, reading: Reading) -> None:
        """Refuse a reading that is not of the point under way."""
        point = self._wired
        assert point is not None
        if self._cut:
            raise SourceCut(f"{name} or another meter had to be set up again within a point")
        function, nominal = self._wanted(point)[name]
        self._check_shown(name, reading.function, reading.range, function, nominal, point)
        if reading.flags & _BUTTONS:
            raise WrongSetUp(f"{name} does not show its input: leave HOLD, REL, MIN/MAX and PEAK")
        typed = not self._instruments[name].needs_link and name not in self._simulators
        if typed and math.isfinite(reading.value):
            _check_typed(name, reading, point)

    def check_level(self, index: int, name: str, mean: float) -> None:
        """Refuse a point at which the standard's `mean` shows that the level never arrived."""
        point = self.points[index]
        if name == point.standard and not is_near(mean, point.level, point.range):
            raise WrongSetUp(off_level(name, mean, point.level, point.unit))

    def cut(self) -> None:
        """Switch off before a meter is set up again after a fault, which resets its function."""
        if self._on:
            self._cut = True
            self.off()

    def abandon(self) -> None:
        """Switch off now, since a reading may take seconds to end. `close` reports a failure."""
        with suppress(InstrumentError):
            self.off()

    def off(self) -> None:
        """Switch the source's output off."""
        with self._switching:
            if self.source and self._on:
                self.source.off()
                self._on = False

    def read_back(self) -> Output | None:
        """What the supply says of its output, if it is on and has a driver."""
        return super().read_back() if self._on else None

    def true_values(self) -> dict[str, float]:
        """What is at the simulated terminals at this moment."""
        return {"level": self.circuit.true()} if self.circuit else {}

    def close(self) -> None:
        """Switch the source's output off, and only then put back what was set up before."""
        try:
            super().close()
        except BaseException:
            self._wired = self._last = None  # it may still be on, so the meters stay as they are
            raise
        finally:
            self._stack.close()

    def _wanted(self, point: PlannedPoint) -> dict[str, tuple[str, float]]:
        wanted = {self._meter: (point.function, point.range)}
        if not point.stated:
            wanted[point.standard] = point.standard_function, point.standard_range
        return wanted

    def _changes(self, point: PlannedPoint) -> list[str]:
        """The instruments that are not known to be set up for a point."""
        now = self._wanted(self._wired) if self._wired else {}
        return [name for name, wanted in self._wanted(point).items() if now.get(name) != wanted]

    def _dials(self, point: PlannedPoint) -> Iterator[str]:
        for name in self._changes(point):
            instrument = self._instruments[name]
            if instrument.has_dial or not instrument.needs_link:
                yield f"turn {name} to {_position(*self._wanted(point)[name], point.unit)}"

    def _precautions(self, point: PlannedPoint, rewired: bool) -> Iterator[str]:
        """The instructions that make the bench safe before a point is wired up."""
        last = self._last  # at the start, and on resuming, anything may have been left on
        before = [last] if last else self.points
        powered = filter(_powered_by_hand, before)
        if rewired or self._changes(point):
            yield from dict.fromkeys(f"switch {_origin(each)} off" for each in powered)
        if rewired and not point.sourced and any(each.sourced for each in before):
            yield "disconnect the source"
        # A lead that stays in a current socket shorts the next voltage.
        wired = [self._wired] if self._wired else self.points
        if point.unit != "A" and any(each.unit == "A" for each in wired):
            yield "take the leads out of the current sockets"

    def _configure(self, name: str, function: str, nominal: float, point: PlannedPoint) -> None:
        instrument = self._instruments[name]
        settings = settings_for(self._entries[name], function)
        if not instrument.has_dial:
            found = instrument.configure(function, nominal or None, **settings)
        else:
            if self.circuit and name in self._simulators:
                self.circuit.turn_dial(name, function, nominal)
            found = self._look_at_dial(name, function, nominal, point, settings)
        found = {k: v for k, v in found.items() if k not in ("function", "range", "unconfirmed")}
        known = self.settings.setdefault(name, {})
        if function not in known:
            known[function] = found
            self.on_settings(self.settings)
        elif other := [
            key for key, value in found.items() if known[function].get(key, value) != value
        ]:
            key = other[0]
            raise InstrumentError(
                f"{name} read {function} with {key} = {known[function][key]} earlier in this run, "
                f"and now it is {found[key]}. Set it up as it was, or start a new run"
            )

    def _look_at_dial(
        self,
        name: str,
        function: str,
        nominal: float,
        point: PlannedPoint,
        settings: dict[str, Any],
    ) -> dict[str, Any]:
        """Check a dial. Autorange needs the level, so `check_reading` checks that range later."""
        instrument = self._instruments[name]
        looks = _SIMULATED_LOOKS if name in self._simulators else _LOOKS
        for left in reversed(range(looks)):
            try:
                found = instrument.configure(function, None, **settings)
                shown = found.get("range")
                held = shown if isinstance(shown, int | float) else math.nan
                self._check_shown(name, found["function"], held, function, nominal, point)
                break
            except WrongDial as wrong:
                if not left:
                    self._check_shown(name, wrong.function, math.nan, function, nominal, point)
            except (WrongSetUp, LinkFault):
                if not left:
                    raise
            with suppress(LinkFault):
                instrument.read()
        return found

    def _check_shown(
        self, name: str, shown: str, held: float, function: str, nominal: float, point: PlannedPoint
    ) -> None:
        # A standard's errors follow the range that it reports, so any range of its own will do.
        bound = nominal and held > 0 and (name == self._meter or point.entry.standard_range)
        if shown != function or (bound and not math.isclose(held, nominal, rel_tol=1e-6)):
            found = _position(shown, held if shown == function else 0.0, point.unit)
            wanted = _position(function, nominal, point.unit)
            raise WrongSetUp(f"{name} is on {found}, and point {point.number} needs {wanted}")

    def _drive(self, function: str) -> Source:
        """Have the source set up for a function. Returns it as the file describes it."""
        entry = self._sources[function]
        described = checked_source(entry)
        if function != self._driving:
            if self.source:
                self.source.close()
            self.source, self._driving = None, function
            source = self._stand_in(function, described) if self.simulated else described
            if source:
                self.source = source.__enter__()
                source.off()  # whatever the file's own `setup` commands did
        return described

    def _stand_in(self, function: str, real: Source) -> Source | None:
        """The simulated source. Where there is none, `apply` sets the circuit's level itself."""
        from labacq.simulation.supplies import MOST_VOLTS, has_simulator

        entry, circuit = self._sources[function], self.circuit
        assert circuit is not None
        modelled = bool(entry.driver and has_simulator(real.definition))
        plain = list(self._sources) == ["dcv"] and real.unit == "V"
        if not (modelled or (plain and max(map(abs, real.limits)) <= MOST_VOLTS)):
            return None
        served = circuit.source.resource if circuit.source else ""
        served = served or circuit.serve_source(real.definition if modelled else None)
        return simulated_supply(entry, served) if modelled else Source(served, limits=real.limits)

    def _simulate(self, simulation: SimulationEntry) -> None:
        from labacq.simulation.calibration import CalibrationBench, Parameters

        meters = {key: simulator.meter for key, simulator in self._simulators.items()}
        if meter := meters.get(self._meter):
            # The simulated meter's errors come from its datasheet, not from a certificate.
            options = own_options(self._entries[self._meter].options)
            self._stack.callback(setattr, meter, "datasheet", meter.datasheet)
            meter.datasheet = Datasheet(meter.definition, options=options)
        given = Parameters.model_validate(simulation.parameters)
        self.circuit = CalibrationBench(meters, self._meter, given, simulation.seed)
        self._stack.callback(self.circuit.close)

    def _restore(self, name: str, before: dict[str, Any]) -> None:
        instrument = self._instruments[name]
        entry = self._entries[name]
        if self._last is None or (self.left_on and name not in self._simulators):
            return  # a function is not changed under a supply that labacq cannot switch off
        with suppress(InstrumentError, InputError):
            if not instrument.has_dial:
                instrument.configure(entry.function, entry.range, **entry.settings)
            else:
                if self.circuit and name in self._simulators:
                    self.circuit.turn_dial(name, before["function"], 0.0)
                instrument.configure(None, None, **entry.settings)


def _check_typed(name: str, reading: Reading, point: PlannedPoint) -> None:
    """Refuse a typed reading that lacks its prefix, or has the digits of another range."""
    for factor in (1e-6, 1e-3, 1e3, 1e6) if point.level else ():
        if is_near(reading.value * factor, point.level, 0):
            meant = format_quantity(reading.value * factor, point.unit)
            raise WrongSetUp(f'type the reading of {name} with its unit, as in "{meant}"')
    counts = reading.value / reading.resolution if reading.resolution > 0 else 0.0
    if reading.range > 0 and abs(counts - round(counts)) > 0.01:
        shown, held = (format_quantity(x, point.unit) for x in (reading.value, reading.range))
        raise WrongSetUp(
            f"{shown} has more digits than {name} shows on its {held} range. Hold it on that range"
        )


def _powered_by_hand(point: PlannedPoint) -> bool:
    return not point.sourced and point.function not in PASSIVE


def _wiring(point: PlannedPoint) -> tuple[object, ...]:
    """What decides a point's wiring. For a current, the range decides the sockets."""
    ranges = (point.range, point.standard_range) if point.unit == "A" else ()
    return point.function, point.standard, point.standard_function, point.sourced, ranges


def _origin(point: PlannedPoint) -> str:
    """What gives a point its level."""
    return "the source" if point.sourced else point.standard if point.stated else "your supply"


def _position(function: str, nominal: float, unit: str) -> str:
    return f"{function}, {format_quantity(nominal, unit)} range" if nominal > 0 else function
