"""Whole commands, beside a Python that only imports NumPy."""

import compileall
import contextlib
import shlex
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import labacq
from benchmarks.commands import LABACQ, run
from benchmarks.race import Disagreement, race
from benchmarks.rows import Row

# The arguments, a piece of the output, and how many times as long as the import it may take.
COMMANDS = (
    ("--help", "Commands:", 2),
    ("spec 5 --driver keysight-34401a --function dcv --range 10", "0.00013", 4),
    ('stats readings.csv --accuracy "0.5% + 3d"', "(5.005 ± 0.033) V", 3.5),
    (
        'fit ohm.csv --x I --y U --accuracy "U=0.5% + 3d" --accuracy "I=1% + 3d" '
        '--model proportional --derive "R = slope" --unit R=ohm',
        "(220.0 ± 2.4) Ω",
        3.5,
    ),
    ('fit decay.csv --model exponential --accuracy "0.5% + 3d"', "tau = (11.9", 3.5),
)
_TABLES = {
    "readings.csv": "U (V) | 5.02 | 4.98 | 5.01 | 5.04 | 4.99 | 5.00 | 4.97 | 5.03",
    "ohm.csv": "U (V);I (mA) | 1,02;4,65 | 2,01;9,12 | 3,00;13,66 | 4,03;18,30 | 5,01;22,8 | "
    "6,02;27,4 | 7,00;31,8 | 8,04;36,6",
    "decay.csv": "t (s),U (V) | 0,5.02 | 2,4.21 | 4,3.59 | 6,3.02 | 8,2.57 | 10,2.16 | 12,1.85",
}


def write_tables(folder: Path) -> None:
    """The small tables that the commands read."""
    for name, lines in _TABLES.items():
        (folder / name).write_text(lines.replace(" | ", "\n") + "\n", encoding="utf-8")


def start_up() -> Iterator[Row]:
    compileall.compile_dir(Path(labacq.__file__).parent, quiet=1)  # as installing a wheel does
    numpy = partial(run, sys.executable, "-c", "import numpy")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_tables(Path(folder))
        for arguments, expected, allowed in COMMANDS:
            words = shlex.split(arguments)
            outcome = race(partial(run, LABACQ, *words), numpy, 9)
            if expected not in outcome.our_answer.output:
                raise Disagreement(f"labacq {arguments} does not print {expected}")
            work = f"`labacq {words[0]}{' …' if words[1:] else ''}`"
            if "--model" in words:
                work += f", {words[words.index('--model') + 1]}"
            yield outcome.row(work, '`python -c "import numpy"`', 1 / allowed)
