"""The table reader beside that of release 0.1.0, which is taken from the git history."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import run
from benchmarks.race import Race, agree
from benchmarks.rows import Row, duration, figure
from benchmarks.tables import write_log

RELEASE = "f003012"
WORKBOOK_ROWS = 200_000
_ROOT = Path(__file__).parent.parent
_TURNS = 5
_PROGRAM = """
import sys, time
sys.path.insert(0, sys.argv[1])
from labacq.files.reader import read_table
start = time.perf_counter()
mean = read_table(sys.argv[2]).column("U").values.mean()
print(time.perf_counter() - start, mean)
"""


def reader() -> Iterator[Row]:
    """Each turn reads one column and takes its mean, in a new process. Imports are not timed."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources = subprocess.check_output(["git", "archive", RELEASE, "labacq"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(sources)) as archive:
            archive.extractall(folder, filter="data")
        write_log(folder / "log.csv", 10**6)
        write_workbooks(folder)
        text = _race(folder, "log.csv")
        workbook = _race(folder, "log.xlsx")
        coloured, mean = min(_read(_ROOT, folder / "coloured.xlsx") for _ in range(_TURNS))
    agree("the coloured workbook", mean, workbook.our_answer)
    yield text.row("Reading a column of CSV, 1 million rows", "release 0.1.0", 1)
    yield workbook.row("Reading a column of xlsx, 200 000 rows", "release 0.1.0", 5)
    ratio = coloured / workbook.our_time
    work = "The same, with a coloured, empty cell in the last column"
    yield Row(work, duration(coloured), "", f"{figure(ratio)}× the time", "1.1×", ratio <= 1.1)


def write_workbooks(folder: Path) -> None:
    """A log of three columns, and the same with one coloured, empty cell in the last column."""
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["t (s)", "U (V)", "I (mA)"])
    values = np.random.default_rng(1).normal(5, 0.01, (WORKBOOK_ROWS, 2)).round(6)
    for number, (u, i) in enumerate(values.tolist()):
        book.active.append([number / 10, u, i])
    book.save(folder / "log.xlsx")
    book.active["XFD2"].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")
    book.save(folder / "coloured.xlsx")


def _race(folder: Path, name: str) -> Race:
    turns = [[_read(root, folder / name) for root in (_ROOT, folder)] for _ in range(_TURNS)]
    ours, theirs = (min(side) for side in zip(*turns, strict=True))
    agree(name, ours[1], theirs[1], 1e-11)
    return Race(ours[0], theirs[0], ours[1], theirs[1])


def _read(root: Path, table: Path) -> tuple[float, float]:
    """The seconds that the labacq in `root` takes, and the mean that it finds."""
    seconds, mean = run(sys.executable, "-c", _PROGRAM, root, table).output.split()
    return float(seconds), float(mean)
