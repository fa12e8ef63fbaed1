"""Wording that the sections share."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from labacq.notices import respell
from labacq.uncertainty.notation import format_quantity
from labacq.version import __version__

if TYPE_CHECKING:
    from labacq.analysis.checks import Check
    from labacq.fitting.result import Fit
    from labacq.stats.summary import Summary

MADE_WITH = f"worked out by labacq {__version__}"
IN_JSON = "The JSON has them all."
IN_EXPORT = '"labacq export" has every reading.'

# A notice with one of these openings gets a capital. Any other may start with a name, such as "t".
_PLAIN_OPENINGS = ("the ", "no ", "each ", "there ", "with ", "part ", "run ")
_FUNCTIONS = {
    "dcv": "DC voltage",
    "acv": "AC voltage",
    "acdcv": "AC + DC voltage",
    "dci": "DC current",
    "aci": "AC current",
    "acdci": "AC + DC current",
    "res": "resistance",
    "fres": "4-wire resistance",
    "cap": "capacitance",
    "freq": "frequency",
    "duty": "duty cycle",
    "interval": "time interval",
    "temp": "temperature",
    "other": "",
    "dcv_loz": "DC voltage (low impedance)",
    "acv_loz": "AC voltage (low impedance)",
    "acv_lowpass": "AC voltage (low-pass filter)",
    "aci_lowpass": "AC current (low-pass filter)",
    "dcv_dual": "DC part of a voltage",
    "acv_dual": "AC part of a voltage",
    "dci_dual": "DC part of a current",
    "aci_dual": "AC part of a current",
}


def function_name(function: str) -> str:
    """A measuring function in words; empty for `other`."""
    return _FUNCTIONS.get(function, function)


def moment(time_ns: int) -> str:
    """A time in UTC, to the second."""
    since = timedelta(seconds=time_ns // 10**9)
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + since:%Y-%m-%d %H:%M:%S}"


def duration(seconds: float) -> str:
    """A length of time, as a person would say it."""
    if seconds < 100:
        return format_quantity(float(f"{seconds:.3g}"), "s")
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours} h {rest // 60} min" if hours else f"{rest // 60} min {rest % 60} s"


def extremes(summary: Summary) -> list[str]:
    """The lowest and the highest reading, with every digit that they were read with."""
    step = min(use.resolution for use in summary.ranges)
    texts = []
    for x in (summary.min, summary.max):
        # A range's step is that of its coarsest reading, and a table's small ones may be finer.
        steps = (step, step / 10, step / 100) if 0 < step < math.inf else ()
        exact = (each for each in steps if abs(math.remainder(x, each)) < each * 1e-6)
        texts.append(format_quantity(x, summary.unit, resolution=next(exact, step)))
    return texts


def listed(names: Sequence[str]) -> str:
    """`V`, `V and I`, `V, I and T`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def numbered_points(numbers: Sequence[int]) -> str:
    """`point 3`, `points 3 and 4`, `points 1, 3 to 6 and 9`. The `numbers` ascend."""
    pieces = []
    for _, pairs in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        row = [str(number) for _, number in pairs]
        pieces += [f"{row[0]} to {row[-1]}"] if len(row) > 2 else row
    return f"{'point' if len(numbers) == 1 else 'points'} {listed(pieces)}"


def correlated(names: Iterable[str], correlations: Mapping[str, Mapping[str, float]]) -> list[str]:
    """`a and b: -0.891`, for each pair whose correlation shows in three decimals."""
    pairs = itertools.combinations(names, 2)
    return [f"{a} and {b}: {r:.3f}" for a, b in pairs if abs(r := correlations[a][b]) >= 5e-4]


def users_formulas(
    formulas: Mapping[str, str], checks: Iterable[Check], fits: Iterable[Fit] = ()
) -> list[str]:
    """The formulas in a result, which keep their points among decimal commas.

    A comma would change their meaning: `max(x,0.5)` is not `max(x,0,5)`.
    """
    from labacq.uncertainty.inputs import is_input

    references = [each.reference for each in checks if each.kind == "comparison"]
    texts = [*formulas.values(), *references]
    for fit in fits:
        texts += [*fit.equation.split(" = ", 1), fit.model, *fit_variables(fit)]
    return [text for text in texts if not is_input(text)]


def fit_variables(fit: Fit) -> list[str]:
    """The names of a fit's x and y, which may be formulas."""
    from labacq.fitting.result import solution_of

    points = solution_of(fit).points
    return [*points.predictors, points.y_name]


def sentence(text: str) -> str:
    """A message with a full stop. It gains no capital, since it may start with a name."""
    return text if re.search(r"[.!?]$", text) else f"{text}."


def notice_text(notice: str) -> str:
    """A notice as a sentence, for a reader who may know neither flags nor keywords."""
    text = respell(notice, lambda name, value: f"the option {name}{f' = {value}' if value else ''}")
    return sentence(text[0].upper() + text[1:] if text.startswith(_PLAIN_OPENINGS) else text)


def setting(value: Any) -> str:
    """A setting, which is JSON data, in words."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {setting(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(setting, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
