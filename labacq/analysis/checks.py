"""The one list of checks: results held against references, tolerances, laws and true values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from labacq.errors import unknown
from labacq.plurals import counted
from labacq.uncertainty.decisions.rules import ratio_text, risk_text
from labacq.uncertainty.notation import DEFAULT, Notation

if TYPE_CHECKING:
    from labacq.fitting.result import Fit
    from labacq.uncertainty.core import Uncertain
    from labacq.uncertainty.decisions.comparison import Comparison
    from labacq.uncertainty.decisions.conformity import Conformity
    from labacq.uncertainty.methods.calculation import Calculation

Kind = Literal["tolerance", "comparison", "fit", "true value"]
_BEST_FIRST = ("pass", "conditional pass", "incomplete", "conditional fail", "fail")


@dataclass(frozen=True)
class TrueValue:
    """The simulator's own value of a result, which is `z` standard uncertainties above it.

    `within` says that it lies within the result's expanded uncertainty.
    """

    value: float
    unit: str
    z: float
    within: bool
    text: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Check:
    """The `verdict` on the result or fit `name`, at a `point` (from 1) or as a whole.

    `reference` is what it was held against, in the user's words, and `grounds` is the sentence
    behind the verdict. `detail` is the `Conformity`, `Comparison`, `Fit` or `TrueValue`.
    """

    kind: Kind
    name: str
    point: int | None
    reference: str
    verdict: str
    grounds: str
    detail: Any = field(repr=False, compare=False)

    @classmethod
    def of_tolerance(cls, name: str, point: int | None, tolerance: str, found: Conformity) -> Check:
        """Internal: its verdict is pass, conditional pass, conditional fail or fail."""
        return cls("tolerance", name, point, tolerance, found.verdict, found.text, found)

    @classmethod
    def of_comparison(
        cls, name: str, point: int | None, reference: str, found: Comparison
    ) -> Check:
        """Internal: its verdict is agrees or disagrees."""
        verdict = "agrees" if found.agrees else "disagrees"
        return cls("comparison", name, point, reference, verdict, found.text, found)

    @classmethod
    def of_fit(cls, name: str, fit: Fit) -> Check:
        """Internal: its verdict is agrees, rejected or untested."""
        code = fit.verdict.code
        verdict = "rejected" if fit.verdict.rejected else code if code == "untested" else "agrees"
        return cls("fit", name, None, fit.equation, verdict, fit.verdict.text, fit)

    @classmethod
    def of_true_value(cls, name: str, point: int | None, found: TrueValue) -> Check:
        """Internal: its verdict is within or outside."""
        verdict = "within" if found.within else "outside"
        return cls("true value", name, point, "the simulator", verdict, found.text, found)

    @property
    def label(self) -> str:
        """The name, or in a sweep `name[point]`."""
        return self.name if self.point is None else f"{self.name}[{self.point}]"

    @property
    def passed(self) -> bool:
        """Whether the verdict is the best of its kind."""
        return self.verdict in ("pass", "agrees", "within")

    def to_dict(self) -> dict[str, Any]:
        """The check as JSON has it. The figures behind it stand under keys of their own."""
        return {name: value for name, value in vars(self).items() if name != "detail"}


def comparisons_of(
    values: Mapping[str, Uncertain], references: Mapping[str, str], notation: Notation = DEFAULT
) -> tuple[Check, ...]:
    """Each of the values that has a reference, held against it."""
    from labacq.uncertainty.decisions.comparison import compare

    for name in references.keys() - values.keys():
        raise unknown("parameter or result", name, values)
    return tuple(
        Check.of_comparison(name, None, text, compare(values[name], text, notation=notation))
        for name, text in references.items()
    )


def checks_of(calculation: Calculation) -> tuple[Check, ...]:
    """A calculation's tolerances and comparisons."""
    judged, compared = calculation.conformity.items(), calculation.comparisons.items()
    references = calculation.references
    return (
        *(Check.of_tolerance(name, None, "", each) for name, each in judged),
        *(Check.of_comparison(name, None, references[name], each) for name, each in compared),
    )


def worst(verdicts: Iterable[str]) -> str:
    """The worst of some verdicts on tolerances."""
    return max(verdicts, key=_BEST_FIRST.index, default="")


def grouped(checks: Iterable[Check]) -> list[list[Check]]:
    """Each check alone, or together with the same check at the other points of a sweep."""
    groups: dict[tuple[str, str], list[Check]] = {}
    for check in checks:
        groups.setdefault((check.kind, check.name), []).append(check)
    return list(groups.values())


def _terms(judged: Sequence[Conformity]) -> str:
    """The rule of a sweep's tolerance, with its worst ratio and risks."""
    text = f"The rule is {judged[0].rule}"
    if ratios := [each.tur for each in judged if each.tur is not None]:
        text += f", and the lowest test uncertainty ratio is {ratio_text(min(ratios))}"
    if judged[0].in_tolerance is not None:
        accept = max(each.false_accept or 0 for each in judged)
        reject = max(each.false_reject or 0 for each in judged)
        text += (
            f". With {100 * judged[0].in_tolerance:g} % of such items in tolerance, the risk of "
            f"false acceptance at the worst point is {risk_text(accept)} and of false rejection "
            f"{risk_text(reject)}"
        )
    return f"{text}."


def summed_up(checks: Sequence[Check]) -> tuple[str, str]:
    """The verdict on one group of checks from `grouped`, and its grounds."""
    first = checks[0]
    if first.point is None:
        return first.verdict, first.grounds
    passed = sum(each.passed for each in checks)
    share = f"at {passed} of {counted(len(checks), 'point')}"
    if first.kind == "tolerance":
        judged = [each.detail for each in checks if each.detail is not None]
        grounds = f"It passes outright {share}. {_terms(judged) if judged else ''}".rstrip()
        return worst(each.verdict for each in checks), grounds
    if first.kind == "comparison":
        return "agrees" if passed == len(checks) else "disagrees", f"It agrees {share}."
    verdict = "within" if passed == len(checks) else "partly within" if passed else "outside"
    return verdict, f"The simulator's true value is within the interval {share}."
