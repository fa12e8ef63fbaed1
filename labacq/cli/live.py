"""Readings and their running result on standard error, as they come."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Self

from labacq.cli.output import printable, tell

if TYPE_CHECKING:
    from rich.live import Live

    from labacq.dataset.running import Progress
    from labacq.instruments.families.keyboard import LineSource
    from labacq.readings import Event

_REDRAW = 0.2  # seconds between redraws on a terminal
_PLAIN_LINE = 1.0  # seconds between lines in a pipe
_MOST_GAPS_TOLD = 10


class LiveView:
    """On a terminal it redraws a line for each channel. In a pipe it adds lines now and then.

    Args:
        total: The number of readings that are planned, if that is known.
        prompts: Whether readings are typed. A prompt must not be drawn over, so the channels are
            then shown only by `before`.
        elapsed: Gives the seconds since the run began.
    """

    def __init__(
        self,
        total: int | None = None,
        prompts: bool = False,
        elapsed: Callable[[], float] | None = None,
    ) -> None:
        self._elapsed = elapsed
        self._total = total
        self._prompts = prompts
        self._live: Live | None = None
        self._stack = ExitStack()
        self._shown_at = 0.0
        self._counts: list[int] = []
        self._gaps = 0

    def __enter__(self) -> Self:
        if sys.stderr.isatty() and not self._prompts:
            from rich.console import Console
            from rich.live import Live

            live = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._live = self._stack.enter_context(live)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._prompts and _someone_types():
            tell("")  # Ctrl-C and Ctrl-D leave the cursor behind the prompt

    def update(self, progress: Callable[[], Sequence[Progress]]) -> None:
        """Show the channels, if it is time to."""
        pause = _REDRAW if self._live else _PLAIN_LINE
        if not self._prompts and time.monotonic() - self._shown_at >= pause:
            self._show(progress())

    def before(self, source: LineSource, progress: Callable[[], Sequence[Progress]]) -> LineSource:
        """The source of typed lines, wrapped to show the channels before each new prompt."""
        answered = False

        def showing(prompt: str) -> str | None:
            nonlocal answered
            if answered:
                self._show(progress())
            line = source(prompt)
            answered = line is not None
            return line

        return showing if _someone_types() else source

    def _show(self, rows: Sequence[Progress]) -> None:
        counts = [row.count for row in rows]
        if not self._live and (counts == self._counts or not any(counts)):
            return
        self._shown_at, self._counts = time.monotonic(), counts
        lines = [self._line(row) for row in rows]
        if self._elapsed and not self._prompts:
            minutes, seconds = divmod(max(int(self._elapsed()), 0), 60)
            clock = f"elapsed {minutes // 60}:{minutes % 60:02}:{seconds:02}"
            lines = [*lines, clock] if self._live else [f"{line}  {clock}" for line in lines]
        text = "\n".join(lines)
        if self._live:
            from rich.text import Text

            self._live.update(Text(printable(text)), refresh=True)
        else:
            tell(text)

    def event(self, event: Event) -> None:
        """Tell of an event. A noisy link's gaps are told only at first."""
        if event.kind == "gap":
            self._gaps += 1
        if event.kind == "alarm":
            ring()
        if event.kind != "gap" or self._gaps <= _MOST_GAPS_TOLD:
            tell(f"{event.kind}{f' in {event.channel}' if event.channel else ''}: {event.message}")
        elif self._gaps == _MOST_GAPS_TOLD + 1:
            tell("further gaps are stored with the run, and not shown here")

    @property
    def _break(self) -> str:
        """What parts a channel's figures: a new line on a terminal, and spaces in a log file."""
        return "\n    " if self._live else "  "

    def _line(self, row: Progress) -> str:
        from labacq.readings.text import reading_text
        from labacq.uncertainty.notation import Notation, format_quantity, format_uncertain
        from labacq.uncertainty.units import parse_unit

        count = f"{row.count}/{self._total}" if self._total else str(row.count)
        line = f"{row.name}  [{count}]  {reading_text(row.latest) if row.latest else 'waiting'}"
        if (summary := row.summary) and summary.n > 1 and (mean := summary.uncertain):
            text = format_uncertain(mean.value, mean.u, mean.unit, Notation(scale="prefix"))
            sd = format_quantity(float(f"{summary.sd:.2g}"), parse_unit(summary.unit).step.name)
            resolution = row.latest.resolution if row.latest else math.nan
            least, most = (
                format_quantity(end, summary.unit, resolution=resolution)
                for end in (summary.min, summary.max)
            )
            line += f"  mean {text}{self._break}s {sd}  min {least}  max {most}"
        return line


def ring() -> None:
    """Ring the terminal's bell. It goes past the live view, which would drop it."""
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    print("\a", end="", file=stream, flush=True)


def _someone_types() -> bool:
    return sys.stdin is not None and not sys.stdin.closed and sys.stdin.isatty()


@contextmanager
def ending_like_ctrl_c() -> Iterator[None]:
    """Let `kill`, Ctrl-Break and a closed terminal end a run as cleanly as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # Under nohup the hang-up is ignored, and must stay so.
    before = {n: signal.getsignal(n) for n in numbers if signal.getsignal(n) == signal.SIG_DFL}
    for number in before:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
