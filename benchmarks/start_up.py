"""Whole commands, beside a Python that only imports NumPy."""

import compileall
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import labacq
from benchmarks.commands import LABACQ, run
from benchmarks.race import Disagreement, race
from benchmarks.rows import Row

# The arguments, a piece of the output, and how many times as long as the import it may take.
_COMMANDS = (
    ("--help", "Commands:", 2),
    ("spec 5 --driver keysight-34401a --function dcv --range 10", "0.00013", 4),
)


def start_up() -> Iterator[Row]:
    compileall.compile_dir(Path(labacq.__file__).parent, quiet=1)  # as installing a wheel does
    numpy = partial(run, sys.executable, "-c", "import numpy")
    for arguments, expected, allowed in _COMMANDS:
        words = arguments.split()
        outcome = race(partial(run, LABACQ, *words), numpy, 9)
        if expected not in outcome.our_answer.output:
            raise Disagreement(f"labacq {arguments} does not print {expected}")
        work = f"`labacq {words[0]}{' …' if words[1:] else ''}`"
        yield outcome.row(work, '`python -c "import numpy"`', 1 / allowed)
