"""Writing and reading tables of 1 and 10 million rows, beside pandas.

Each measurement has a process of its own, so that its peak memory is its own. POSIX only.
Usage: python benchmarks/tables.py [ROWS]
"""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from labacq.files.export_rows import Piece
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


def write_log(path: Path, rows: int) -> float:
    """A log as a meter's software saves it, with decimal commas."""
    with path.open("w") as file:
        file.write("t (s);U (V)\n")
        for _, block, _ in readings(rows):
            pairs = zip((block.time_ns % 10**14 / 1e9).tolist(), block.value.tolist(), strict=True)
            file.write("".join(f"{t:.3f};{u:.6f}\n" for t, u in pairs).replace(".", ","))
    return rows


def write_with_pandas(path: Path, rows: int) -> float:
    frame = to_frame(readings(rows))
    frame.to_csv(path, index=False)
    return len(frame)


def read_with_pandas(path: Path, column: str, **style: str) -> float:
    import pandas as pd

    return float(pd.read_csv(path, usecols=[column], **style)[column].mean())


def read(path: Path) -> float:
    return float(read_table(path).column("U").values.mean())


WORK: dict[str, Callable[[Path, int], float]] = {
    "export csv": lambda folder, rows: write_table(readings(rows), folder / "run.csv"),
    "pandas export csv": lambda folder, rows: write_with_pandas(folder / "pandas.csv", rows),
    "export json": lambda folder, rows: write_table(readings(rows), folder / "run.json"),
    "export xlsx": lambda folder, rows: write_table(readings(rows), folder / "run.xlsx"),
    "read export": lambda folder, _: read(folder / "run.csv"),
    "pandas read export": lambda folder, _: read_with_pandas(folder / "run.csv", "value"),
    "read log": lambda folder, _: read(folder / "log.csv"),
    "pandas read log": lambda folder, _: read_with_pandas(
        folder / "log.csv", "U (V)", sep=";", decimal=","
    ),
}


def work_here(name: str, folder: Path, rows: int) -> None:
    if name.startswith("pandas"):
        import pandas  # noqa: F401  (its import is not part of the work)
    start = time.process_time()
    answer = WORK[name](folder, rows)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), answer]))


def measure(name: str, folder: Path, rows: int) -> list[float]:
    """Processor seconds, peak megabytes and the answer."""
    command = [sys.executable, __file__, str(rows), name, str(folder)]
    result: list[float] = json.loads(subprocess.check_output(command))
    return result


def main(rows: int) -> None:
    results: dict[str, list[list[float]]] = {name: [] for name in WORK}
    for size in (rows, 10 * rows):
        with tempfile.TemporaryDirectory() as folder:
            write_log(Path(folder, "log.csv"), size)
            for name in WORK:
                if size == rows or not name.startswith("pandas"):
                    results[name].append(measure(name, Path(folder), size))
    print(f"{'':12} {rows:>17,} {10 * rows:>17,}   growth   time / pandas")
    for name in (name for name in WORK if not name.startswith("pandas")):
        small, large = results[name]
        line = "".join(f" {seconds:7.2f} s {peak:4.0f} MB" for seconds, peak, _ in (small, large))
        line = f"{name:12}{line} {large[0] / small[0]:7.1f}×"
        for seconds, _, answer in results.get(f"pandas {name}", ()):
            if not math.isclose(answer, small[2], rel_tol=1e-12):
                sys.exit(f"{name}: labacq gives {small[2]}, and pandas {answer}")
            line += f" {small[0] / seconds:14.2f}×"
        print(line)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10**6
    if len(sys.argv) > 2:
        work_here(sys.argv[2], Path(sys.argv[3]), count)
    else:
        main(count)
