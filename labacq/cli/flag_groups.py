"""Adding a group of flags to a command, which receives them as one value."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from typer import Option

Command = Callable[..., None]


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
