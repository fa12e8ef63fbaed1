"""A run and its results on the terminal."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

from labacq.cli.estimates import say_estimate
from labacq.cli.output import say, say_json, say_table, warn
from labacq.uncertainty.notation import format_quantity, format_uncertain

if TYPE_CHECKING:
    from labacq.bench.channels import ChannelResult
    from labacq.bench.runs import Run
    from labacq.stats.summary import Summary


def local_time(time_ns: int) -> str:
    """A moment on this computer's clock, to the second."""
    return f"{datetime.fromtimestamp(max(time_ns // 10**9, 0)):%Y-%m-%d %H:%M:%S}"


def say_run(run: Run, as_json: bool) -> None:
    """Everything that `acquire`, `run`, `show` and `replay` print."""
    if as_json:
        say_json(run)
    else:
        say(f"{run.stored}, started {local_time(run.stored.started_ns)}")
        if run.stored.note:
            say(run.stored.note)
        for name, channel in run.channels.items():
            say()
            say(f"{name}: {run.instruments[name].name}")
            _say_channel(channel)
    warn(run.warnings)


def _say_channel(channel: ChannelResult) -> None:
    if channel.swept or len(channel.series) > 1:
        rows = [
            [
                str(place if info.point is None else info.point + 1),
                info.function,
                str(summary.n),
                _mean(summary),
            ]
            for place, (info, summary) in enumerate(channel.series, 1)
        ]
        say_table(["Point" if channel.swept else "Series", "Function", "n", "Mean ± u"], rows, 2)
    if channel.summary:
        say_summary(channel.summary)


def _mean(summary: Summary) -> str:
    x = summary.uncertain
    return "no valid reading" if x is None else format_uncertain(x.value, x.u, x.unit)


def say_summary(summary: Summary) -> None:
    """A series' counts and spread, its limits, and its mean with the budget."""
    if summary.estimate is None:
        say("  no valid reading")
        return
    step = min(use.resolution for use in summary.ranges)
    ends = (format_quantity(x, summary.unit, resolution=step) for x in (summary.min, summary.max))
    spread = f", s = {format_quantity(summary.sd, summary.unit, 2)}, from {' to '.join(ends)}"
    say(f"  n = {summary.n}{spread if summary.n > 1 else ''}")
    for limit in summary.limits:
        say(f"  {limit}")
    say()
    say_estimate(summary.name or "mean", summary.estimate)
