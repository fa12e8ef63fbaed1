"""Whether a result lies within a tolerance, allowing for its uncertainty."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from labacq.errors import InputError, unknown
from labacq.notices import Notice, as_json, note, option, warnings_in
from labacq.uncertainty.conversions import beside
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.decisions import risks
from labacq.uncertainty.decisions.comparison import tail
from labacq.uncertainty.decisions.rules import Rule, is_low, parse_rule, ratio_text, risk_text
from labacq.uncertainty.estimate import coverage_of, with_notice_lines
from labacq.uncertainty.inputs import as_input, parse_statement
from labacq.uncertainty.methods.monte_carlo import Trials
from labacq.uncertainty.notation import (
    DEFAULT,
    Notation,
    format_interval,
    format_percent,
    format_spread,
    format_value,
)
from labacq.uncertainty.numbers import parse_ends, possible_thousands
from labacq.uncertainty.operands import scalar
from labacq.uncertainty.statements import Statement
from labacq.uncertainty.units import parse_unit

_LOW_RATIO = (
    "The test uncertainty ratio is below 4: the measurement is coarse for this tolerance, so a "
    "better reference would give a surer verdict."
)
_ONE_SIDED = (
    "A tolerance with one limit has no width, so it has no ratio and no global risks, and the "
    "rules rss and pfa give way to the guarded rule."
)


@dataclass(frozen=True, repr=False)
class Conformity:
    """Whether a result is within a tolerance.

    Attributes:
        verdict: "pass" within `acceptance`, and "fail" beyond the tolerance by more than the guard
            band. In between it is "conditional pass" or "conditional fail".
        probability: That the true value is within the tolerance, from this measurement alone.
        lower, upper: The limits of the tolerance. An open one is infinite.
        guard_band: How far inside the tolerance a result must be to pass.
        acceptance: The lowest and the highest value that pass, or None if no value does.
        unit: The unit of the limits, of the guard band and of `U`.
        text: The verdict and its grounds in words.
        notices: The warnings and the notes.
        rule: The decision rule, which set the guard band.
        tur: The test uncertainty ratio: half the width of the tolerance, over `U`. It is None for
            one limit or an exact result.
        in_tolerance: The share of such items that are within tolerance, if it was given.
        false_accept: With that, the share of all items that are out of tolerance and pass.
        false_reject: And the share that are within tolerance and do not pass outright.
        U: The expanded uncertainty of the result.
    """

    verdict: str
    probability: float
    lower: float
    upper: float
    guard_band: float
    acceptance: tuple[float, float] | None
    unit: str
    text: str
    notices: tuple[Notice, ...] = ()
    rule: str = "guarded"
    tur: float | None = None
    in_tolerance: float | None = None
    false_accept: float | None = None
    false_reject: float | None = None
    U: float = 0.0

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The verdict as JSON has it."""
        return vars(self) | as_json(self.notices)

    def __str__(self) -> str:
        return with_notice_lines(self.text, self.notices)

    __repr__ = __str__


def conform(
    x: Uncertain,
    lower: Any = None,
    upper: Any = None,
    *,
    tolerance: str | None = None,
    coverage: float = 0.95,
    k: float | None = None,
    method: str = "gum",
    rule: str = "guarded",
    in_tolerance: str | float | None = None,
    notation: Notation = DEFAULT,
) -> Conformity:
    """Judge `x` against one or two limits, with the guard band that the rule sets.

    For the risks, the error of measurement is normal or Student's. Its largest rectangular or
    arcsine part, such as a standard's datasheet limit, is taken as rectangular. With the method
    "mc" the error has the shape of the trials. A tolerance with one limit has no ratio and no
    risks, and the rules "rss" and "pfa" give way to "guarded".

    Args:
        x: The result.
        lower: The lower limit, as a text or as a number in the unit of `x`.
        upper: The upper limit.
        tolerance: Both limits in one text: "99..101 ohm", "100 ohm ± 1 %" or, about 0, "± 2 mV".
        coverage: The probability that the guard band is for.
        k: A coverage factor, in place of `coverage`.
        method: "gum", or "mc" for a probability and a guard band from Monte Carlo.
        rule: The decision rule for a tolerance: "guarded", "simple", "rss" or "pfa=2%".
        in_tolerance: The share of such items that are within tolerance, as "95%" or 0.95.
        notation: How the text is written.

    >>> import labacq as lq
    >>> lq.conform(lq.uncertain(100.2, 0.1, "ohm"), tolerance="100 ohm ± 1 %").verdict
    'pass'
    """
    x = scalar(x, "conformity")
    chosen = parse_rule(rule, in_tolerance)
    written = " ".join(text for text in (lower, upper, tolerance) if isinstance(text, str))
    if upper is None and isinstance(lower, str) and (".." in lower or _is_about_zero(lower)):
        lower, tolerance = None, lower
    if tolerance is not None:
        if lower is not None or upper is not None:
            raise InputError("give a tolerance or its limits, but not both")
        lower, upper = parse_tolerance(tolerance, x.unit)
    low, high = _limit(lower, x, -math.inf), _limit(upper, x, math.inf)
    found = judge(x, low, high, chosen, coverage=coverage, k=k, method=method, notation=notation)
    doubts = () if notation.decimal_comma else possible_thousands(written)
    return replace(found, notices=(*found.notices, *doubts)) if doubts else found


def judge(
    x: Uncertain,
    low: float,
    high: float,
    rule: Rule,
    *,
    coverage: float = 0.95,
    k: float | None = None,
    method: str = "gum",
    notation: Notation = DEFAULT,
    rectangular: float | None = None,
) -> Conformity:
    """The same as `conform`, for limits that are numbers in the unit of `x`.

    A caller whose `x` no longer records its inputs gives their `rectangular_share` as
    `rectangular`.
    """
    if not low < high or (math.isinf(low) and math.isinf(high)):
        raise InputError("a tolerance needs a lower or an upper limit, or both in that order")
    # `below` and `above` are the guard bands at the two limits. They start as U on each side.
    half, trials = (high - low) / 2, None
    if method == "mc":
        trials = Trials([x], None, 0, coverage if k is None else coverage_of(k))
        drawn = trials.estimate(0, False, notation)
        below, above = max(x.value - drawn.symmetric[0], 0), max(drawn.symmetric[1] - x.value, 0)
        probability, notices = trials.probability(0, low, high), drawn.notices
        if drawn.u:  # trials cannot show a certainty
            probability = min(probability, math.nextafter(1, 0))
    elif method == "gum":
        linear = x.estimate(coverage, k)
        below = above = linear.U
        probability, notices = _probability(x, low, high, linear.dof), linear.notices
    else:
        raise unknown("method of judging conformity", method, ("gum", "mc"))
    expanded = max(below, above)
    tur = half / expanded if expanded and math.isfinite(half) else None
    if is_low(tur):
        notices += (note("low-test-uncertainty-ratio", _LOW_RATIO),)
    if math.isinf(half) and (rule.in_tolerance is not None or rule.name == "rss"):
        notices += (note("one-sided-tolerance", _ONE_SIDED),)
        rule = parse_rule("simple" if rule.name == "simple" else "guarded", None)

    if rule.name == "simple":
        below = above = 0.0
    elif rule.name == "rss" and below + above < 2 * half:
        below, above = (half - math.sqrt(max(half**2 - U**2, 0)) for U in (below, above))
    accept = reject = None if rule.in_tolerance is None else 0.0
    if (share := rule.in_tolerance) is not None and expanded:
        if trials is None:
            part = float(risks.rectangular_share(x)) if rectangular is None else rectangular
            error = risks.first_order_law(linear.u / half, linear.dof, part)
        else:  # the trials are of the true value, which is the measured one less its error
            error = risks.sampled_law(lambda p: (x.value - trials.quantiles(0, 1 - p)) / half)
        if rule.risk is not None:
            guess = 0.5 * expanded / half
            below = above = half * risks.guard_band_for(rule.risk, error, share, guess)
        ends = (below / half - 1, 1 - above / half)
        accept = risks.false_accept(*ends, error, share)
        reject = risks.false_reject(*ends, error, share)

    found = Conformity(
        verdict=_verdict(x.value, low, high, below, above),
        probability=probability,
        lower=low,
        upper=high,
        guard_band=max(below, above),
        acceptance=(low + below, high - above) if low + below <= high - above else None,
        unit=x.unit,
        text="",
        notices=notices,
        rule=str(rule),
        tur=tur,
        in_tolerance=rule.in_tolerance,
        false_accept=accept,
        false_reject=reject,
        U=expanded,
    )
    return replace(found, text=_in_words(found, notation))


def _verdict(value: float, low: float, high: float, below: float, above: float) -> str:
    if low <= value <= high:
        return "pass" if low + below <= value <= high - above else "conditional pass"
    return "conditional fail" if low - above <= value <= high + below else "fail"


def _in_words(found: Conformity, notation: Notation) -> str:
    band = f"A guard band of {format_spread(found.guard_band, found.unit, notation)}"
    if found.U and not found.guard_band:
        band = "With no guard band, the test"
    accepts = _accepts(found.acceptance, found.guard_band or found.U, found.unit, notation)
    rule = f"The rule is {found.rule}"
    if found.tur is not None:
        rule += f", and the test uncertainty ratio is {ratio_text(found.tur)}"
    sentences = [
        f"{found.verdict.capitalize()}: the probability of lying within the tolerance is "
        + format_percent(found.probability, notation),
        f"{band} {accepts}",
        notation.marked(rule),
    ]
    if found.in_tolerance is not None:
        both_risks = (
            f"With {100 * found.in_tolerance:g} % of such items in tolerance, the risk of false "
            f"acceptance is {risk_text(found.false_accept)} and of false rejection "
            f"{risk_text(found.false_reject)}"
        )
        sentences.append(notation.marked(both_risks))
    return f"{'. '.join(sentences)}."


def _is_about_zero(tolerance: str) -> bool:
    return tolerance.lstrip().startswith(("±", "+-", "+/-"))


def parse_tolerance(text: str, unit: str = "") -> tuple[str | None, str | None]:
    """The limits of "99..101 ohm", "..5 V", "100 ohm ± 1 %" or "± 2 mV", for a value in `unit`."""
    if ".." in text:
        return parse_ends(text)
    if not re.search(r"±|\+/?[-−]|[-+−].*[ /][-+−]", text):
        raise InputError(
            f'write the tolerance "{text[:80]}" as "99..101 ohm", "100 ± 1 ohm" or "± 2 mV"'
        )
    if _is_about_zero(text):
        if fraction := re.search("%|pp[mb]", text):
            if parse_unit(unit).dimension:
                raise InputError(f'"{text}" needs its nominal value, as in "100 ohm ± 1 %"')
            unit = fraction[0]
        text = f"0 {text}"
    stated = parse_statement(text, unit)
    if not isinstance(stated, Statement):
        raise InputError(f'"{text[:80]}" is a constant, not a tolerance')
    half_width = stated.u * stated.distribution.divisor  # the figure as it was written
    low, high = stated.value - half_width, stated.value + half_width
    return f"{low!r} {stated.unit}", f"{high!r} {stated.unit}"


def _limit(limit: Any, x: Uncertain, absent: float) -> float:
    if limit is None or (isinstance(limit, float) and limit == absent):
        return absent
    given = scalar(as_input(limit, x.unit), "a tolerance limit")
    if given.u:
        raise InputError(
            "a tolerance limit is exact. Judge the difference from it instead, or if this is the "
            f"whole tolerance, give it as {option('tolerance')}"
        )
    return float(beside(given, x).value)


def _probability(x: Uncertain, low: float, high: float, dof: float) -> float:
    u = x.u
    if not math.isfinite(u):
        raise InputError('first order gives no finite uncertainty here. Use the method "mc"')
    if not u:
        return float(low <= x.value <= high)
    ends = ((low - x.value) / u, (high - x.value) / u)
    # From the nearer tail, so that a tiny probability is not lost in 1 − 1.
    near, far = ends if sum(ends) > 0 else (-ends[1], -ends[0])
    # An uncertain result is never certain to conform, however the subtraction rounds.
    return min(tail(near, dof) - tail(far, dof), math.nextafter(1, 0))


def _accepts(ends: tuple[float, float] | None, band: float, unit: str, notation: Notation) -> str:
    if ends is None:
        return "leaves no value that would pass outright: the uncertainty is too large"
    if math.isinf(ends[0]):
        return f"accepts up to {format_value(ends[1], band, unit, notation)}"
    if math.isinf(ends[1]):
        return f"accepts {format_value(ends[0], band, unit, notation)} and above"
    return f"accepts {format_interval(ends, band, unit, notation)}"
