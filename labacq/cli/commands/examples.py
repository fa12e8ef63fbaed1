"""`labacq examples`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labacq.cli.options import Json
from labacq.cli.output import say, say_as_it_is, say_json
from labacq.errors import InputError
from labacq.experiments.examples import Example, find_example, list_examples

_USES = {
    "experiment": 'Carry it out with "labacq run".',
    "table": 'Analyse it with "labacq stats".',
    "notebook": "Open it in Jupyter.",
}


def command(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="The example to copy. Without it, list all.")
    ] = None,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The file or folder to copy it to [default: the current folder].",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the examples that come with labacq, or copy one into the current folder.

    All of them run without hardware. A file that you have changed is never overwritten.

    Example: labacq examples pendulum
    """
    if name is not None:
        _copy(find_example(name), output or ".", as_json)
    elif output is not None:
        raise InputError('name the example to copy. "labacq examples" lists them.')
    elif as_json:
        say_json({"examples": [_row(example) for example in list_examples()]})
    else:
        examples = list_examples()
        width = max(len(example.name) for example in examples)
        for example in examples:
            kind = "" if example.kind == "experiment" else f" (a {example.kind})"
            say(f"{example.name:<{width}}  {example.summary}{kind}")
        say('\n"labacq examples NAME" copies one into this folder.')


def _row(example: Example) -> dict[str, str]:
    return {
        "name": example.name,
        "kind": example.kind,
        "file": example.path.name,
        "summary": example.summary,
    }


def _copy(example: Example, output: str, as_json: bool) -> None:
    target = Path(output)
    if target.is_dir() or output.endswith(("/", os.sep)):
        target /= example.path.name
    written = example.copy_to(target)
    if as_json:
        say_json(_row(example) | {"file": str(target), "written": written})
        return
    done = f"Wrote {target}" if written else f"{target} is already there"
    say_as_it_is(f"{done}. {_USES[example.kind]}")
