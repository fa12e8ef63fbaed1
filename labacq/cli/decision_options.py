"""The options that say how a tolerance is judged, and what a failed check does."""

from typing import Annotated, Any

from typer import Exit, Option

from labacq.cli.output import tell

_RULE = Option("--rule", metavar="RULE", help="For tolerances: guarded, simple, rss or pfa=2%.")
Rule = Annotated[str, _RULE]
OtherRule = Annotated[str | None, _RULE]
InTolerance = Annotated[
    str | None,
    Option(
        "--in-tolerance", metavar="95%", help="The share of such items in tolerance, for the risks."
    ),
]
Strict = Annotated[bool, Option("--strict", help="Exit with 3 unless every check passes.")]


def exit_unless_passed(result: Any) -> None:
    """Name what is no pass in a `result` on standard error and exit with 3, if anything is."""
    from labacq.runs.strict import not_passed

    if unmet := not_passed(result):
        more = f", and {len(unmet) - 5} more" if len(unmet) > 5 else ""
        tell(f"Not passed: {', '.join(unmet[:5])}{more}.")
        raise Exit(3)
