"""The sentences in which results and reports state their limits and assumptions."""

from __future__ import annotations

from calendar import monthrange
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta

import numpy as np

from labacq.accuracy.certificates import FAILED
from labacq.accuracy.components import FLOOR_CORRELATION, rounding_of
from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.fields import interval_days
from labacq.accuracy.limits import parse_limit
from labacq.accuracy.rows import USUAL_INTERVAL
from labacq.accuracy.specification import Specification
from labacq.notices import Notice, option, warning
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.units import parse_unit


def amount(value: float, unit: str) -> str:
    """A limit or an uncertainty, with digits enough to check it by hand."""
    return format_quantity(float(f"{value:.5g}"), parse_unit(unit).step)


def missing(name: str, why: str) -> Notice:
    """The warning for the readings of `name`, whose limit is not known for the reason `why`."""
    subject = f"no accuracy is known for {name or 'these readings'}"
    outcome = "so the instrument's part of the uncertainty is missing"
    if "`" in why:  # it names the option that mends it
        text = f"{subject}, {outcome}: {why}"
    else:
        how = f"give a limit, as in {option('accuracy', '0.5% + 3d')}"
        if why.startswith(FAILED):
            how = "use another range, or have the meter mended and calibrated again"
        text = f"{subject}{f' ({why})' if why else ''}, {outcome}: {how}"
    return warning("no-accuracy", text, name or None)


def due_date(calibrated: date, interval: str) -> date:
    """The last day of a calibration's interval. Months and years are the calendar's."""
    if interval[-1] not in "my":
        return calibrated + timedelta(days=interval_days(interval))
    months = calibrated.month - 1 + int(interval[:-1]) * (12 if interval[-1] == "y" else 1)
    year, month = calibrated.year + months // 12, months % 12 + 1
    if year > date.max.year:
        return date.max
    return date(year, month, min(calibrated.day, monthrange(year, month)[1]))


def calibration_warnings(sheet: Datasheet, time_ns: int) -> Iterator[Notice]:
    """What is wrong with the calibration date, as of the time of the run."""
    if "calibrated" not in sheet.options or not time_ns:
        return
    calibrated = date.fromisoformat(sheet.options["calibrated"])
    interval = sheet.options.get("interval", USUAL_INTERVAL)
    day = datetime.fromtimestamp(time_ns // 10**9, UTC).date()
    if day > due_date(calibrated, interval):
        yield warning(
            "calibration-overdue",
            f"the calibration of {calibrated} was overdue on {day} (its interval is {interval}), "
            "so the limits may no longer hold",
        )
    elif calibrated - day > timedelta(days=1):
        text = f"the calibration date {calibrated} is later than the readings ({day})"
        yield warning("calibration-in-future", text)


def formula(spec: Specification) -> str:
    """The terms of a limit with the reasons for them, as `±(0.5 % of reading + 3 digits)`."""
    groups: dict[str, list[str]] = {}
    for part in spec.parts:
        groups.setdefault(part.reason, []).append(part.text)
    return " plus ".join(
        f"±({' + '.join(texts)}){f' [{reason}]' if reason else ''}"
        for reason, texts in groups.items()
    )


def describe(spec: Specification, sheet: Datasheet) -> str:
    """The limit of one reading, with its source."""
    where = f"on the {format_quantity(spec.range, spec.unit)} range" if spec.range > 0 else ""
    clauses = []
    if not spec.known:
        clauses.append(f"no limit is known{f' ({spec.gaps[0]})' if spec.gaps[0] else ''}")
    elif spec.parts:
        clauses.append(f"{formula(spec)}, {spec.distribution}; source: {spec.source}")
    with sheet.tolerating(clauses.append):
        rounding = rounding_of(spec, sheet)
        if rounding.limit:
            limit = amount(rounding.limit, spec.unit)
            clauses.append(f"{rounding.name} ±{limit}, {rounding.distribution}")
    if np.any(spec.noise):
        clauses.append(f"{spec.noise_name} {amount(spec.noise, spec.unit)} unless repeats show it")
    if np.any(spec.correction):
        clauses.append(f"corrected by {amount(spec.correction, spec.unit)}")
    subject = " ".join(filter(None, [spec.function if spec.function != "other" else "", where]))
    return ": ".join(filter(None, [subject, "; ".join(clauses)]))


def assumptions(sheet: Datasheet, shares: bool) -> Iterator[str]:
    """What the error model takes for granted about one instrument."""
    options, table = sheet.options, sheet.table
    makers = "accuracy" not in options
    if not (table.functions or options.keys() & {"accuracy", "certificate"}):
        if table.conditions:
            yield table.conditions
        return
    extent = "in any run" if shares else "within this run"
    yield f"The gain error is the same for all readings of one function and range, {extent}."
    rho = options.get("floor_correlation", FLOOR_CORRELATION)
    rest = "each series and sweep point, and changes with the reading within a series"
    if options.get("floor_is_noise"):
        rest = "each reading"
    yield (
        f"Of the variance of the limit's floor, {rho * 100:g} % is a constant offset "
        f"(floor_correlation = {rho:g}); the rest is independent for {rest}."
    )
    rows = [row for own in table.functions.values() for row in own.rows] if makers else []
    if "linearity" in options:
        yield f"The instrument is linear within ±({parse_limit(options['linearity'])})."
    elif any(row.linearity for row in rows):
        yield "The instrument is as linear as its maker states, on the ranges that have a figure."
    yield "Drift between calibrations is covered by the limit, and is not modelled."
    if options.get("certificate"):
        yield "A certificate's uncertainty covers drift only if an allowance was put into it."
    if "calibrated" in options:
        yield f"The instrument was calibrated on {options['calibrated']}."
    elif makers and any(own.intervals for own in table.functions.values()):
        interval = options.get("interval", USUAL_INTERVAL)
        yield f"The last calibration is taken to be at most {interval} old."
    if makers and "temperature" in options:
        yield f"The room was at {options['temperature']:g} °C."
    elif makers and table.temperature:
        yield "The room is taken to be between {:g} and {:g} °C.".format(*table.temperature)
    if makers and table.conditions:
        yield f"The maker's conditions are taken to be met: {table.conditions}"
