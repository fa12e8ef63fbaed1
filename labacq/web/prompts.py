"""A run's prompts, and the lines with which the page answers them."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping

from labacq.web.errors import Conflict
from labacq.web.monitor import Monitor

_POLL = 0.05  # seconds for which a run waits for a line before it checks for a stop
_STILL_ASKING = 2.0  # seconds since a prompt was last repeated
_TIMEOUT = 5.0  # seconds


class LineInput:
    """A line source that queues nothing, so that a line can never answer a later question."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._line: str | None = None
        self._prompt: str | None = None
        self._asked = 0.0

    @property
    def prompt(self) -> str | None:
        """The question, while it is being asked."""
        return self._prompt if time.monotonic() - self._asked < _STILL_ASKING else None

    def __call__(self, prompt: str) -> str | None:
        with self._changed:
            self._prompt, self._asked = prompt, time.monotonic()
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._line is not None, _POLL)
            line, self._line = self._line, None
            if line is not None:
                self._prompt = None
                self._changed.notify_all()
            return line

    def enter(self, line: str, moved_on: Callable[[], bool]) -> None:
        """Hand over a line, and return once the run has asked again or has `moved_on`."""
        with self._changed:
            self._line = line
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: self._line is None, _TIMEOUT):
                self._line = None
                raise Conflict("the run is not waiting for that now, so it was not taken")
        deadline = time.monotonic() + _TIMEOUT
        while self._prompt is None and not moved_on() and time.monotonic() < deadline:
            time.sleep(_POLL / 5)


class Prompts:
    """A run's inputs: one for the `steps` of a sweep, and one for each channel's typed `readings`.

    `monitors` are those of the run's instruments, by channel.
    """

    def __init__(self, monitors: Mapping[str, Monitor]) -> None:
        self.steps = LineInput()
        self.readings = {channel: LineInput() for channel, each in monitors.items() if each.typed}
        self.is_over: Callable[[], bool] = lambda: False
        """Whether the sweep ends now, without anyone being asked."""
        self.redo_first = False
        """Whether the sweep begins by going back to its latest point."""
        self._monitors = monitors

    def __call__(self, prompt: str) -> str | None:
        """The runner's line source. A prompt that starts with a channel's name is for a reading."""
        for channel, line_input in self.readings.items():
            if prompt.startswith(f"{channel}: "):
                return line_input(prompt.removeprefix(f"{channel}: "))
        if self.redo_first:
            self.redo_first = False
            return "r"
        if self.is_over():
            return "q"
        # While the operator sets the next value, the page shows the meters' readings.
        line = self.steps(prompt)
        for monitor in self._monitors.values():
            if line is None:
                monitor.resume(in_run=True)
            else:
                monitor.pause()
        return line
