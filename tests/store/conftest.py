import subprocess
import sys

import pytest

from labacq.store.store import Store
from tests.store.postgres import database, postgres, postgres_url  # noqa: F401
from tests.support import ROOT


@pytest.fixture
def store(database):  # noqa: F811
    with Store(database) as store:
        yield store


@pytest.fixture
def bench():
    """Start tests/store/bench.py in a process of its own."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "tests.store.bench", *map(str, arguments)]
        pipe = subprocess.PIPE
        started.append(subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.stdin.close()
        process.stdout.close()
        process.wait()
