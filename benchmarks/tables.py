"""The table writers and the reader on 1 and 10 million rows, without start-up or a database.

pandas is told each file's separator and decimal mark. labacq detects those, and also keeps each
value's resolution. Each measurement has a process of its own, so that its peak memory is its own.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import Cost, run
from benchmarks.race import agree
from benchmarks.rows import Row, speed
from labacq.files.export_rows import Piece, reading_rows
from labacq.files.reader import read_table
from labacq.files.writers import to_frame, write_table
from labacq.readings import Block

BLOCK = 50_000


def readings(rows: int) -> Iterator[Piece]:
    random = np.random.default_rng(1)
    for start in range(0, rows, BLOCK):
        values = random.normal(5, 0.01, min(BLOCK, rows - start)).round(6)
        times = 1_700_000_000 * 10**9 + (start + np.arange(len(values))) * 10**6
        yield Piece("U", Block.of(values, "dcv", "V", 10, time_ns=times), values * 2e-5 + 3e-5)


def write_log(path: Path, rows: int) -> None:
    """A log as a meter's software saves it, with decimal commas."""
    with path.open("w") as file:
        file.write("t (s);U (V)\n")
        for _, block, _, _ in readings(rows):
            pairs = zip((block.time_ns % 10**14 / 1e9).tolist(), block.value.tolist(), strict=True)
            file.write("".join(f"{t:.3f};{u:.6f}\n" for t, u in pairs).replace(".", ","))


def write_with_pandas(path: Path, rows: int) -> float:
    frame = to_frame(reading_rows(readings(rows)))
    frame.to_csv(path, index=False)
    return len(frame)


def read_with_pandas(path: Path, column: str, **style: str) -> float:
    import pandas as pd

    return float(pd.read_csv(path, usecols=[column], **style)[column].mean())


def read(path: Path) -> float:
    return float(read_table(path).column("U").values.mean())


def write(path: Path, rows: int) -> float:
    return write_table(reading_rows(readings(rows)), path)


WORK: dict[str, Callable[[Path, int], float]] = {
    "export csv": lambda folder, rows: write(folder / "run.csv", rows),
    "pandas export csv": lambda folder, rows: write_with_pandas(folder / "pandas.csv", rows),
    "export json": lambda folder, rows: write(folder / "run.json", rows),
    "export xlsx": lambda folder, rows: write(folder / "run.xlsx", rows),
    "read export": lambda folder, _: read(folder / "run.csv"),
    "pandas read export": lambda folder, _: read_with_pandas(folder / "run.csv", "value"),
    "read log": lambda folder, _: read(folder / "log.csv"),
    "pandas read log": lambda folder, _: read_with_pandas(
        folder / "log.csv", "U (V)", sep=";", decimal=","
    ),
}
TITLES = {
    "export csv": "Writing CSV",
    "export json": "Writing JSON",
    "export xlsx": "Writing xlsx",
    "read log": "Reading CSV with decimal commas",
    "read export": "Reading an exported CSV",
}


def tables() -> Iterator[Row]:
    """One row for each kind of work. pandas does only the 1 million rows."""
    small, large = _all_work(10**6, with_pandas=True), _all_work(10**7, with_pandas=False)
    for name, title in TITLES.items():
        cost, beside, ratio = small[name], "", ""
        if peer := small.get(f"pandas {name}"):
            answer = float(peer.output)
            agree(name, float(cost.output), answer, 1e-12 * answer)
            beside, ratio = f"pandas: {peer}", speed(peer.seconds / cost.seconds)
        yield Row(f"{title}, 1 (10) million rows", f"{cost} ({large[name]})", beside, ratio)


def _cost(name: str, folder: str, rows: int) -> Cost:
    whole = run(sys.executable, "-m", "benchmarks.tables", name, folder, rows)
    seconds, answer = whole.output.split()
    return Cost(float(seconds), whole.megabytes, answer)


def _all_work(rows: int, with_pandas: bool) -> dict[str, Cost]:
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "log.csv"), rows)
        for name in WORK:
            if with_pandas or not name.startswith("pandas"):
                costs[name] = _cost(name, folder, rows)
    return costs


def _work_here(name: str, folder: str, rows: str) -> None:
    if name.startswith("pandas"):
        import pandas  # noqa: F401  (its import is not part of the work)
    start = time.perf_counter()
    answer = WORK[name](Path(folder), int(rows))
    print(time.perf_counter() - start, answer)


if __name__ == "__main__":
    _work_here(*sys.argv[1:])
