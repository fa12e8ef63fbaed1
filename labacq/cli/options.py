"""Options that several commands share, so that each has one spelling and one help text."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from typer import Argument, Option

from labacq.uncertainty.notation import SCALES, STYLES

Command = Callable[..., None]
Text = str | None
Texts = list[str] | None

Json = Annotated[bool, Option("--json", help="Print one JSON document instead of text.")]
Db = Annotated[
    str | None,
    Option(
        "--db",
        metavar="PATH_OR_URL",
        help="The database: a file or a PostgreSQL URL [default: LABACQ_DB, else ./labacq.db].",
    ),
]
Coverage = Annotated[
    float,
    Option(
        "--coverage",
        help="The coverage probability of the expanded uncertainty U, between 0 and 1.",
    ),
]
CoverageFactor = Annotated[
    float | None, Option("--k", "-k", help="A coverage factor such as 2, in place of --coverage.")
]
Details = Annotated[
    bool,
    Option("--details", help="Show everything: whole budgets, every point and further figures."),
]
RunReference = Annotated[str, Argument(metavar="RUN", help='The id of a stored run, or "last".')]
RunName = Annotated[str, Option("--name", metavar="TEXT", help="A name to find the run by.")]
RunNote = Annotated[str, Option("--note", metavar="TEXT", help="A remark to keep with the run.")]

Digits = Annotated[
    int, Option("--digits", help="How many significant digits the uncertainty gets.")
]
Style = Annotated[
    str,
    Option(
        "--style",
        metavar="|".join(STYLES),
        help="How a value and its uncertainty are written: concise is 1.234(5).",
    ),
]
Scale = Annotated[
    str,
    Option(
        "--scale",
        metavar="|".join(SCALES),
        help="Write results as plain numbers, with SI prefixes, or with powers of ten.",
    ),
]
DecimalComma = Annotated[
    bool, Option("--decimal-comma", help="Write numbers with a decimal comma.")
]
RoundUp = Annotated[
    bool, Option("--round-up", help="Round the uncertainty up, not to the nearest digit.")
]


def option(name: str, metavar: str, help_text: str) -> Any:
    """An option that takes a value, written briefly."""
    return Option(name, metavar=metavar, help=help_text)


def flag(name: str, metavar: str, help_text: str, kind: Any = str) -> inspect.Parameter:
    """One optional flag. Without a `metavar` it is a switch."""
    option = Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=help_text)
    annotation: Any = Annotated[kind | None, option] if metavar else Annotated[bool, option]
    default = None if metavar else False
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def with_flags(
    command: Command,
    parameter: str,
    flags: Sequence[inspect.Parameter],
    gather: Callable[[dict[str, Any]], Any],
) -> Command:
    """`command` with `flags` in place of `parameter`, which gets `gather` of those given."""

    @functools.wraps(command)
    def gathering(**arguments: Any) -> None:
        values = [(item, arguments.pop(item.name)) for item in flags]
        given = {item.name: value for item, value in values if value is not item.default}
        command(**arguments, **{parameter: gather(given)})

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [*(own[name] for name in own if name != parameter), *flags]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {item.name: item.annotation for item in parameters}
    return gathering
