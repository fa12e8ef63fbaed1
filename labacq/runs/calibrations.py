"""The stored calibrations of a meter: its history, and the entries that one of them gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from labacq.analysis.calibration_history import CalibrationHistory, CalibrationRun, history_of
from labacq.analysis.certificate_entries import CertificateEntries, entries_of
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError, LabacqError, unknown
from labacq.experiments.calibration.procedure import own_options
from labacq.notices import Notice, note, warning
from labacq.runs.run import Run
from labacq.store.runs import StoredRun
from labacq.store.store import Store

_TO_CONNECT = ("driver", "resource", "timeout", "visa_library", "link", "settings")


def certificate_entries(store: Store, reference: int | str) -> CertificateEntries:
    """The entries of the calibration in one run, with the drift that earlier ones show."""
    stored = store.run(reference)
    own = _calibration_in(stored)
    if stored.status == "running":
        raise InputError(f"the calibration in run {stored.id} is still going on: let it finish")
    found, skipped = own.calibration, list[Notice]()
    history = None
    if found.meter.label:
        earlier = [
            each
            for each in _labelled(store, found.meter.label, skipped)
            if _meter(each) == _meter(own) and each.calibration.time_ns < found.time_ns
        ]
        history = history_of(found.meter.label, [*earlier, own])
    table = {key: value for key, value in _meter_table(stored).items() if key in _TO_CONNECT}
    return entries_of(own, history, table, skipped)


def calibration_history(store: Store, label: str) -> CalibrationHistory:
    """The history of the meter with a label. Simulated runs count only if none is real."""
    if not isinstance(label, str) or not label.split():
        raise InputError(f"expected the label of a meter, not {label!r}")
    label, notices = " ".join(label.split()), list[Notice]()
    found = list(_labelled(store, label, notices))
    if not found:
        known = sorted({_label(stored) for stored in _procedures(store, [])} - {""})
        reasons = "".join(f" {each[0].upper()}{each[1:]}." for each in notices)
        raise InputError(
            f"{unknown('label of a calibrated meter:', label, known)} A meter has its label from "
            f"the procedure, and deleted runs do not count.{reasons}"
        )
    latest = max(found, key=lambda each: (not each.calibration.simulated, each.calibration.time_ns))
    for other in (each for each in found if _meter(each) != _meter(latest)):
        if other.calibration.simulated and not latest.calibration.simulated:
            text = f"run {other.run} was simulated, and is left out"
            notices.append(note("simulated-left-out", text, run=other.run))
        else:
            text = f"run {other.run} is of another meter with this label, and is left out"
            notices.append(warning("other-meter", text, run=other.run))
    return history_of(label, [each for each in found if _meter(each) == _meter(latest)], notices)


def _meter(run: CalibrationRun) -> tuple[str, bool]:
    """What tells two meters with one label apart."""
    return run.calibration.meter.identity, run.calibration.simulated


def _calibration_in(stored: StoredRun) -> CalibrationRun:
    if not _meter_table(stored):
        raise InputError(
            f"run {stored.id} is no calibration: that takes a procedure with a [calibration] table"
        )
    run = Run(stored)
    if run.findings.calibration is None:
        why = "; ".join(run.findings.failures.values()) or "it has no readings"
        raise InputError(f"the calibration in run {stored.id} has no result: {why}")
    found, name = run.findings.calibration, run.findings.calibration.meter.name
    meter = run.instruments[name]
    instruments = run.instruments | {name: replace(meter, accuracy=own_options(meter.accuracy))}
    models = run.channels[name].point_models
    settings = {each.number: models[each.number - 1].info.settings for each in found.points}
    return CalibrationRun(stored.id, found, instruments, settings)


def _labelled(store: Store, label: str, notices: list[Notice]) -> Iterator[CalibrationRun]:
    """The calibrations of meters with this label. `notices` gains those that cannot be used."""
    for stored in _procedures(store, notices):
        if _label(stored) != label:
            continue
        if stored.status == "running":
            notices.append(note("still-running", f"run {stored.id} is going on, and is left out"))
            continue
        try:
            yield _calibration_in(stored)
        except LabacqError as error:
            notices.append(_left_out(stored.id, error))


def _procedures(store: Store, notices: list[Notice]) -> Iterator[StoredRun]:
    for listed in store.runs(limit=None).runs:
        try:
            stored = store.run(listed.uid)
        except LabacqError as error:
            notices.append(_left_out(listed.id, error))
            continue
        if _meter_table(stored):
            yield stored


def _left_out(run: int, error: LabacqError) -> Notice:
    return warning("run-left-out", f"run {run} is left out: {str(error).rstrip('.')}", run=run)


def _meter_table(stored: StoredRun) -> Mapping[str, Any]:
    """The meter's table in a bench file, without accuracy options. Other runs have none."""
    metadata = metadata_of(stored)
    if metadata.procedure is None:
        return {}
    return (metadata.instruments or {}).get(metadata.procedure["meter"], {})


def _label(stored: StoredRun) -> str:
    return str(_meter_table(stored).get("label", ""))
