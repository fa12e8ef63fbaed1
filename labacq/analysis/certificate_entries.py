"""A calibration as the `certificate` entries of a bench file, which correct later readings."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import wrap
from typing import Any

from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.fields import interval_days
from labacq.analysis.calibration import Calibration, CalibrationPoint
from labacq.analysis.calibration_history import (
    CalibrationHistory,
    CalibrationRun,
)
from labacq.analysis.correction_line import (
    K,
)
from labacq.analysis.range_entry import (
    RangeEntry,
    RangePoints,
    expected_drifts,
    is_ac,
)
from labacq.atomicfile import write_text
from labacq.errors import InputError
from labacq.notices import Notice, as_json, distinct, note, warning, warnings_in
from labacq.plurals import counted
from labacq.tomlfile import toml_key, toml_value
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.tables import text_table
from labacq.uncertainty.units import parse_unit


@dataclass(frozen=True, repr=False)
class CertificateEntries:
    """The corrections that a calibration gives for a meter's later readings.

    Attributes:
        run: The number of the calibration's run.
        calibration: All that its certificate states.
        ranges: For each calibrated range its `entry`, or None if it keeps its datasheet.
        notices: The warnings and notes on the entries.
        table: The meter's other keys in a bench file, such as its driver.
    """

    run: int
    calibration: Calibration
    ranges: tuple[RangeEntry, ...]
    notices: tuple[Notice, ...]
    table: Mapping[str, Any] = field(default_factory=dict)

    @property
    def options(self) -> dict[str, Any]:
        """`label`, `calibrated` and `certificate`, as keywords for `connect` or `measured`."""
        label = self.calibration.meter.label
        return {
            **({"label": label} if label else {}),
            "calibrated": self.calibration.date,
            "certificate": [dict(each.entry) for each in self.ranges if each.entry],
        }

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_toml(self) -> str:
        """A bench file of the meter, with the entries, and the notices as comments."""
        found = self.calibration
        number = f" {toml_value(found.number)}" if found.number else ""
        comments = [f"From the calibration{number} of {found.date}, run {self.run}. U has k = {K}."]
        comments += [f"{each.level}: {each}" for each in self.notices]
        plain = ("".join(c if c.isprintable() else " " for c in text) for text in comments)
        lines = [f"# {line}" for text in plain for line in wrap(text, 98, subsequent_indent="  ")]
        keys = dict(self.table)
        if found.simulated:  # its corrections must not reach the real meter's readings
            keys["resource"] = "sim"
        keys |= self.options
        entries = [f"  {toml_value(entry)}," for entry in keys.pop("certificate")]
        lines += ["", f"[instruments.{toml_key(found.meter.name)}]"]
        lines += [f"{toml_key(key)} = {toml_value(value)}" for key, value in keys.items()]
        return "\n".join([*lines, "certificate = [", *entries, "]", ""])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the bench file to `path`, which must be new: it may describe other instruments."""
        if Path(path).is_file() and Path(path).stat().st_size:
            raise InputError(
                f'"{path}" exists, and would lose what it holds. Give a new name, and copy the '
                "entries from there"
            )
        write_text(path, self.to_toml())

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `labacq calibration entries`."""
        return {
            "run": self.run,
            "simulated": self.calibration.simulated,
            "label": self.calibration.meter.label,
            **self.options,
            "ranges": [each.to_dict() for each in self.ranges],
            "toml": self.to_toml(),
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        rows = []
        for each in self.ranges:
            step = parse_unit(each.unit).step
            level = "" if math.isnan(each.level) else format_quantity(each.level, each.unit)
            entry = each.entry or {}
            correction = entry.get("correction", "none: failed" if entry else "no entry")
            cells = [
                format_quantity(u, step, 2) if u > 0 else "" for u in (each.u, each.u_datasheet)
            ]
            rows.append([each.name, correction, entry.get("min_magnitude", ""), level, *cells])
        header = ["Range", "Correction", "From", "At", "u there", "Datasheet"]
        return text_table(header, rows)

    __repr__ = __str__


def entries_of(
    run: CalibrationRun,
    history: CalibrationHistory | None = None,
    table: Mapping[str, Any] | None = None,
    notices: Sequence[Notice] = (),
) -> CertificateEntries:
    """The entries of the calibration in `run`.

    The meter's `history` gives them an allowance for drift. `table` has the keys that
    connect to the meter, and `notices` are passed on.
    """
    found = run.calibration
    info = run.instruments[found.meter.name]
    options = info.accuracy
    groups: dict[tuple[str, str, float | None], list[CalibrationPoint]] = {}
    for point in found.points:
        frequency = (point.frequency or options.get("frequency")) if is_ac(point) else None
        groups.setdefault((point.function, f"{point.range:.7g}", frequency), []).append(point)
    interval = run.interval(found.meter.name)
    ranges = []
    for (_, _, frequency), points in groups.items():
        settings = run.settings.get(points[0].number)
        sheet = Datasheet(info.definition, settings, options | {"frequency": frequency})
        drifts = expected_drifts(history, points[0], interval_days(interval) / 365.25)
        ranges.append(RangePoints(points, sheet, drifts).result())
    of_ranges = [notice for each in ranges for notice in each.notices]
    notices = [*_notices(found, ranges, interval), *notices, *of_ranges]
    # The calibration's room and signal are not those of later readings.
    kept = {key: value for key, value in options.items() if key not in ("temperature", "frequency")}
    table = {"driver": info.driver, **(table or {}), **kept}
    return CertificateEntries(run.run, found, tuple(ranges), distinct(notices), table)


def _notices(found: Calibration, ranges: Sequence[RangeEntry], interval: str) -> Iterator[Notice]:
    if found.simulated:
        text = "the calibration was simulated, so its entries must not be used for a real meter"
        yield warning("simulated", text)
    if absent := sum(point.status == "missing" for point in found.points):
        text = f"the calibration is unfinished, with {counted(absent, 'point')} still to measure"
        yield warning("calibration-unfinished", text, points=absent)
    written = [each for each in ranges if "correction" in (each.entry or ())]
    if not written:
        yield warning("no-entries", "no range has a correction, so readings stay as they are read")
        return
    without = [each.name for each in written if not each.includes_drift]
    if len(without) < len(written):
        text = f"U allows for the drift over {interval} that the meter's history gives"
        yield note("drift-included", text)
    if without:
        where = "" if len(without) == len(written) else f" for {', '.join(without)}"
        text = (
            f"drift since the calibration is not included{where}: that takes an earlier "
            "calibration under the same label, at least a quarter of the interval before"
        )
        yield note("drift-not-included", text)
    text = (
        "the entries hold at the calibration's temperature and settings. Other ranges keep their "
        "datasheet, though the date applies to the whole meter"
    )
    yield note("certificate-scope", text)
