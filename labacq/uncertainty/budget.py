"""The uncertainty budget: what each source contributes to one result."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.sources import Source
from labacq.uncertainty.tables import html_table, text_table
from labacq.uncertainty.terms import Terms
from labacq.uncertainty.variance import covariance_of, effective_dof, groups_of, in_range

if TYPE_CHECKING:
    from labacq.uncertainty.estimate import Estimate

_ROUNDING = 1e-22  # a share this small is what floats leave of an error that cancels
_MAIN_ROWS = 4
_MINOR = 0.02  # without a share this small, u would be 1 % lower


@dataclass(frozen=True, slots=True)
class BudgetRow:
    """What one source of error contributes to a result.

    Attributes:
        source: Its name.
        u: Its contribution. That of a correlation is negative if it lowers the uncertainty.
        share: Its fraction of the variance, with the sign of `u`.
        type: "A" if it was evaluated from the scatter of readings, else "B".
        distribution: Such as "normal" or "rectangular".
        sensitivity: The result's change per unit of the input. It is NaN unless the source is one
            input with one uncertainty.
        dof: Its degrees of freedom.
        instrument: The instrument that it belongs to, if any.
        kind: Such as "input", "gain", "offset", "scatter" or "correlation".
        unit: The unit of `u`.
    """

    source: str
    u: float
    share: float
    type: str = "B"
    distribution: str = "normal"
    sensitivity: float = math.nan
    dof: float = math.inf
    instrument: str = ""
    kind: str = "input"
    unit: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The row as JSON has it."""
        return dataclasses.asdict(self)


class Budget(tuple[BudgetRow, ...]):
    """A tuple of `BudgetRow`s, largest first, whose shares add up to 1. It prints as a table."""

    __slots__ = ()

    def by_instrument(self) -> dict[str, float]:
        """Each instrument's share of the variance; `""` holds that of all other inputs."""
        shares: dict[str, float] = {}
        for row in self:
            shares[row.instrument] = shares.get(row.instrument, 0.0) + row.share
        return dict(sorted(shares.items(), key=lambda pair: -pair[1]))

    def __str__(self) -> str:
        return text_table(*budget_cells(self)) if self else "exact: no source of error"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_table(*budget_cells(self))


def main_rows(rows: tuple[BudgetRow, ...]) -> tuple[BudgetRow, ...]:
    """The few rows that make most of a budget, largest first."""
    if len(rows) <= _MAIN_ROWS:
        return tuple(rows)
    return (rows[0], *(row for row in rows[1:_MAIN_ROWS] if abs(row.share) >= _MINOR))


def main_shares(named: Mapping[str, Estimate]) -> tuple[list[list[str]], int]:
    """The cells of a table of several results' main sources, and how many sources it leaves out."""
    shares: dict[str, dict[str, float]] = {}
    for name, estimate in named.items():
        for row in estimate.budget:
            by_result = shares.setdefault(row.source, {})
            by_result[name] = by_result.get(name, 0.0) + row.share
    main = {row.source for estimate in named.values() for row in main_rows(estimate.budget)}
    ranked = sorted(main, key=lambda source: (-max(map(abs, shares[source].values())), source))
    cells = [
        [source, *(_percent(shares[source][n]) if n in shares[source] else "" for n in named)]
        for source in ranked[: _MAIN_ROWS + 2]
    ]
    return cells, len(shares) - len(cells)


def same_budgets(named: Mapping[str, Estimate]) -> dict[str, str]:
    """Each result whose budget has the shares of an earlier one, with that one's name."""
    first: dict[object, str] = {}
    twins = {}
    for name, estimate in named.items():
        key = tuple((row.source, round(row.share, 4)) for row in estimate.budget)
        if key and first.setdefault(key, name) != name:
            twins[name] = first[key]
    return twins


def budget_cells(
    rows: tuple[BudgetRow, ...], shown: tuple[BudgetRow, ...] | None = None
) -> tuple[list[str], list[list[str]]]:
    """The header and the cells of a budget's table, grouped by instrument, for every medium.

    If only some rows are `shown`, an instrument's share is still that of all its rows.
    """
    header = ["Source", "Type", "Distribution", "Sensitivity", "Contribution", "Share", "dof"]
    cells = []
    for instrument, share in Budget(rows).by_instrument().items():
        own = [row for row in rows if row.instrument == instrument]
        own = [row for row in own if shown is None or row in shown]
        heading = bool(instrument) and len(own) > 1
        if heading:
            cells.append([instrument, "", "", "", "", _percent(share), ""])
        cells += [_cells(row, f"{instrument}: " if heading else None) for row in own]
    if not any(line[3] for line in cells):
        for line in (header, *cells):
            del line[3]
    return header, cells


def _cells(row: BudgetRow, heading: str | None) -> list[str]:
    return [
        row.source if heading is None else "  " + row.source.removeprefix(heading),
        row.type,
        row.distribution,
        "" if math.isnan(row.sensitivity) else f"{row.sensitivity + 0:.3g}",
        format_quantity(row.u, row.unit, digits=2),
        _percent(row.share),
        "" if row.kind == "correlation" else format_dof(row.dof),
    ]


def _percent(share: float) -> str:
    return f"{100 * share:5.1f} %"


def format_dof(dof: float) -> str:
    """Degrees of freedom, with a decimal only where it tells something."""
    return "∞" if dof > 1e6 else f"{dof:.0f}" if dof >= 100 else f"{round(dof, 1):g}"


def budget_of(x: Uncertain) -> Budget:
    """The budget of a scalar. An instrument's sources that have one label make one row."""
    if x.shape:
        raise InputError("a budget belongs to one value: take an element, a sum or a mean first")
    terms, total, scale = in_range(x.components, ())
    unit = unit_of(x).step.name

    def row(source: str, variance: float, **details: Any) -> BudgetRow:
        variance = 0.0 if abs(variance) < _ROUNDING * total < math.inf else variance
        u = math.copysign(math.sqrt(abs(variance)) * scale, variance)
        return BudgetRow(source, u, variance / total if total > 0 else 0.0, unit=unit, **details)

    alike: dict[object, Terms] = {}
    for source, term in terms.items():
        key = (
            source.id if source.kind == "input" else (source.instrument, source.label, source.kind)
        )
        alike.setdefault(key, {})[source] = term
    rows = []
    for members in alike.values():
        source, term = next(iter(members.items()))
        single = len(members) == 1 and source.size is None and source.u > 0
        rows.append(
            row(
                _name(source),
                _without_correlation(members),
                type=source.type,
                distribution=source.distribution.name,
                sensitivity=term * scale / source.u if single else math.nan,
                dof=source.dof if single else effective_dof(members, ()),
                instrument=source.instrument,
                kind=source.kind,
            )
        )
    for group in groups_of(terms):
        if len(group) > 1:
            cross = covariance_of(group, group, ()) - _without_correlation(group)
            names = _names(group)
            if cross:
                details = {"type": "", "distribution": "", "kind": "correlation"}
                rows.append(row(f"correlation of {names}", cross, **details))
    return Budget(sorted(rows, key=lambda each: (-abs(each.u), each.source)))


def _without_correlation(terms: Terms) -> float:
    alone = ({source: term} for source, term in terms.items())
    return float(sum(covariance_of(each, each, ()) for each in alone))


def _names(group: Terms) -> str:
    if all(source.kind == "scatter" for source in group):
        return "the channels' scatter"
    return ", ".join(sorted(map(_name, group)))


def _name(source: Source) -> str:
    if not source.label:
        stated = f" with u = {format_quantity(source.u, source.unit, 2)}" if source.u > 0 else ""
        return ("input" if source.size is None else f"{source.size} inputs") + stated
    if source.instrument and source.instrument not in source.label:
        return f"{source.instrument}: {source.label}"
    return source.label
