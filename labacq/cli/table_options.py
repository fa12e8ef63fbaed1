"""The flags that settle an ambiguous file, for every command that reads a table."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from labacq.files.options import TableOptions

_FLAGS = {
    "separator": ("NAME", "Between cells: comma, semicolon, tab, bar, space or none."),
    "decimal": ("MARK", "The file's decimal mark: point or comma."),
    "encoding": ("NAME", "The file's encoding, such as cp1250."),
    "date_order": ("ORDER", "Of the file's dates: dmy, mdy or ymd."),
    "sheet": ("NAME", "The sheet of a workbook, by name or position."),
    "lines": ("FIRST-LAST", "Read only these lines of the file: 10-161, or 10-."),
    "missing": ("TEXT", "A cell that stands for no reading, such as ERR or -999. Repeatable."),
}


def _parameter(name: str) -> inspect.Parameter:
    metavar, help_text = _FLAGS[name]
    option = Option(f"--{name.replace('_', '-')}", metavar=metavar, help=help_text)
    annotation: Any = (
        Annotated[list[str] | None, option] if name == "missing" else Annotated[str | None, option]
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags. Its parameter `table_options` gets them as `TableOptions`."""

    @functools.wraps(command)
    def gathering(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _FLAGS}
        given = {name: value for name, value in flags.items() if value is not None}
        command(**arguments, table_options=TableOptions(**given))

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [*(own[name] for name in own if name != "table_options"), *map(_parameter, _FLAGS)]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {item.name: item.annotation for item in parameters}
    return gathering
