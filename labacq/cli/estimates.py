"""An estimate on the terminal."""

from labacq.cli.output import say, say_table, warn
from labacq.uncertainty.budget import budget_cells
from labacq.uncertainty.estimate import Estimate


def say_estimate(name: str, estimate: Estimate, budget: bool = True) -> None:
    """The result, its expanded form and its budget; its warnings go to standard error."""
    say(f"{name} = {estimate.text}")
    if estimate.method == "gum" and estimate.u:
        say(f"{' ' * len(name)} = {estimate.expanded_text}")
    if budget and estimate.budget:
        say()
        say_table(*budget_cells(estimate.budget), indent=2)
    warn(estimate.warnings)
