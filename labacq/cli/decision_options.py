"""The options that say how a tolerance is judged, and what a failed check does."""

from typing import Annotated, Any

from typer import Exit, Option

from labacq.cli.output import tell

_RULE = Option(
    "--rule",
    metavar="RULE",
    help="How a tolerance ±T is judged. guarded passes within T - U, simple within T, rss "
    "within √(T² - U²), and pfa=2% with at most that risk of a false pass.",
)
Rule = Annotated[str, _RULE]
OtherRule = Annotated[str | None, _RULE]
InTolerance = Annotated[
    str | None,
    Option(
        "--in-tolerance",
        metavar="95%",
        help="The share of such items that are within tolerance. It gives the risks of a wrong "
        "decision, and --rule pfa needs it.",
    ),
]
Strict = Annotated[
    bool, Option("--strict", help="Exit with the status 3 unless every check passes.")
]


def exit_unless_passed(result: Any) -> None:
    """Exit with 3 if any check of `result` did not pass, and name those on standard error."""
    from labacq.runs.strict import not_passed

    if unmet := not_passed(result):
        more = f", and {len(unmet) - 5} more" if len(unmet) > 5 else ""
        tell(f"Not passed: {', '.join(unmet[:5])}{more}.")
        raise Exit(3)
