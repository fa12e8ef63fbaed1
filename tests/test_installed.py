"""The package as users get it: in a new environment, away from the checkout.

These fetch the dependencies, so they run only with `make test-installed`, which CI calls.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import urllib.request
import zipfile
from pathlib import Path

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.installed


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # by way of the source archive
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module", params=["wheel", "git"])
def labacq(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    scripts = folder / ("Scripts" if sys.platform == "win32" else "bin")
    if request.param == "wheel":
        wanted = [f"{request.getfixturevalue('wheel')}[web]"]
    else:
        # The pip of Python 3.11 cannot read an extra together with a git URL that has no host.
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        wanted = [f"git+{ROOT.resolve().as_uri()}", *project["optional-dependencies"]["web"]]
    run(shutil.which("pip", path=scripts), "install", "--quiet", *wanted)
    return shutil.which("labacq", path=scripts)


def test_the_wheel_holds_one_package_with_its_data(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0].split("-")[0] for name in names} == {"labacq"}
    assert {"labacq/py.typed", "labacq/data/drivers/keysight-34401a.toml"} <= set(names)
    assert not [name for name in names if "__pycache__" in name]


def test_the_demo_makes_a_database_and_a_report(labacq):
    result = json.loads(run(labacq, "demo", "--json"))["results"]["R"]
    assert result["value"] == pytest.approx(254.3, abs=result["U"])
    run(labacq, "report", "last", "-o", "report.html")
    assert "254.2" in Path("report.html").read_text(encoding="utf-8")


def test_every_example_can_be_copied_out_and_one_runs(labacq):
    for example in json.loads(run(labacq, "examples", "--json"))["examples"]:
        run(labacq, "examples", example["name"])
    for shipped in (ROOT / "examples").glob("[!.]*.*"):
        assert Path(shipped.name).read_bytes() == shipped.read_bytes()
    result = json.loads(run(labacq, "run", "spring.toml", "--json"))
    assert result["status"] == "complete"


def test_a_driver_reads_its_pyvisa_sim_file(labacq):
    meter = ("--driver", "keysight-34401a", "--resource", "GPIB0::22::INSTR")
    document = run(labacq, "acquire", *meter, "--visa-library", "@sim", "-n", 3, "--json")
    assert json.loads(document)["channels"]["dcv"]["n"] == 3


def test_the_service_serves_its_page(labacq):
    command = [labacq, "serve", "--simulate", "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as service:
        try:
            found = (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in service.stdout)
            address = next(filter(None, found))[0]
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def get(path):
                with opener.open(address + path.lstrip("/"), timeout=60) as reply:
                    return reply.read().decode()

            scripts = re.findall(r'<script[^>]* src="([^"]+)"', get("/"))
            assert scripts and all(map(get, scripts))
            assert json.loads(get("api/runs"))["runs"] == []
        finally:
            service.kill()
