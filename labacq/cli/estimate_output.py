"""Estimates and their budgets on the terminal: briefly, or in full with `--details`."""

from collections.abc import Mapping, Sequence

from labacq.cli.output import details_flag, say, say_paragraph, say_table
from labacq.plurals import counted
from labacq.uncertainty.budget import budget_cells, main_rows, main_shares, same_budgets
from labacq.uncertainty.estimate import Estimate

_MOST_COLUMNS = 6


def say_estimate(name: str, estimate: Estimate, expanded: bool = True) -> None:
    """The result, and below it the same with its expanded uncertainty."""
    say(f"{name} = {estimate.text}")
    if expanded and estimate.method in ("gum", "mc") and estimate.u:
        say(f"{' ' * len(name)} = {estimate.expanded_text}")


def say_budget(estimate: Estimate, details: bool) -> None:
    """The main rows of a budget, or all of them."""
    rows = estimate.budget
    if not rows:
        return
    shown = rows if details else main_rows(rows)
    say()
    say_table(*budget_cells(rows, shown), indent=2)
    _say_rest(len(rows) - len(shown))


def say_estimates(
    named: Mapping[str, Estimate], details: bool, advice: Mapping[str, Sequence[str]] | None = None
) -> None:
    """Results with their budgets, none twice. In brief, several results share one table."""
    twins, advice = same_budgets(named), advice or {}
    if details:
        for position, (name, estimate) in enumerate(named.items()):
            if position:
                say()
            say_estimate(name, estimate)
            if name in twins:
                say(f"  Its budget has the same shares as that of {twins[name]}.")
            else:
                say_budget(estimate, details)
                say_paragraph([f"  {line}" for line in advice.get(name, ())])
        return
    for name, estimate in named.items():
        say_estimate(name, estimate, expanded=len(named) <= 3)
    own = {name: each for name, each in named.items() if each.budget and name not in twins}
    if len(named) == 1:
        ((name, estimate),) = named.items()
        say_budget(estimate, details)
        say_paragraph([f"  {line}" for line in advice.get(name, ())[:1]])
    else:
        say_shares(own)


def say_shares(named: Mapping[str, Estimate]) -> None:
    """The main sources of several results in one table, unless there is but one source."""
    if len({row.source for each in named.values() for row in each.budget}) < 2:
        return
    shown = dict(list(named.items())[:_MOST_COLUMNS])
    shares, others = main_shares(shown)
    say()
    say_table(["Share in the budget of", *shown], shares, indent=2)
    _say_rest(others)
    if more := len(named) - len(shown):
        say(f"  and {counted(more, 'more budget')}, which {details_flag()} lists")


def _say_rest(sources: int) -> None:
    if sources:
        say(f"  and {counted(sources, 'smaller source')}, which {details_flag()} lists")
