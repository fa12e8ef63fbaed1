"""A calibration's certificate: a first page to sign, and then its method and its points."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

from labacq.notices import distinct
from labacq.report import calibration_text as words
from labacq.report.calibration_table import calibration_table
from labacq.report.calibration_text import NOT_STATED
from labacq.report.document import (
    Callout,
    Document,
    Facts,
    Paragraph,
    Part,
    Section,
    Signatures,
    one_line,
)
from labacq.report.phrases import IN_JSON, moment, notice_text, setting
from labacq.report.sections import incidents, provenance
from labacq.report.sections.verdicts import rule_in_words, tone_of
from labacq.report.tables import bullets
from labacq.version import __version__

if TYPE_CHECKING:
    from labacq.analysis.calibration import Calibration, Equipment
    from labacq.runs.run import Run

_LONGEST_NUMBER = 40  # in the foot of a page
_SOURCE = re.compile(r"source: ([^;]+)")
_SAID_ELSEWHERE = ("points-missing", "calibration-overdue")
_SCOPE = (
    "The results hold for this meter, at these points, at the time of the calibration. "
    "This certificate claims no accreditation."
)


def certificate(run: Run, calibration: Calibration) -> Document:
    """The certificate of the `calibration` that the `run` found."""
    callouts = list(provenance.callouts(run))
    if gaps := words.unjudged(calibration):
        callouts.append(Callout("Incomplete.", gaps, "bad"))
    stamps = {"SIMULATED": calibration.simulated, "INCOMPLETE": bool(gaps)}
    number = calibration.number.strip()
    source = f"Certificate {one_line(number, _LONGEST_NUMBER)}" if number else f"Run {run.id}"
    verdict = calibration.verdict
    notes = [line for line in run.stored.note.split("\n\n") if line.strip()]
    signers = [("Calibrated by", calibration.operator), ("Approved by", "")]
    sections = [
        Section("Calibration", [_particulars(run, calibration), *map(Paragraph, notes)]),
        Section(
            "Meter under test", [_described(run, "Model", calibration.meter, calibration.date)]
        ),
        Section("Standards", list(_standards(run, calibration))),
        Section("Remarks", list(_remarks(run))),
        Section("Signatures", [Paragraph(_SCOPE), Signatures(signers)]),
        Section("Uncertainty and decision rule", list(_method(calibration)), new_page=True),
        Section("Results", list(_results(calibration))),
    ]
    return Document(
        title=f"Calibration certificate {number}".rstrip(),
        subtitle=run.name.strip() or f"Run {run.id}",
        footer=provenance.footer(source, callouts),
        opening=[
            *callouts,
            Callout(f"Verdict: {verdict}.", words.outcome(calibration), tone_of(verdict)),
        ],
        sections=[section for section in sections if section.parts],
        names=[*_users_words(calibration), *notes],
        stamp=", ".join(word for word, applies in stamps.items() if applies),
    )


def _users_words(calibration: Calibration) -> Iterator[str]:
    yield from (calibration.number, calibration.operator, calibration.customer)
    yield from calibration.conditions
    yield from (value for value in calibration.conditions.values() if isinstance(value, str))
    for each in (calibration.meter, *calibration.standards):
        yield from (each.name, each.model, each.identity, each.label, each.idn)


def _particulars(run: Run, calibration: Calibration) -> Facts:
    conditions = [f"{name}: {setting(value)}" for name, value in calibration.conditions.items()]
    started = moment(run.stored.started_ns)
    rows = {
        "Certificate number": calibration.number,
        "Date of calibration": _days(run, calibration.date),
        "Customer": calibration.customer,
        "Operator": calibration.operator,
        "Conditions": "; ".join(conditions),
        "Decision rule": f"{calibration.rule}, as explained before the results",
        "Record": f"run {run.id} ({run.stored.uid}), started {started} UTC, labacq {__version__}",
    }
    return Facts([(name, value.strip() or NOT_STATED) for name, value in rows.items()])


def _days(run: Run, first: str) -> str:
    """The day of the calibration, or the first and the last if it took several."""
    ended = run.stored.ended_ns
    last = first if ended is None else date.fromtimestamp(ended // 10**9).isoformat()
    return f"{first} to {last}" if last > first else first


def _described(run: Run, role: str, each: Equipment, day: str) -> Facts:
    # Some meters answer with their model alone, which does not tell one from another.
    own = "" if each.idn in each.model else each.idn
    rows = [
        (role, words.model_of(each)),
        ("Identity", "; ".join(filter(None, [each.label, own])) or NOT_STATED),
        ("Last calibrated", words.calibrated(each, day)),
    ]
    limits = run.channels[each.name].limits if each.name in run.channels else ()
    sources = dict.fromkeys(source for limit in limits for source in _SOURCE.findall(limit))
    if sources:
        rows.append(("Specification", "; ".join(sources)))
    return Facts(rows)


def _standards(run: Run, calibration: Calibration) -> Iterator[Part]:
    standards = calibration.standards
    for each in standards:
        yield _described(run, each.name if standards[1:] else "Model", each, calibration.date)
        if not each.calibrated:
            text = "Nothing here shows that this standard was within its calibration interval."
            yield Callout("No calibration date.", text)
        elif each.due and each.due < calibration.date:
            text = f"The calibration of this standard ran out on {each.due}, so U may be too small."
            yield Callout("Overdue.", text, "bad")


def _method(calibration: Calibration) -> Iterator[Part]:
    yield Paragraph(
        f"{words.coverage(calibration)} It includes the uncertainty of the standard, the meter's "
        "resolution and the scatter of the readings. The meter's own specification is no part of "
        "U: it is the tolerance, unless the procedure gives a point another.",
        "Uncertainty.",
    )
    rule = calibration.rule
    yield Paragraph(f"The rule is {rule}, in which {rule_in_words(rule)}", "Decision rule.")
    if risks := words.risks(calibration):
        yield Paragraph(risks, "Risks.")


def _remarks(run: Run) -> Iterator[Part]:
    warnings = [each for each in run.warnings if each.code not in _SAID_ELSEWHERE]
    coarse = [each for each in run.notices if each.code == "low-test-uncertainty-ratio"]
    yield from bullets(
        [notice_text(each) for each in distinct([*warnings, *coarse])], "remarks", IN_JSON
    )
    yield from incidents.amendments(run)


def _results(calibration: Calibration) -> Iterator[Part]:
    found = calibration_table(calibration)
    limit = "Limit is the largest error that passes. " if "Limit" in found.table.header else ""
    yield Paragraph(
        "The figures of a row are in the unit of its nominal value. Reading is the meter's mean, "
        "to its last digit, and Standard is the value that the standard gave. Error is the "
        "reading less the standard, before rounding. Tolerance and U apply with either sign. "
        f"{limit}Ratio, the test uncertainty ratio, is the tolerance over U, rounded down.",
        aside=True,
    )
    yield from map(Paragraph, found.remarks)
    yield found.table
