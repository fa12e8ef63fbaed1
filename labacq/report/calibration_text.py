"""What the terminal, the page and the certificate say about a calibration, beside its table."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from labacq.plurals import counted
from labacq.report.phrases import listed, numbered_points
from labacq.uncertainty.decisions.rules import risk_text

if TYPE_CHECKING:
    from labacq.analysis.calibration import Calibration, Equipment

NOT_STATED = "not stated"
_OUTCOMES = {
    "fail": "failed",
    "conditional fail": "failed conditionally",
    "conditional pass": "passed conditionally",
}
_UNJUDGED = {
    "missing": "not measured",
    "skipped": "skipped",
    "overload": "an overload",
    "invalid": "invalid readings",
}


def outcome(calibration: Calibration) -> str:
    """How many points passed, and which others were judged."""
    points = calibration.points
    passed = Counter(point.verdict for point in points)["pass"]
    if passed == len(points) > 1:
        return f"The meter passed at all {len(points)} points."
    clauses = [f"passed at {passed} of {counted(len(points), 'point')}"]
    for verdict, words in _OUTCOMES.items():
        if numbers := [point.number for point in points if point.verdict == verdict]:
            clauses.append(f"{words} at {numbered_points(numbers)}")
    return f"The meter {'. It '.join(clauses)}."


def unjudged(calibration: Calibration) -> str:
    """Which points have no result, and why. It is empty if the calibration is complete."""
    numbers: dict[str, list[int]] = {}
    for point in calibration.points:
        if point.conformity is None:
            numbers.setdefault(_UNJUDGED.get(point.status, "not judged"), []).append(point.number)
    clauses = [f"{numbered_points(own)} ({why})" for why, own in numbers.items()]
    return f"There is no result at {listed(clauses)}." if clauses else ""


def coverage_factors(calibration: Calibration) -> dict[int, float]:
    """The k of each point that has an uncertainty, by the point's number."""
    return {
        point.number: point.conformity.U / point.error.u
        for point in calibration.points
        if point.conformity and point.error is not None and point.error.u
    }


def coverage(calibration: Calibration) -> str:
    """What U stands for."""
    if calibration.k is not None:
        return f"U is the expanded uncertainty of the error, with k = {calibration.k:g}."
    factors = sorted(coverage_factors(calibration).values())
    ends = " to ".join(dict.fromkeys(f"{k:.2f}" for k in factors[:1] + factors[-1:]))
    return (
        "U is the expanded uncertainty of the error, for a coverage probability of "
        f"{100 * calibration.coverage:g} %{f' (k = {ends})' if ends else ''}."
    )


def risks(calibration: Calibration) -> str:
    """The largest global risks among the points. It is empty unless they were asked for."""
    judged = [point.conformity for point in calibration.points if point.conformity]
    if calibration.in_tolerance is None or not judged:
        return ""
    accept = max(each.false_accept or 0 for each in judged)
    reject = max(each.false_reject or 0 for each in judged)
    return (
        f"If {100 * calibration.in_tolerance:g} % of such meters are within tolerance at a point, "
        f"the risk of false acceptance at the worst point is {risk_text(accept)}, and that "
        f"of false rejection {risk_text(reject)}."
    )


def terms(calibration: Calibration) -> list[str]:
    """What U is, the rule's name and any risks, in brief."""
    both = f"{coverage(calibration)} The rule is {calibration.rule}."
    return list(filter(None, [both, risks(calibration)]))


def equipment(calibration: Calibration) -> list[str]:
    """A line for the meter, and one for each standard."""

    def named(each: Equipment) -> str:
        return ", ".join(filter(None, [each.model or each.name, each.label]))

    standards = [
        f"Standard: {named(each)} (last calibrated: {calibrated(each, calibration.date)})"
        for each in calibration.standards
    ]
    return [f"Meter: {named(calibration.meter)}", *standards]


def model_of(equipment: Equipment) -> str:
    """The instrument's model, or else the name of its driver."""
    if equipment.driver == "manual":
        return f"{NOT_STATED} (its readings were typed)"
    return equipment.model or equipment.driver or NOT_STATED


def calibrated(equipment: Equipment, day: str) -> str:
    """When the instrument was last calibrated, and whether that still held on the `day`."""
    if not equipment.calibrated:
        return "date not stated"
    if equipment.calibrated > day:
        return f"{equipment.calibrated}, which is after this calibration"
    if not equipment.due:
        return f"{equipment.calibrated}, due date not stated"
    state = "OVERDUE since" if equipment.due < day else "due"
    return f"{equipment.calibrated}, {state} {equipment.due}"
