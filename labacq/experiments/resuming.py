"""Resuming a sweep or a calibration that ended early."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from labacq.bench.resuming import HOW_TO_REACH
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError
from labacq.experiments.loading import Experiment
from labacq.experiments.schema import parse_file
from labacq.notices import option
from labacq.readings import SeriesInfo
from labacq.uncertainty.decisions.rules import parse_rule

if TYPE_CHECKING:
    from labacq.store.runs import StoredRun


def set_up_of(experiment: Experiment) -> dict[str, Any]:
    """The parts of the file that decide the readings, in the form in which a run stores them."""
    file, sweep = experiment.file, experiment.file.sweep
    entries = experiment.entries
    set_up: dict[str, Any] = {
        "channels": {name: each.model_dump(exclude=HOW_TO_REACH) for name, each in entries.items()},
        "plan": file.plan.model_dump(exclude={"max_outage", "alarms", "stop_on_alarm"}),
        "sweep": sweep and [sweep.name, file.sweep_unit, sweep.levels(file.sweep_unit)],
    }
    if file.calibration:
        points = [each.to_json() for each in experiment.points]
        set_up["calibration"] = {"meter": file.calibration.meter, "points": points}
    return set_up


def _check_same_plan(stored: StoredRun, experiment: Experiment, reopen: bool) -> None:
    """Refuse a run that is not an unfinished sweep of this experiment."""
    metadata = metadata_of(stored)
    if not (metadata.sweep and metadata.set_up):
        raise InputError(
            f"run {stored.id} is a log, and only a sweep is resumed with its file. "
            f'Give {option("resume", stored.id)} to "labacq acquire"'
        )
    if stored.status == "running" or (stored.status == "complete" and not reopen):
        raise InputError(f"run {stored.id} is {stored.status}, so there is nothing to resume")
    for part, now in set_up_of(experiment).items():
        if metadata.set_up.get(part) != now:
            raise InputError(
                f"the {part} of this file and of run {stored.id} differ. Resume with the file as "
                "it was, which the run's report and its JSON hold, or start a new run"
            )


def as_resumed(
    experiment: Experiment, stored: StoredRun, simulate: bool, reopen: bool = False
) -> Experiment:
    """The experiment with the stored run's seed. One that does not match the run is refused."""
    _check_same_plan(stored, experiment, reopen)
    metadata = metadata_of(stored)
    if experiment.simulated_parts(simulate) != metadata.rehearsed:
        was = "simulated" if metadata.rehearsed else "real"
        raise InputError(f"run {stored.id} was {was}, and must go on as it began")
    simulation = metadata.simulation
    return experiment.with_seed(simulation["seed"]) if simulation else experiment


def check_same_rule(stored: StoredRun, rule: str | None, in_tolerance: str | None) -> None:
    """Refuse another `rule` or share `in_tolerance` than the run's own. None asks for no change."""
    own = parse_file(stored.experiment or "", "its file").analysis
    own = own.model_copy(update=metadata_of(stored).decision)
    kept = parse_rule(own.rule, own.in_tolerance)
    if parse_rule(rule or own.rule, in_tolerance or own.in_tolerance) != kept:
        share = f", with {100 * kept.in_tolerance:g} % in tolerance" if kept.in_tolerance else ""
        raise InputError(
            f"run {stored.id} keeps the decision rule that it began with: {kept}{share}"
        )


def finished_points(stored: StoredRun) -> set[int]:
    """The points that have their set value, which is recorded after their readings."""
    name = metadata_of(stored).sweep
    own = (each for each in stored.series if each.channel == name and not each.discarded)
    return {each.point for each in own if each.point is not None and len(stored.span(each))}


def skipped_points(stored: StoredRun) -> set[int]:
    """The points that the operator chose to leave out."""
    return {event.data["point"] for event in stored.events() if event.data.get("skipped")}


def unfinished_series(stored: StoredRun) -> list[SeriesInfo]:
    """The series of a point that was cut short."""
    finished = finished_points(stored)
    return [each for each in stored.series if not each.discarded and each.point not in finished]
