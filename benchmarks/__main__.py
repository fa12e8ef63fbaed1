"""Measure labacq beside its peers, and print a Markdown table.

Without a name, it runs the groups speed and scale. Exit status: 1 if a benchmark failed or its
sides disagreed. A missed target is only reported.
"""

import argparse
import os
import platform
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib import metadata
from multiprocessing import get_context
from pathlib import Path

from benchmarks.catalogue import BENCHMARKS, GROUPS, measure
from benchmarks.rows import Row, markdown


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    choices = [*GROUPS, *BENCHMARKS]
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(choices)}")
    given = parser.parse_args().names or ["speed", "scale"]
    if unknown := [name for name in given if name not in choices]:
        parser.error(f'unknown benchmark "{unknown[0]}". Choose from: {", ".join(choices)}')
    rows, failed = [], False
    for name in dict.fromkeys(each for word in given for each in GROUPS.get(word, [word])):
        start = time.monotonic()
        try:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                rows += process.submit(measure, name).result()
        except Exception:
            traceback.print_exc()
            rows.append(Row(name, "**failed**"))
            failed = True
        print(f"{name}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    print(markdown(rows), setting(), sep="\n\n")
    sys.exit(failed)


def setting() -> str:
    """The hardware, and the versions of the peers that are installed."""
    processor = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.split(":")[1].strip() for line in lines if "model name" in line)
    peers = Path(__file__).with_name("requirements.txt").read_text().splitlines()
    versions = [f"Python {platform.python_version()}"]
    for name in ("labacq", "numpy", *(line for line in peers if line[:1].isalpha())):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    machine = f"{processor or platform.machine()}, {os.cpu_count()} cores, {platform.system()}"
    return f"Measured on {machine}.\n{', '.join(versions)}."


if __name__ == "__main__":
    main()
