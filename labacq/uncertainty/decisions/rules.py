"""Decision rules: their names, and the figures that they take."""

import math
from dataclasses import dataclass

from labacq.errors import InputError, unknown
from labacq.notices import option
from labacq.uncertainty.numbers import parse_number

LEAST_RATIO = 4


@dataclass(frozen=True)
class Rule:
    """A rule's `name`, the `risk` that "pfa" allows, and the share of items `in_tolerance`."""

    name: str
    risk: float | None
    in_tolerance: float | None

    def __str__(self) -> str:
        return self.name if self.risk is None else f"pfa={100 * self.risk:g}%"


def parse_rule(rule: str, in_tolerance: str | float | None) -> Rule:
    """The `rule` "guarded", "simple", "rss" or "pfa=2%", for a share `in_tolerance` if known."""
    name, equals, risk = (part.strip() for part in str(rule).lower().partition("="))
    share = None if in_tolerance is None else _share(in_tolerance, "the share in tolerance", 95)
    if name == "pfa" and equals:
        allowed = _share(risk, "the risk of false acceptance", 2)
        if share is None:
            raise InputError(
                "the risk of false acceptance depends on the share of such items that are within "
                f"tolerance. Give it as {option('in_tolerance')}"
            )
        return Rule(name, allowed, share)
    if equals or name not in ("guarded", "simple", "rss"):
        raise unknown("decision rule", str(rule), ("guarded", "simple", "rss", "pfa=2%"))
    return Rule(name, None, share)


def is_low(ratio: float | None) -> bool:
    """Whether a test uncertainty ratio calls for a note."""
    return ratio is not None and ratio < LEAST_RATIO - 1e-9


def ratio_text(ratio: float | None) -> str:
    """A test uncertainty ratio, rounded down so that one below 4 never reads as 4."""
    if ratio is None:
        return ""
    decimals = 0 if ratio >= 100 else 1 if ratio >= 10 else 2
    return f"{math.floor(ratio * 10**decimals + 1e-7) / 10**decimals:.{decimals}f}"


def risk_text(risk: float | None) -> str:
    """A global risk in per cent. A tiny one rests on unknown tails, and gets no digits."""
    return "below 0.001 %" if (risk or 0) < 1e-5 else f"{100 * (risk or 0):.3g} %"


def _share(given: str | float, what: str, example: int) -> float:
    text = str(given).strip()
    try:
        share = parse_number(text.removesuffix("%").strip()) / (100 if text.endswith("%") else 1)
    except (ValueError, InputError):
        share = math.nan
    if not 1e-12 < share < 1 - 1e-12:
        raise InputError(
            f'{what} lies above 0 and below 100 %, as in "{example}%", and "{text[:80]}" does not'
        )
    return share
