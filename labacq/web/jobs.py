"""A run that the service is carrying out, on its own thread, so that it outlives any request."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from labacq.bench.logs import Log
from labacq.dataset.metadata import POINT_NUMBER
from labacq.errors import InputError, LabacqError
from labacq.experiments.operator import Step
from labacq.experiments.runner import Runner
from labacq.readings import Event
from labacq.uncertainty.notation import format_quantity
from labacq.web.errors import Conflict
from labacq.web.prompts import Prompts

_KEPT_MESSAGES = 50
_END_TIMEOUT = 30.0  # seconds
_ENDED = ("complete", "stopped", "failed")
_log = logging.getLogger("labacq.web")


class Job:
    """A log or an experiment under way. `channels` names the instrument of each channel.

    With `auto_finish` a sweep ends after its last point, instead of offering to redo one.
    """

    def __init__(
        self,
        work: Log | Runner,
        name: str,
        channels: Mapping[str, str],
        prompts: Prompts,
        *,
        auto_finish: bool = False,
    ) -> None:
        self.name = name
        self.channels = channels
        self.prompts = prompts
        self.recorder = work.recorder
        self.failure = ""
        self.done = threading.Event()
        self._work = work
        self._sweep = work.sweep if isinstance(work, Runner) else None
        self._planned = work.planned if isinstance(work, Runner) else 0
        self._begun: int | None = None
        self._messages: deque[str] = deque(maxlen=_KEPT_MESSAGES)
        self._alarms = {
            channel: "it was outside its limits before the run was resumed"
            for channel, alarm in self.recorder.alarms.items()
            if alarm.raised
        }
        # Why the last line was refused, by channel. The key None is for a step.
        self._refusals: dict[str | None, str] = {}
        self._on_alarm: Callable[[str], None] = lambda text: None
        self._one_at_a_time = threading.Lock()
        self.recorder.on_event = self._on_event
        if isinstance(work, Runner):
            work.on_message = self._on_message
        if auto_finish:
            prompts.is_over = lambda: (step := self.step) is not None and step.at_end

    @property
    def step(self) -> Step | None:
        """The step that the operator is asked to make, if any."""
        return self._work.step if isinstance(self._work, Runner) else None

    @property
    def can_redo(self) -> bool:
        """Whether it is a complete sweep whose planned points were stepped by hand."""
        complete = self.recorder.status == "complete" and not self.failure
        return complete and bool(self._planned and self._begun)

    def start(self, release: Callable[[Job], None], on_alarm: Callable[[str], None]) -> None:
        """Record until the run ends, and then call `release`. `on_alarm` is told of each alarm."""
        self._on_alarm = on_alarm
        threading.Thread(target=self._record, args=(release,), daemon=True).start()

    def stop(self) -> None:
        """End the run as stopped, and wait for that."""
        self._work.stop()
        self.done.wait(_END_TIMEOUT)

    def stop_with_service(self) -> None:
        """Begin to end the run, in such a way that the next service may resume it."""
        with suppress(LabacqError):  # it has just ended by itself
            self.recorder.writer.update_metadata(ended_with_service=True)
        self._work.stop()

    def wait_if_ended(self) -> None:
        """If the database shows the run as ended, wait until its instruments are free too."""
        writer = self.recorder.writer
        with suppress(LabacqError):
            if not writer.spooling and self.recorder.store.run(writer.uid).status in _ENDED:
                self.done.wait(_END_TIMEOUT)

    def move(self, action: str, value: str | None, point: int | None) -> None:
        """Step the sweep. `point`, from 1, is the one to redo, or else the one that is meant."""
        with self._one_at_a_time:
            if (step := self.step) is None:
                raise Conflict("the run is not waiting for a step")
            if action != "redo" and point not in (None, step.point + 1):
                raise Conflict(f"the sweep is at point {step.point + 1} now, not at point {point}")
            if step.at_end and action in ("measure", "skip"):
                raise Conflict("every point has been taken: finish the sweep, or redo a point")
            if action == "measure" and not value and step.value is None:
                if step.name != POINT_NUMBER:
                    raise InputError(
                        f"no value is planned for {step.name}: give the one that was set"
                    )
                value = str(step.point + 1)
            self._begun = step.point + 1 if action == "measure" else self._begun
            lines = {
                "measure": f"= {value}" if value else "",
                "redo": f"r {point or ''}",
                "skip": "s",
                "finish": "q",
            }
            self._refusals.pop(None, None)
            self.prompts.steps.enter(lines[action], lambda: self.step is not step)
            if self.step is step and (refusal := self._refusals.get(None)):
                raise InputError(refusal)
        if action == "finish":
            self.done.wait(_END_TIMEOUT)

    def type_reading(self, channel: str, text: str) -> None:
        """Give a typed instrument its next line."""

        def count() -> int:
            return next(row.count for row in self.recorder.progress() if row.name == channel)

        with self._one_at_a_time:
            if self.step is not None:
                raise Conflict("the sweep is waiting for its next step; readings come after that")
            before = count()
            self._refusals.pop(channel, None)
            line_input = self.prompts.readings[channel]
            line_input.enter(text, lambda: self.done.is_set() or count() > before)
            if count() == before and (refusal := self._refusals.get(channel)):
                raise InputError(refusal)

    def to_dict(self) -> dict[str, Any]:
        """The run as `/api/instruments` lists it."""
        writer, step = self.recorder.writer, self.step
        return {
            "run": writer.id,
            "uid": writer.uid,
            "name": self.name,
            "channels": self.channels,
            "counts": {row.name: row.count for row in self.recorder.progress()},
            "spooling": writer.spooling,
            "step": step and _described(step),
            "sweep": self._described_sweep(),
            "awaited": self._awaited(),
            "messages": list(self._messages),
            "alarms": dict(self._alarms),
            "failure": self.failure or None,
            "unfinished": bool(self.failure) or self.recorder.status != "complete",
        }

    def _described_sweep(self) -> dict[str, Any] | None:
        if self._sweep is None:
            return None
        return {
            "name": self._sweep,
            "counted": self._sweep == POINT_NUMBER,
            "point": self._begun,
            "total": self._planned or None,
        }

    def _awaited(self) -> dict[str, str] | None:
        if self.step is None and not self.done.is_set():
            for channel, line_input in self.prompts.readings.items():
                if prompt := line_input.prompt:
                    instrument = self.channels[channel]
                    return {"instrument": instrument, "channel": channel, "prompt": prompt}
        return None

    def _record(self, release: Callable[[Job], None]) -> None:
        try:
            self._work.record()
        except Exception as error:
            self.failure = str(error) or repr(error)
            unexplained = not isinstance(error, LabacqError)
            _log.error("run %s failed: %s", self.recorder.writer.id, error, exc_info=unexplained)
        finally:
            release(self)
            self.done.set()

    def _on_event(self, event: Event) -> None:
        if event.kind == "alarm":
            self._alarms[event.channel or ""] = event.message
            self._on_alarm(f"run {self.recorder.writer.id}, {event.channel}: {event.message}")
        elif event.kind == "cleared":
            self._alarms.pop(event.channel or "", None)
        if event.kind == "gap" and event.channel in self.prompts.readings:
            self._refusals[event.channel] = event.message
        elif event.kind != "point":  # the runner tells of points itself
            prefix = f"{event.channel}: " if event.channel else ""
            self._messages.append(prefix + event.message)

    def _on_message(self, text: str) -> None:
        if self.step is None:
            self._messages.append(text)
        else:
            self._refusals[None] = text


def _described(step: Step) -> dict[str, Any]:
    return {
        "point": step.point + 1,
        "total": step.total,
        "name": step.name,
        "value": step.value,
        "unit": step.unit,
        "text": None if step.value is None else format_quantity(step.value, step.unit),
        "instruction": step.instruction or None,
    }
