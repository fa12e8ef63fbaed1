"""What a run shows, as the terminal, JSON, reports and the page all present it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from labacq import jsontext
from labacq.analysis.checks import Check, Kind, TrueValue
from labacq.dataset.metadata import POINT_NUMBER
from labacq.notices import Notice, warnings_in
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.decisions.rules import ratio_text
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.notation import Notation, format_uncertain
from labacq.uncertainty.units import parse_unit

if TYPE_CHECKING:
    from labacq.analysis.calibration import Calibration
    from labacq.fitting.result import Fit
    from labacq.uncertainty.decisions.comparison import Comparison
    from labacq.uncertainty.decisions.conformity import Conformity

T = TypeVar("T")
_SMALL = 0.1
_IN_JSON = (
    "results", "formulas", "constants", "fits", "checks", "comparisons", "references", "conformity",
    "verdict", "advice", "true_values", "points", "failures", "calibration",
)  # fmt: skip


@dataclass(frozen=True)
class PointTable:
    """A sweep's set values, readings and per-point results. `numbers` count points from 1."""

    numbers: tuple[int, ...]
    columns: Mapping[str, Uncertain]
    ratios: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    """The test uncertainty ratios of the columns that have a tolerance."""

    @property
    def listed(self) -> dict[str, Uncertain]:
        """The columns of a printed table. One that only repeats the points' numbers is left out."""
        return {
            name: x
            for name, x in self.columns.items()
            if name != POINT_NUMBER or tuple(x.value) != self.numbers
        }

    def cells(self, rows: Sequence[int] | None = None) -> tuple[list[str], list[list[str]]]:
        """The header and the cells of some rows, or of all, with standard uncertainties."""
        rows = range(len(self.numbers)) if rows is None else rows
        texts = [_column_texts(x, rows) for x in self.listed.values()]
        texts += [[ratio_text(own[i]) for i in rows] for own in self.ratios.values()]
        cells = [[str(self.numbers[i]), *row] for i, *row in zip(rows, *texts, strict=True)]
        return ["Point", *self.listed, *(f"Ratio of {name}" for name in self.ratios)], cells

    def to_dict(self) -> dict[str, Any]:
        columns = {
            name: {"value": x.value, "u": x.u, "unit": x.unit} for name, x in self.columns.items()
        }
        return {"numbers": list(self.numbers), "columns": jsontext.plain(columns)}


def _column_texts(x: Uncertain, rows: Sequence[int]) -> list[str]:
    values, u, largest = x.value, x.u, float(abs(x.value).max(initial=0.0))
    return [value_text(values[i], u[i], x.unit, largest) for i in rows]


def value_text(value: float, u: float, unit: str, beside: float = 0.0) -> str:
    """A value with its standard uncertainty, or alone if it has none.

    A small one takes an SI prefix, unless it stands `beside` a larger one.
    """
    if not u:
        # Without a prefix of its own, so that it is in the unit in which a user types it.
        return f"{value:.12g} {parse_unit(unit).symbol}".rstrip()
    small = max(abs(value), u, beside) < _SMALL
    return format_uncertain(value, u, unit, Notation(scale="prefix" if small else "auto"))


@dataclass(frozen=True)
class Findings:
    """What was worked out from a run: its results, fits and verdicts.

    Attributes:
        quantities: Every channel, constant, parameter and result by name, to calculate with.
        results: The results that are one number, each with its uncertainty and its budget.
        formulas: How each result is worked out.
        constants: The experiment's constants.
        fits: The fits by name.
        checks: Every verdict: on tolerances, comparisons, fits and a simulator's true values.
        verdict: The worst verdict on a tolerance, or "" without any. It is "incomplete" where
            none failed but some were not judged.
        advice: For each result, what would lower its uncertainty.
        failures: What could not be worked out, with the reason.
        notices: The warnings and the notes.
        calibration: The points and the verdicts of a calibration, and None for another run.
    """

    quantities: Mapping[str, Uncertain]
    results: Mapping[str, Estimate]
    formulas: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, Estimate] = field(default_factory=dict)
    fits: Mapping[str, Fit] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    verdict: str = ""
    advice: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    points: PointTable | None = None
    curves: tuple[str, ...] = ()
    """The channels of a log that are only fitted, reading by reading. Their means say nothing."""
    failures: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    calibration: Calibration | None = None

    @cached_property
    def comparisons(self) -> dict[str, Comparison]:
        """The comparisons among the checks, by a result's name or in a sweep by `name[point]`."""
        return self._details("comparison")

    @cached_property
    def references(self) -> dict[str, str]:
        """The reference of each comparison, as it was written."""
        return {each.label: each.reference for each in self.checks if each.kind == "comparison"}

    @cached_property
    def conformity(self) -> dict[str, Conformity]:
        """The tolerances among the checks."""
        return self._details("tolerance")

    @cached_property
    def true_values(self) -> dict[str, TrueValue]:
        """The simulator's true values among the checks."""
        return self._details("true value")

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def after(self, earlier: Findings, of_experiment: bool) -> Findings:
        """Internal: a saved analysis added to a run's `earlier` findings.

        Its results take the place of plain means. They follow an experiment's, which keep their
        names, so that its verdicts stay with the figures that they are about.
        """
        kept = earlier.results if of_experiment or not self.results else {}
        taken = {*earlier.quantities, *earlier.fits} if of_experiment else set()

        def free(name: str) -> str:
            return f"saved {name}" if name in taken else name

        def joined(first: Mapping[str, T], own: Mapping[str, T]) -> dict[str, T]:
            return {**first, **{free(name): each for name, each in own.items()}}

        return replace(
            earlier,
            quantities=joined(earlier.quantities, self.quantities),
            results=joined(kept, self.results),
            formulas=joined(earlier.formulas, self.formulas),
            fits=joined(earlier.fits, self.fits),
            checks=(*earlier.checks, *(replace(c, name=free(c.name)) for c in self.checks)),
            curves=earlier.curves if of_experiment else self.curves,
            failures={**earlier.failures, **self.failures},
            notices=(*earlier.notices, *self.notices),
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys that these add to a run's JSON."""
        document = {name: jsontext.plain(getattr(self, name)) for name in _IN_JSON}
        return document | {"verdict": self.verdict or None}

    def _details(self, kind: Kind) -> dict[str, Any]:
        return {check.label: check.detail for check in self.checks if check.kind == kind}
