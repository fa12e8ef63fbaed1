"""Taking a calibration's points, each in stages between which the operator may move the leads."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

from labacq.experiments.calibration.procedure import NOMINAL
from labacq.experiments.calibration.stimulus import CalibrationStimulus, SourceCut, WrongSetUp
from labacq.experiments.operator import Move, Step
from labacq.experiments.plan import PlanReader, Stopped
from labacq.experiments.stepping import Stepper, Taken
from labacq.instruments.families.keyboard import LineSource
from labacq.stats.summary import means_of
from labacq.uncertainty.notation import format_quantity

_MOST_CUTS = 5  # tries in a row at one point in which a meter had to be set up again


class CalibrationStepper(Stepper):
    """Steps a procedure. The operator is asked only where a point has an instruction."""

    _stimulus: CalibrationStimulus

    def __init__(
        self,
        stimulus: CalibrationStimulus,
        reader: PlanReader,
        lines: LineSource | None,
        tell: Callable[[str], None],
    ) -> None:
        super().__init__(stimulus, [each.level for each in stimulus.points], reader, lines, tell)
        assert reader.file.calibration is not None
        given = reader.file.calibration.settle
        self._settling = stimulus.settling if given is None else given
        self._interruption: Move | None = None  # a skip, redo or finish typed within a point
        self._cuts = 0
        self._told_to_switch_off = False

    def take_points(self) -> None:
        try:
            super().take_points()
        finally:
            self._tell_to_switch_off()

    def _tell_to_switch_off(self) -> None:
        """After the last point, no further instruction would name the operator's own supply."""
        if self._stimulus.left_on and self._lines and not self._told_to_switch_off:
            self._told_to_switch_off = True
            self._tell(f"Switch {self._stimulus.left_on} off.")

    def _step_at(self, point: int) -> Step:
        total = len(self._levels)
        if point == total:
            return Step(point, total, NOMINAL, None, "")
        planned, first = self._stimulus.points[point], self._stimulus.stages(point)[0]
        return Step(point, total, NOMINAL, planned.level, planned.unit, first.instruction)

    def _next_move(self, step: Step) -> Move:
        if step.at_end:
            self._tell_to_switch_off()
        move, self._interruption = self._interruption or self._confirm(step), None
        if move.action != "measure":
            self._stimulus.forget_wiring()
        return move

    def _confirm(self, step: Step) -> Move:
        return self._decide(step, bool(step.instruction) or step.at_end, self._levels)

    def _take(self, step: Step, value: float) -> Taken | None:
        """The operator has already followed the point's first instruction."""
        stimulus, taken, self._told_to_switch_off = self._stimulus, None, False
        try:
            for place, stage in enumerate(stimulus.stages(step.point)):
                if place == 0:
                    stimulus.set_up(step.point)
                else:
                    move = self._confirm(replace(step, value=value, instruction=stage.instruction))
                    if move.action != "measure":
                        self._interruption = move
                        return None
                    value = move.value
                if stage.reads and not (taken := self._read_stage(step, value, stage.reads)):
                    if not self._lines:
                        raise Stopped
                    break
                stimulus.off()
                # With nobody to mend the leads the run goes on, and the point is not judged.
                for row in self._reader.recorder.progress(stage.reads) if self._lines else ():
                    if row.summary and (mean := means_of(row.summary)):
                        stimulus.check_level(step.point, row.name, float(mean.corrected[0]))
        except SourceCut as cut:
            self._cuts += 1
            if self._cuts == _MOST_CUTS:
                raise
            self._reader.recorder.event("note", f"{cut}, so the point is taken again")
            return None
        except WrongSetUp as wrong:
            stimulus.off()
            if not self._lines:
                raise
            self._tell(str(wrong))
            taken = None
        stimulus.off()
        self._cuts = 0
        if taken is None:
            stimulus.forget_wiring()
        return taken

    def _read_stage(self, step: Step, value: float, names: Collection[str]) -> Taken | None:
        stimulus = self._stimulus
        value = stimulus.apply(step.point, value)
        self.level_text = f"at {format_quantity(value, step.unit)}, "

        def read() -> bool:
            return self._reader.read(
                names,
                point=step.point,
                vet=stimulus.check_reading,
                before_set_up=stimulus.cut,
                on_stop=stimulus.abandon,
            )

        return self._settle_and_read(value, self._settling, read)

    def _summary(self, step: Step, value: float) -> list[str]:
        """The readings get no uncertainty here. The one that counts is the error's, at the end."""
        function = self._stimulus.points[step.point].function
        parts = [f"{function} {format_quantity(value, step.unit)}"]
        for row in self._reader.progress():
            if row.summary and row.summary.n:
                mean = format_quantity(row.summary.mean, row.summary.unit, digits=7)
                parts.append(f"{row.name} = {mean}")
            elif row.summary:
                parts.append(f"{row.name} has no valid reading")
        return parts
