"""Strict JSON, shared by the command line, the service and exported files."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any


def plain(item: Any) -> Any:
    """`item` as JSON types: results through their `to_dict`, and null for NaN and infinity."""
    if isinstance(item, float):
        return float(item) if math.isfinite(item) else None
    if item is None or isinstance(item, str | int):
        return item
    if hasattr(item, "to_dict"):
        return plain(item.to_dict())
    if isinstance(item, Mapping):
        return {str(key): plain(value) for key, value in item.items()}
    if hasattr(item, "tolist"):
        return plain(item.tolist())
    return [plain(element) for element in item]


def iso_time(time_ns: int) -> str:
    """A moment as JSON has it: ISO 8601 in UTC, to the microsecond."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")


def dumps(item: Any, indent: int | None = None) -> str:
    """One JSON document, in ASCII so that it survives any console or pipe encoding."""
    return json.dumps(plain(item), indent=indent, allow_nan=False)
