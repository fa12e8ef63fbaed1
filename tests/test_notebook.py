"""The example notebook runs in a real kernel, from its meter to its report."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT


@pytest.mark.slow
def test_the_notebook_finds_the_simulated_time_constant(monkeypatch, tmp_path):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "thermistor.ipynb", 4)
    NotebookClient(notebook, timeout=300, startup_timeout=300).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("image/png" in output.get("data", {}) for output in outputs)
    printed = "".join(output.get("text", "") for output in outputs)
    for true, unit in ((80, "°C"), (15, "min")):
        value, u = map(float, re.search(rf"\(([\d.]+) ± ([\d.]+)\) {unit}", printed).groups())
        assert abs(value - true) < 2 * u < 0.02 * true
    assert "A cooling cup" in Path("cooling.html").read_text(encoding="utf-8")
