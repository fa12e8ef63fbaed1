"""The instruments of a calibration, which are set up afresh for each of its points."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from labacq.accuracy.limits import parse_limit
from labacq.accuracy.model import ErrorModel
from labacq.dataset.metadata import RunMetadata
from labacq.readings import InstrumentInfo


def info_at(
    info: InstrumentInfo,
    settings: Mapping[str, Any],
    function: str,
    range: float,
    frequency: float | None,
) -> InstrumentInfo:
    """An instrument on a function and a range, which is 0 if there is none."""
    accuracy = dict(info.accuracy)
    if frequency and not ("accuracy" in accuracy and parse_limit(accuracy["accuracy"]).parts):
        accuracy["frequency"] = frequency  # only the maker's table depends on it
    if info.definition.get("protocol") == "manual":
        # The display's last digit holds, even if the operator types 5 for 5.000.
        for row in info.definition.get("functions", {}).get(function, {}).get("ranges", ()):
            if math.isclose(row["range"], range) and "resolution" in row:
                accuracy.setdefault("resolution", row["resolution"])
    own = {key: value for key, value in settings.items() if key != "range"}
    own |= {"function": function, "range": range} if range else {"function": function}
    return replace(info, settings=own, accuracy=accuracy)


def point_models(model: ErrorModel, metadata: RunMetadata, time_ns: int) -> dict[int, ErrorModel]:
    """A channel's error model at each point, from 0, at which a calibration reads it."""
    name, plan = model.channel, metadata.procedure
    if plan is None:
        return {}
    found: dict[int, ErrorModel] = {}
    made: dict[tuple[str, float, float | None], ErrorModel] = {}
    for point, row in enumerate(plan["points"]):
        if name in (plan["meter"], row["standard"]):
            whose = "" if name == plan["meter"] else "standard_"
            key = row[f"{whose}function"], row[f"{whose}range"], row["frequency"]
            if key not in made:
                settings = (metadata.settings or {}).get(name, {}).get(key[0], {})
                info = info_at(model.info, settings, *key)
                made[key] = ErrorModel(info, model.run, name, time_ns)
            found[point] = made[key]
    return found
