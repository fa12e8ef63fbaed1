"""Taking a run point by point: setting each value, reading there, and skipping or redoing."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from labacq.analysis.findings import value_text
from labacq.dataset.running import Progress
from labacq.errors import InputError
from labacq.experiments.operator import Move, Step, parse_step
from labacq.experiments.plan import PlanReader, Stopped
from labacq.experiments.stimulus import Stimulus, SweepStimulus
from labacq.instruments.families.keyboard import LineSource
from labacq.instruments.supplies.supply import Output
from labacq.readings import Flag, Reading
from labacq.stats.summary import means_of
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.units import parse_unit

_SOURCE_SETTLES = 0.5  # seconds, unless the file says otherwise


class Taken(NamedTuple):
    """The value at which a point was read, with the supply's read-back and a simulator's truth."""

    value: float
    output: Output | None
    true_values: dict[str, float]


class Stepper(ABC):
    """The loop over the points, which a sweep and a calibration share. Points count from 0.

    `lines` is what the operator types, if there is one, and `tell` gets the messages for them.
    """

    def __init__(
        self,
        stimulus: Stimulus,
        levels: Sequence[float],
        reader: PlanReader,
        lines: LineSource | None,
        tell: Callable[[str], None],
    ) -> None:
        self.step: Step | None = None
        """The step that the operator is asked to make, if any."""
        self.level_text = ""
        """What the prompt for a typed reading says of the level that is applied."""
        self._stimulus = stimulus
        self._levels = levels
        self._reader = reader
        self._lines = lines
        self._tell = tell
        self._visited: set[int] = set()
        self._unvisited = 0  # every point before this one is measured or skipped
        self._latest: int | None = None
        self._measured, self._seconds = 0, 0.0

    def resume(self, finished: set[int], skipped: set[int]) -> None:
        """Leave out the points that an earlier part of the run has dealt with."""
        self._visited = finished | skipped
        self._latest = max(finished, default=None)

    def take_points(self) -> None:
        """Take the points until all are done. Raises `Stopped` if the run ends before that."""
        point: int | None = None
        while True:
            step = self._step_at(self._next_point() if point is None else point)
            move, point = self._next_move(step), None
            if move.action == "finish":
                if self._next_point() < len(self._levels):
                    raise Stopped
                return
            if move.action == "redo":
                point = move.point
            elif move.action == "skip":
                self._skip(step)
            elif not self._measure(step, move.value):
                point = step.point

    @abstractmethod
    def _step_at(self, point: int) -> Step:
        """What the operator would be asked at a point, or after the last one."""

    @abstractmethod
    def _next_move(self, step: Step) -> Move:
        """Decide whether to measure, skip, redo or finish, and ask the operator if need be."""

    @abstractmethod
    def _take(self, step: Step, value: float) -> Taken | None:
        """Set the value and read. None if the point has to be asked for again."""

    @abstractmethod
    def _summary(self, step: Step, value: float) -> list[str]:
        """The set value and the readings of a point that has just been taken, in words."""

    def _time_left(self) -> str:
        return ""

    def _next_point(self) -> int:
        while self._unvisited in self._visited:
            self._unvisited += 1
        return self._unvisited

    def _decide(self, step: Step, ask: bool, values: Sequence[float]) -> Move:
        """The operator's move if there is one to `ask`, and else the next of `values`."""
        self._reader.check_stopped()
        if self._lines and ask:
            return self._ask(self._lines, step)
        return Move("measure", values[step.point]) if step.point < len(values) else Move("finish")

    def _ask(self, lines: LineSource, step: Step) -> Move:
        self.step = step
        try:
            while True:
                self._reader.check_stopped()
                if (line := lines(step.prompt)) is None:
                    self._reader.on_tick()
                    continue
                try:
                    move = parse_step(line, step, self._visited, self._latest)
                    if move.action == "measure":
                        self._stimulus.check(step.point, move.value)
                    return move
                except InputError as error:
                    self._tell(str(error))
        except EOFError:
            return Move("finish")
        finally:
            self.step = None

    def _skip(self, step: Step) -> None:
        if step.point in self._visited:  # skipping a redo keeps the earlier readings
            return
        self._visited.add(step.point)
        self._latest = step.point
        self._report(f"{step.title}: skipped", point=step.point, skipped=True)

    def _measure(self, step: Step, value: float) -> bool:
        """Take a point, in place of any earlier try. False if it has to be asked for again."""
        recorder, point, began = self._reader.recorder, step.point, time.monotonic()
        recorder.discard_point(point)
        self._visited.discard(point)
        self._unvisited = min(self._unvisited, point)
        taken = None
        try:
            recorder.start_point(point)
            taken = self._take(step, value)
        finally:
            if taken is None:
                recorder.discard_point(point)
        if taken is None:
            return False
        reading = Reading(taken.value, "other", step.unit, time_ns=time.time_ns())
        if taken.output and taken.output.limiting:  # the circuit never had the set value
            reached = self._stimulus.level_reached(taken.output)
            reading = reading._replace(
                value=reached if math.isfinite(reached) else taken.value, flags=Flag.LIMITING.value
            )
        recorder.add(step.name, reading)
        self._visited.add(point)
        self._latest = point
        self._measured += 1
        self._seconds += time.monotonic() - began
        self._report_point(step, reading.value, taken)
        return True

    def _settle_and_read(
        self, value: float, settling: float, read: Callable[[], bool]
    ) -> Taken | None:
        """Wait, and `read` at a value that has been applied. None if a channel got no reading."""
        self._reader.wait(settling)
        before = self._stimulus.read_back()
        if not read():
            return None
        # The readings were taken between the two read-backs, so limiting at either one counts.
        output = self._stimulus.read_back()
        if before and before.limiting and not (output and output.limiting):
            output = before
        return Taken(value, output, self._stimulus.true_values())

    def _report_point(self, step: Step, value: float, taken: Taken) -> None:
        set_to, output, true_values = taken
        message = f"{step.title}: {', '.join(self._summary(step, value))}"
        data: dict[str, Any] = {"true_values": true_values} if true_values else {}
        if output:
            found = {key: x for key, x in output._asdict().items() if math.isfinite(x)}
            data["read_back"] = {"set": set_to, **found}
        if output and output.limiting:
            message += f" (the supply was limiting, and did not reach {set_to:g} {step.unit})"
        self._report(message, point=step.point, **data)

    def _report(self, message: str, **data: Any) -> None:
        self._reader.recorder.event("point", message, **data)
        self._tell(message + self._time_left())


class SweepStepper(Stepper):
    """Steps a `[sweep]`, with the source or by asking the operator for each value."""

    _stimulus: SweepStimulus

    def __init__(
        self,
        stimulus: SweepStimulus,
        reader: PlanReader,
        lines: LineSource | None,
        tell: Callable[[str], None],
    ) -> None:
        file = reader.file
        assert file.sweep is not None
        self._name, self._unit = file.sweep.name, parse_unit(file.sweep_unit).name
        self._sourced = file.source is not None
        usual = _SOURCE_SETTLES if self._sourced and not stimulus.simulated else 0.0
        self._settling = usual if file.sweep.settle is None else file.sweep.settle
        super().__init__(stimulus, file.sweep.levels(self._unit), reader, lines, tell)

    def _step_at(self, point: int) -> Step:
        value = self._levels[point] if point < len(self._levels) else None
        return Step(point, len(self._levels) or None, self._name, value, self._unit)

    def _next_move(self, step: Step) -> Move:
        values = self._levels or ([] if self._lines else self._stimulus.simulated_values())
        return self._decide(step, not self._sourced, values)

    def _take(self, step: Step, value: float) -> Taken | None:
        value, reader = self._stimulus.apply(step.point, value), self._reader

        def read() -> bool:
            set_value = {self._name: uncertain(value, 0, self._unit)}
            return reader.read(reader.instruments, point=step.point, set_value=set_value)

        taken = self._settle_and_read(value, self._settling, read)
        if taken is None and (self._sourced or not self._lines):
            raise Stopped  # there is no prompt to go back to
        return taken

    def _summary(self, step: Step, value: float) -> list[str]:
        set_value = f"{step.name} = {value_text(value, 0.0, step.unit)}"
        return [set_value, *map(_mean_text, self._reader.progress())]

    def _time_left(self) -> str:
        if not self._sourced:
            return ""
        left = (len(self._levels) - len(self._visited)) * self._seconds / self._measured
        if left < 10:
            return ""
        return f" (about {left:.0f} s left)" if left < 120 else f" (about {left / 60:.0f} min left)"


def _mean_text(row: Progress) -> str:
    """The summary's own figures are used, as making an uncertain number at each point is slow."""
    if not row.summary or not (mean := means_of(row.summary)):
        return f"{row.name} has no valid reading"
    u = math.hypot(row.summary.u_random, row.summary.u_instrument)
    return f"{row.name} = {value_text(float(mean.corrected[0]), u, mean.unit)}"
