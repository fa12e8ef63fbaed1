"""The example files that are installed with labacq."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from labacq.atomicfile import atomic_write
from labacq.errors import InputError, unknown
from labacq.folders import data_folder

_KINDS = {".toml": "experiment", ".csv": "table", ".ipynb": "notebook"}


@dataclass(frozen=True)
class Example:
    """An experiment file, a table of readings or a notebook."""

    path: Path

    @property
    def name(self) -> str:
        """The name of its file, without the suffix."""
        return self.path.stem

    @property
    def kind(self) -> str:
        """One of "experiment", "table" and "notebook"."""
        return _KINDS[self.path.suffix]

    @property
    def summary(self) -> str:
        """The file's first comment, or the notebook's title."""
        text = self.path.read_text(encoding="utf-8")
        if self.kind == "notebook":
            text = "".join(json.loads(text)["cells"][0]["source"])
        return text.splitlines()[0].removeprefix("# ").removesuffix(".")

    def copy_to(self, target: Path) -> bool:
        """Write the example as `target`. False means that the same file was already there."""
        content = self.path.read_bytes()
        if target.is_file():
            if target.stat().st_size == len(content) and target.read_bytes() == content:
                return False
            raise InputError(
                f'"{target}" exists and differs from the example, so it is left as it is. '
                "Rename it, or copy the example to another place."
            )
        with atomic_write(target) as file:
            file.write(content)
        return True


def list_examples() -> list[Example]:
    """All the examples, in the order of their names."""
    paths = sorted(data_folder("examples").iterdir())
    return [Example(path) for path in paths if path.suffix in _KINDS]


def find_example(name: str) -> Example:
    """The example with this name or file name."""
    examples = list_examples()
    for example in examples:
        if name.lower() in (example.name, example.path.name):
            return example
    raise unknown("example", name, [example.name for example in examples])


def refuse_uncopied_example(path: Path) -> None:
    """If `path` is missing but is named like an example, say how to get that example."""
    for example in list_examples():
        named = path.name in (example.name, example.path.name)
        if named and example.kind == "experiment" and not os.path.lexists(path):
            raise InputError(
                f"{path}: cannot be read: there is no such file. The command "
                f'"labacq examples {example.name}" copies the example {example.path.name} here.'
            )
