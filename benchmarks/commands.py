"""Running the command line as a user does, and what that costs."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.rows import duration

LABACQ = str(Path(sys.executable).with_name("labacq"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident size, which is never less than that of the process that asks."""
    output: str

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.megabytes:.0f} MB"


def run(*command: object) -> Cost:
    """Run a command that must succeed. POSIX only."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{process.args!r} failed: {errors.read().decode()}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Cost(seconds, peak / 1e6, output.read().decode())


@contextmanager
def started(pattern: str, *arguments: object) -> Iterator[str]:
    """A command that runs until it is ended. Gives what `pattern` finds in its first lines."""
    command = [LABACQ, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            assert process.stdout
            output = ""
            while not (match := re.search(pattern, output)):
                if not (line := process.stdout.readline()):
                    raise RuntimeError(f"{command} failed: {output}")
                output += line
            yield match[0]
        finally:
            process.terminate()
