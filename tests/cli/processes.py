"""labacq in processes of its own."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

LABACQ = [sys.executable, "-m", "labacq"]


@contextmanager
def started(*arguments):
    with subprocess.Popen(
        [*LABACQ, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def simulator(*arguments):
    """The resource of a simulated meter in another process."""
    with started("sim", *arguments, "--json") as process:
        text = ""
        while line := process.stdout.readline():
            text += line
            if line.rstrip() == "}" or (line.startswith("{") and line.rstrip().endswith("}")):
                break
        yield json.loads(text)["resource"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found
