"""What the quick commands import. `python -m benchmarks start-up` times the same commands."""

import shlex
import subprocess
import sys

import pytest

from benchmarks.start_up import COMMANDS, write_tables

HEAVY = {
    *("scipy", "pydantic", "pint", "pandas", "matplotlib", "odrpack", "jinja2", "rich"),
    *("sqlalchemy", "pyvisa", "serial", "openpyxl", "python_calamine", "charset_normalizer"),
    *("labacq.instruments.schema", "labacq.store", "labacq.experiments", "labacq.web"),
    *("labacq.runs.run", "labacq.files.workbook"),
}
PROGRAM = """
import atexit, sys
from labacq.cli import main
atexit.register(lambda: print(*sys.modules))
main()
"""


@pytest.mark.parametrize(("arguments", "expected"), [each[:2] for each in COMMANDS])
def test_no_heavy_library_is_imported(tmp_path, arguments, expected):
    write_tables(tmp_path)
    command = [sys.executable, "-X", "utf8", "-c", PROGRAM, *shlex.split(arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    imported = set(done.stdout.splitlines()[-1].split())
    assert expected in done.stdout
    assert "labacq.cli.app" in imported
    assert not imported & HEAVY
