import gc
import json
import os
import signal
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

from labacq.cli import app, main

pytest_plugins = ["pytester", "tests.skips"]

# The tests run side by side already, and a pool of BLAS threads costs each new process time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C and hang-ups, and would pass that on to the programs under test.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector off the modules and the tests, which live as long as the run."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture
def tmp_path(tmp_path_factory):
    """A quicker `tmp_path`: pytest's own lists all earlier folders to number the next one."""
    return Path(tempfile.mkdtemp(dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """No test sees the user's database or drivers, or writes into the checkout."""
    for name in [name for name in os.environ if name.startswith("LABACQ_")]:
        if not name.startswith("LABACQ_TEST_"):
            monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _no_figure_left_open():
    """Once any test has imported pyplot, the figure of every `plot()` belongs to it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session", autouse=True)
def _commands_built_once():
    """Building a command's parser takes longer than most commands take to run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(app, "_load", cache(app._load))
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("spec", 5, "--json").json`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def short_silences(monkeypatch):
    """For fakes that send each answer in one piece: less waiting to see if more will come."""
    monkeypatch.setattr("labacq.instruments.families.listener._SAMPLE", 0.02)
    monkeypatch.setattr("labacq.instruments.links.prologix._QUIET", 0.02)
    monkeypatch.setattr("labacq.instruments.supplies.korad._QUIET", 0.02)
