"""Picks the command, and turns failures into a message and an exit status."""

import gc
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Any, NoReturn

from labacq.cli import spelling
from labacq.errors import InputError, LabacqError, unknown
from labacq.version import __version__

# Each is the function `command` of its module in `labacq.cli.commands`. Only the one asked for is
# imported, which keeps start-up short. A group's module lists its functions in `SUBCOMMANDS`.
COMMANDS = {
    "demo": "Measure a simulated resistor from end to end.",
    "examples": "List the example files, or copy one into this folder.",
    "drivers": "List the drivers, or show one with its accuracy table.",
    "scan": "List serial ports and USB instruments.",
    "check": "Try an instrument step by step, and save the trace.",
    "sim": "Serve a simulated instrument or bench.",
    "spec": "Work out the uncertainty of one reading from its datasheet.",
    "acquire": "Record readings from an instrument.",
    "run": "Carry out an experiment file.",
    "calibration": "Draft a meter's calibration, or use finished ones.",
    "runs": "List the stored runs.",
    "show": "Show a stored run and its results.",
    "edit": "Rename a run, give it a note, or set points aside.",
    "delete": "Take a run out of the list.",
    "restore": "Bring a deleted run back.",
    "purge": "Destroy deleted runs for good.",
    "replay": "Feed a stored run through the analysis again.",
    "decode": "Decode bytes captured from an instrument.",
    "stats": "Summarise the columns of a file, or the channels of a run.",
    "calc": "Propagate uncertainties through formulas.",
    "fit": "Fit a model to a file or a run.",
    "import": "Store a table or an archive as a run.",
    "export": "Write a run as a table or an archive.",
    "backup": "Copy the whole database to one file.",
    "report": "Write a run's report.",
    "serve": "Serve a live bench and the stored runs to a browser.",
}

_NEGATIVE_NUMBER = re.compile(r"-[.,]?\d")


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit: 0, 2 for bad input, 1 for a failure at run time."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page has no Ω; that must not cost the user their result.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=spelling.ERRORS)
    try:
        _dispatch(list(sys.argv[1:] if arguments is None else arguments), arguments is None)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except (LabacqError, OSError) as error:
        from labacq.cli.output import complain

        complain(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    sys.exit(0)


def _dispatch(arguments: list[str], own_process: bool) -> None:
    name = arguments[0] if arguments else "--help"
    if name in ("--help", "-h"):
        print(_overview())
    elif name == "--version":
        print(f"labacq {__version__}")
    elif name in COMMANDS:
        with _uncollected() if own_process else nullcontext():
            command = _load(name)
        _run(command, name, arguments[1:])
    else:
        raise unknown("command", name, COMMANDS)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Keep the garbage collector away from imported objects, which saves a fifth of start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load(name: str) -> Any:
    import typer

    from labacq.cli.parsing import ParsedCommand

    module = import_module(f"labacq.cli.commands.{'import_' if name == 'import' else name}")
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
    if hasattr(module, "SUBCOMMANDS"):
        app.callback(context_settings=settings)(module.command)
        for word, function in module.SUBCOMMANDS.items():
            app.command(word, cls=ParsedCommand, context_settings=settings)(function)
    else:
        app.command(cls=ParsedCommand, context_settings=settings)(module.command)
    return typer.main.get_command(app)


def _run(command: Any, name: str, arguments: list[str]) -> None:
    from labacq.cli.output import warnings_of_a_command

    if hasattr(command, "commands"):
        word, *arguments = arguments or ["--help"]
        if word in command.commands:
            return _run(command.commands[word], f"{name} {word}", arguments)
        if word not in ("--help", "-h"):
            raise unknown(f"{name} command", word, command.commands)
        arguments = [word]
    # A leading space keeps a negative number from being read as an option.
    arguments = [f" {word}" if _NEGATIVE_NUMBER.match(word) else word for word in arguments]
    try:
        with warnings_of_a_command(flag for each in command.params for flag in each.opts):
            _warn_of_repeats(command, arguments)
            command(arguments, prog_name=f"labacq {name}")
    except SystemExit as stop:
        if stop.code:
            raise
    return None


def _warn_of_repeats(command: Any, arguments: list[str]) -> None:
    """Warn of a flag that takes one value and is given two, as the parser keeps only the last."""
    from labacq.cli.output import warn
    from labacq.notices import warning

    options = [each for each in command.params if each.opts[0].startswith("-")]
    valued = {flag: each for each in options if not each.is_flag for flag in each.opts}
    words, seen = iter(arguments), dict[str, str]()
    for word in words:
        flag, equals, value = word.partition("=")
        if word == "--":
            return
        if flag in valued:
            value, own = value if equals else next(words, ""), valued[flag]
            if not own.multiple and seen.get(own.name, value) != value:
                # The values are not repeated, as a database's URL may hold a password.
                warn([warning("flag-repeated", f"{flag} is given twice, and the last one is used")])
            seen[own.name] = value


def _overview() -> str:
    rows = "\n".join(f"  {name:<13}{summary}" for name, summary in COMMANDS.items())
    return (
        "Usage: labacq COMMAND [ARGUMENTS]\n\n"
        "Read meters, keep their errors, and report results with their uncertainty.\n\n"
        f"Commands:\n{rows}\n\n"
        'Start with "labacq demo". "labacq COMMAND --help" explains a command;\n'
        '"labacq --version" gives the version.'
    )
