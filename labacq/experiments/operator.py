"""The prompts for the operator who steps a sweep, and the answers that may be typed."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from labacq.analysis.findings import value_text
from labacq.errors import InputError
from labacq.experiments.sweeps import value_in
from labacq.uncertainty.numbers import NUMBER
from labacq.uncertainty.units import parse_unit

_REDO = re.compile(r"r(?:edo)?\s*(\d{1,6})?")
_LONGEST_LINE = 100


@dataclass(frozen=True)
class Step:
    """What the operator is asked to do. `point` counts from 0, and is `total` once all are done.

    `value` is None where it has to be typed, and `total` where the sweep has no planned end.
    An `instruction` says what to do, where that is more than to set the value.
    """

    point: int
    total: int | None
    name: str
    value: float | None
    unit: str
    instruction: str = ""

    @property
    def at_end(self) -> bool:
        """Whether all that is left is to finish, or to redo a point."""
        return self.point == self.total

    @property
    def title(self) -> str:
        """Such as "Point 3 of 8"."""
        return f"Point {self.point + 1}{f' of {self.total}' if self.total else ''}"

    @property
    def prompt(self) -> str:
        """The question, as a terminal puts it."""
        if self.at_end:
            return "That was the last point. Press Enter to finish (r: redo): "
        if self.instruction:
            return f"{self.title}: {self.instruction}. Press Enter (s: skip, r: redo, q: finish): "
        if self.value is None:
            unit = f" in {parse_unit(self.unit).symbol}" if self.unit else ""
            return f"{self.title}: set {self.name} and type its value{unit} (r: redo, q: finish): "
        value = value_text(self.value, 0.0, self.unit)
        return (
            f"{self.title}: set {self.name} to {value} and press Enter "
            "(s: skip, r: redo, q: finish): "
        )


class Move(NamedTuple):
    """The operator's answer. `value` is the one to measure at, and `point` the one to redo."""

    action: Literal["measure", "skip", "redo", "finish"]
    value: float = 0.0
    point: int = 0


def parse_step(typed: str, step: Step, visited: Collection[int], latest: int | None) -> Move:
    """The move that a line asks for. `latest` is the point that a bare "r" takes again."""
    line = typed.lstrip("\ufeff").strip()
    if len(line) > _LONGEST_LINE:
        raise InputError("that line is too long")
    word = line.lower()
    if word in ("q", "quit", "finish", "end", "done") or (step.at_end and not line):
        return Move("finish")
    if redo := _REDO.fullmatch(word):
        point = int(redo[1]) - 1 if redo[1] else latest
        if point is None or point not in visited:
            raise InputError('there is no such point to redo yet. "r 3" takes point 3 again')
        return Move("redo", point=point)
    if step.at_end:
        raise InputError('press Enter to finish, or type "r 3" to take point 3 again')
    if word in ("s", "skip"):
        return Move("skip")
    return Move("measure", _value(line, step))


def _value(line: str, step: Step) -> float:
    if step.value is None and not line:
        raise InputError(f"type the value of {step.name}, or q to finish")
    if step.value is None or line.startswith("="):
        return value_in(line.removeprefix("=").strip(), step.unit)
    if not line:
        return step.value
    # A reading that is typed one prompt too early must not become the set value.
    if re.match(NUMBER, line):
        raise InputError(
            f"press Enter first; readings come after it. If you set {step.name} to {line} instead, "
            f'type "= {line}"'
        )
    raise InputError("press Enter to measure, or type s to skip, r to redo or q to finish")
