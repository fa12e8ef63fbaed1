"""Where the readings came from, and all that is needed to repeat the analysis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from labacq.dataset.metadata import RunMetadata
from labacq.plurals import counted
from labacq.report.document import Callout, Facts, Listing, Paragraph, Part
from labacq.report.phrases import duration, listed, moment, setting
from labacq.report.tables import MOST_ITEMS
from labacq.version import __version__

if TYPE_CHECKING:
    from labacq.runs.run import Run

_LONGEST_LISTING = 100_000
_UP_TO_THEN = "The results are of the readings up to then."
_STATUS = {
    "running": Callout("Still running.", "The results are of the readings so far."),
    "stopped": Callout("Stopped.", f"The run was ended by hand. {_UP_TO_THEN}", "plain"),
    "interrupted": Callout("Interrupted.", f"The recording broke off. {_UP_TO_THEN}", "bad"),
    "failed": Callout("Failed.", f"The run ended with an error. {_UP_TO_THEN}", "bad"),
}


def simulation_callout(simulated: Sequence[str]) -> Iterator[Callout]:
    """The warning that readings are simulated, if any are."""
    if simulated:
        text = f"This is not a real measurement. What was simulated: {listed(simulated)}."
        yield Callout("Simulated.", text)


def footer(source: str, callouts: Sequence[Callout]) -> str:
    """What stands at the foot of each printed page."""
    return ", ".join(filter(None, [source, *(each.lead.lower().rstrip(".") for each in callouts)]))


def callouts(run: Run) -> Iterator[Callout]:
    """What sets this run apart from a complete measurement with real instruments."""
    yield from simulation_callout(run.simulated)
    if run.status in _STATUS:
        yield _STATUS[run.status]
    if run.reanalysed:
        changes = "; ".join(_changes(run))
        text = f"The readings are as recorded, but the analysis is not the stored one: {changes}."
        yield Callout("Re-analysed.", text)
    if run.metadata.imported:
        text = f'The readings come from the table "{run.metadata.imported}".'
        yield Callout("Imported.", text, "plain")


def experiment(run: Run) -> Iterator[Part]:
    if not run.experiment:
        return
    if run.experiment != run.stored.experiment:
        yield Paragraph("The readings were re-analysed with this file.")
    yield from _listed(run.experiment)
    if run.stored.experiment not in (None, run.experiment):
        yield Paragraph("They were recorded with this one.")
        yield from _listed(run.stored.experiment or "")


def provenance(run: Run) -> Iterator[Part]:
    stored = run.stored
    counts = [f"{name}: {n}" for name, n in stored.counts.items() if name != run.sweep]
    if len(counts) > MOST_ITEMS:
        counts[MOST_ITEMS:] = ["…"]
    rows = {
        "Run": f"{run.id}, {run.status}",
        "Unique id": stored.uid,
        "Started": f"{moment(stored.started_ns)} UTC",
        "Imported" if run.metadata.imported else "Ended": _ending(run),
        "Plan": _plan(run.metadata),
        "Readings stored": ", ".join(counts),
        "Simulation": _simulation(run.metadata.simulation or {}),
        "Recorded with": f"labacq {stored.version}",
        "Analysed with": f"labacq {__version__}",
    }
    yield Facts([(name, value) for name, value in rows.items() if value])


def _ending(run: Run) -> str:
    started, ended = run.stored.started_ns, run.stored.ended_ns
    if ended is None:
        return ""
    lasted = f", after {duration((ended - started) / 1e9)}"
    return f"{moment(ended)} UTC{'' if run.metadata.imported else lasted}"


def _changes(run: Run) -> Iterator[str]:
    if run.experiment != run.stored.experiment:
        yield "another experiment file is used"
    for name, info in run.instruments.items():
        before, now = run.stored.channels[name].accuracy, info.accuracy
        for key in before | now:
            if before.get(key) != now.get(key):
                old, new = (setting(options.get(key, "not given")) for options in (before, now))
                yield f"for {name}, {key} is {new} (it was {old})"


def _listed(text: str) -> Iterator[Part]:
    yield Listing(text[:_LONGEST_LISTING])
    if len(text) > _LONGEST_LISTING:
        yield Paragraph(f"The file has {len(text) - _LONGEST_LISTING} more characters.", aside=True)


def _plan(metadata: RunMetadata) -> str:
    schedule = metadata.schedule or {}
    clauses = []
    if points := metadata.planned_points:
        clauses.append(f"a sweep of {counted(points, 'point')}")
    if n := schedule.get("n"):
        clauses.append(counted(n, "reading") + (" a point" if metadata.sweep else ""))
    if seconds := schedule.get("duration"):
        clauses.append(f"for {duration(seconds)}")
    if seconds := schedule.get("every"):
        clauses.append(f"one reading every {duration(seconds)}")
    if schedule.get("burst"):
        clauses.append("in a burst")
    return ", ".join(clauses)


def _simulation(plan: Mapping[str, Any]) -> str:
    """The seed, the bench and whatever else was chosen."""
    chosen = {key: value for key, value in plan.items() if value or key == "seed"}
    chosen.pop("true_values", None)
    parameters = chosen.pop("parameters", {})
    return setting(chosen | parameters)
