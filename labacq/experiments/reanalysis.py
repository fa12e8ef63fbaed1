"""Applying another experiment file to readings that are already stored."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from labacq.dataset.stored import metadata_of
from labacq.errors import InputError, unknown
from labacq.experiments.calibration.procedure import check_method
from labacq.experiments.loading import Experiment
from labacq.experiments.resuming import set_up_of
from labacq.experiments.schema import at_key
from labacq.experiments.validation import check_analysis
from labacq.instruments.catalogue import load_definition
from labacq.readings import InstrumentInfo
from labacq.uncertainty.units import parse_unit

if TYPE_CHECKING:
    from labacq.store.runs import StoredRun


def instruments_under(experiment: Experiment, stored: StoredRun) -> dict[str, InstrumentInfo]:
    """The run's instruments with the file's accuracy options, if the file fits the run."""
    file, metadata = experiment.file, metadata_of(stored)
    instruments = dict(stored.channels)
    units: dict[str, str | None] = dict.fromkeys(instruments)
    units |= {each.channel: each.unit for each in stored.series if len(stored.span(each))}
    with at_key(experiment.where):
        for name in experiment.channels:
            with at_key(f"instruments.{experiment.channels[name]}"):
                instruments[name] = _with_new_accuracy(experiment, name, stored)
        planned = (metadata.set_up or {}).get("plan")
        if "plan" in file.model_fields_set and planned not in (None, set_up_of(experiment)["plan"]):
            raise InputError(
                f"plan: decided how run {stored.id} was read, and cannot be changed afterwards. "
                "Leave it out, or start a new run"
            )
        if file.calibration or metadata.procedure:
            _check_procedure(experiment, stored)
            return instruments
        if file.sweep:
            with at_key("sweep"):
                _check_sweep(experiment, stored)
            own = instruments[file.sweep.name]
            instruments[file.sweep.name] = dataclasses.replace(own, accuracy=file.sweep.options)
        paired = any(len(group) > 1 for group in metadata.together)
        check_analysis(file, units, swept=metadata.sweep is not None, paired=paired)
    return instruments


def _with_new_accuracy(experiment: Experiment, channel: str, stored: StoredRun) -> InstrumentInfo:
    if channel not in stored.channels:
        raise unknown(f"channel of run {stored.id}:", channel, stored.channels)
    entry, info = experiment.entries[channel], stored.channels[channel]
    if info.driver and load_definition(entry.driver).get("name") != info.driver:
        raise InputError(f'run {stored.id} read "{channel}" with the driver {info.driver}')
    before = (metadata_of(stored).set_up or {}).get("channels", {}).get(channel)
    now = set_up_of(experiment)["channels"][channel]
    for key in ("function", "range", "settings") if before else ():
        if before[key] != now[key]:
            raise InputError(
                f"{key}: decided how run {stored.id} was read, and cannot be changed afterwards"
            )
    return dataclasses.replace(info, accuracy=entry.options)


def _check_procedure(experiment: Experiment, stored: StoredRun) -> None:
    """Tolerances, standards' values and the rule may be revised. What was applied may not."""
    file, taken = experiment.file, metadata_of(stored).procedure
    if taken is None:
        raise InputError(f"calibration: run {stored.id} is not a calibration")
    check_method(file)
    if file.calibration is None:
        if file.sweep or file.results or file.every_fit:
            raise InputError(f"run {stored.id} is a calibration, and has no sweep, fit or results")
        return
    now = set_up_of(experiment)["calibration"]

    def applied(plan: Mapping[str, Any]) -> list[object]:
        """The standard's range is left out, since a new accuracy may make another the best."""
        return [plan["meter"], *({**row, "standard_range": None} for row in plan["points"])]

    read = {each.standard for each in experiment.points if not each.stated}
    was_read = {row["standard"] for row in taken["points"]} & {*stored.channels}
    if applied(now) != applied(taken) or read != was_read:
        raise InputError(
            f"calibration: the points are not those of run {stored.id}. What was applied is part "
            "of the record, and cannot be changed afterwards"
        )


def _check_sweep(experiment: Experiment, stored: StoredRun) -> None:
    """Refuse other set values, which would seem to be used although the stored ones are."""
    metadata = metadata_of(stored)
    if not (metadata.set_up and metadata.sweep):
        raise InputError(f"run {stored.id} is not an experiment's sweep")
    name, unit, levels = set_up_of(experiment)["sweep"]
    old_name, old_unit, old_levels = metadata.set_up["sweep"]
    if name != old_name or parse_unit(unit) != parse_unit(old_unit):
        raise InputError(f'run {stored.id} has the name "{old_name}" and the unit "{old_unit}"')
    if levels and levels != old_levels:
        raise InputError(
            f"the values are not those of run {stored.id}. What was set is part of the record, "
            "and cannot be changed afterwards"
        )
