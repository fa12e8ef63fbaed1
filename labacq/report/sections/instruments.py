"""The instruments with their limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from labacq.accuracy.model import ErrorModel
from labacq.dataset.metadata import POINT_NUMBER
from labacq.readings import InstrumentInfo
from labacq.report.document import Facts, Heading, Part
from labacq.report.phrases import IN_JSON, function_name, setting
from labacq.report.tables import MOST_ITEMS, omitted
from labacq.runs.run import Run
from labacq.uncertainty.notation import format_quantity

_CALIBRATION = ("calibrated", "interval", "certificate", "correction")


def instruments(run: Run) -> Iterator[Part]:
    for name, info in list(run.instruments.items())[:MOST_ITEMS]:
        if name == run.sweep == POINT_NUMBER:
            continue
        if name == run.sweep:
            yield Heading(f"{name}: the value that was set")
            yield Facts(_stated(_set_value(run, name, info)))
        else:
            yield Heading(f"{name}: {info.name}" if info.name not in ("", name) else name)
            yield Facts(_stated(_instrument(run, name, info)))
    yield from omitted(MOST_ITEMS, len(run.instruments), "channels", IN_JSON)


def _stated(rows: Iterator[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(name, value) for name, value in rows if value]


def _instrument(run: Run, name: str, info: InstrumentInfo) -> Iterator[tuple[str, str]]:
    definition = info.definition
    maker, model = (str(definition.get(key, "")) for key in ("maker", "model"))
    yield "Model", (model if model.startswith(maker) else f"{maker} {model}") or "not stated"
    yield "Identifies itself as", info.idn
    yield "Address", info.resource
    yield "Identity", info.identity
    yield "Settings", _settings(run, name, info)
    yield "Calibration", _calibration(info)
    options = {key: value for key, value in info.accuracy.items() if key not in _CALIBRATION}
    yield "Accuracy options", setting(options)
    yield from _limits(run, name, "Limit of error", run.models[name])
    if run.findings.conformity and info.accuracy.get("accuracy") == "resolution":
        # A meter under test: its datasheet is no part of the uncertainty, and may be the tolerance.
        own = {k: v for k, v in info.accuracy.items() if k not in ("accuracy", "distribution")}
        yield from _limits(run, name, "Maker's limit", ErrorModel(replace(info, accuracy=own)))
    tested = definition.get("tested_against")
    yield "Driver", info.driver + (f", tested against: {setting(tested)}" if tested else "")


def _set_value(run: Run, name: str, info: InstrumentInfo) -> Iterator[tuple[str, str]]:
    x = run.findings.quantities.get(name)
    yield "Set by", info.idn or "hand"
    yield "Accuracy options", setting(info.accuracy)
    if info.accuracy:
        yield from _limits(run, name, "Limit of error", run.models[name])
    if x is not None and x.shape:
        ends = dict.fromkeys(format_quantity(u, x.unit, 2) for u in (min(x.u), max(x.u)))
        known = " to ".join(ends) if max(x.u) else "none: the set values are taken as exact"
        yield "Standard uncertainty", known


def _settings(run: Run, name: str, info: InstrumentInfo) -> str:
    settings = {key: value for key, value in info.settings.items() if value is not None}
    if isinstance(settings.get("range"), int | float):
        settings["range"] = format_quantity(settings["range"], run.channels[name].unit)
    function = function_name(str(settings.pop("function", "")))
    return ", ".join(filter(None, [function, setting(settings)]))


def _calibration(info: InstrumentInfo) -> str:
    options = info.accuracy
    details = {key: options[key] for key in _CALIBRATION[1:] if key in options}
    date = f"on {options['calibrated']}" if "calibrated" in options else "no date was given"
    return "; ".join([date, *(f"{key}: {setting(value)}" for key, value in details.items())])


def _limits(run: Run, name: str, title: str, model: ErrorModel) -> Iterator[tuple[str, str]]:
    """The limit on each range that was used, with its source."""
    limits = run.raw_dataset.channels[name].limits_under(model)
    yield from ((title, limit) for limit in limits[:MOST_ITEMS])
    if len(limits) > MOST_ITEMS:
        yield title, f"There are {len(limits) - MOST_ITEMS} more. {IN_JSON}"
