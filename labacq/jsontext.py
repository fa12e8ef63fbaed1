"""Strict JSON, shared by the command line, the service and exported files."""

import json
import math
from collections.abc import Mapping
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


def dumps(item: Any, indent: int | None = None) -> str:
    """One JSON document, in ASCII so that it survives any console or pipe encoding."""
    return json.dumps(plain(item), indent=indent, allow_nan=False)
