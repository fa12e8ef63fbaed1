"""Heavy work ends with its time, its client and its service, and holds up nothing else."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from labacq.store.store import Store
from labacq.web import limits
from labacq.web.service import Heavy
from tests.cli.processes import LABACQ, wait_until
from tests.web import slow_tasks
from tests.web.support import serving

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="looks at processes by signals")
SUM = {"definitions": ["y = a + b", "a = 1 ± 3", "b = 2 ± 4"]}


@contextmanager
def with_slow_routes(**options):
    with serving(**options) as served:
        app = served.server.config.app

        @app.get("/busy/{name}")
        async def busy(heavy: Heavy, name: str):
            return await heavy.json(slow_tasks.busy, str(Path.cwd()), name)

        @app.get("/faulty/{how}")
        async def faulty(heavy: Heavy, how: str):
            return await heavy.json(slow_tasks.faulty, how)

        yield served


def worker_of(name):
    wait_until(Path(name).exists)
    return int(Path(name).read_text())


def has_ended(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    return False


def asked(url, path, body=None):
    """A client that has sent its request, and does not look for the answer."""
    client = socket.create_connection(("127.0.0.1", httpx.URL(url).port))
    content = json.dumps(body) if body else ""
    head = f"Host: localhost\r\nContent-Type: application/json\r\nContent-Length: {len(content)}"
    client.sendall(
        f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\n{head}\r\n\r\n{content}".encode()
    )
    return client


@pytest.mark.slow
def test_recording_readings_and_other_kinds_of_work_go_on_beside_two_long_tasks(monkeypatch):
    monkeypatch.setattr(limits, "HEAVY_IN_ALL", 3)
    with with_slow_routes(simulate=True) as served, ThreadPoolExecutor() as pool:
        busy = [pool.submit(served.get, f"/busy/{name}") for name in "ab"]
        try:
            assert worker_of("a") != worker_of("b")
            run = served.post("/api/runs", instruments=["voltmeter"], n=20)["run"]
            assert served.ended(run)["counts"] == {"voltmeter": 20}
            more = [pool.submit(served.client.get, f"/busy/{name}") for name in "cd"]
            refused = wait_until(lambda: [each for each in more if each.done()])
            assert [each.result().status_code for each in refused] == [503]
            assert len(served.get(f"/api/runs/{run}/readings")["readings"]) == 20
            assert not any(each.done() for each in busy)
            assert not Path("c").exists() and not Path("d").exists()
        finally:
            Path("go").touch()
        assert [each.result()["finished"] for each in busy] == ["a", "b"]
        assert sorted(each.result().status_code for each in more) == [200, 503]


@pytest.mark.slow
def test_work_ends_with_its_client_with_its_time_and_with_the_service(monkeypatch):
    with with_slow_routes() as served:
        with asked(served.url, "/busy/left"):
            left = worker_of("left")
        wait_until(lambda: has_ended(left), 30)

        with monkeypatch.context() as patch:
            patch.setattr(limits, "HEAVY_SECONDS", 0.5)
            late = served.client.get("/busy/late")
        assert late.status_code == 422 and "longer than the 0.5 s" in late.json()["error"]
        assert not Path("late").exists() or has_ended(worker_of("late"))

        assert served.post("/api/calc", **SUM)["results"]["y"]["u"] == 5
        waiting = asked(served.url, "/busy/last")
        last = worker_of("last")
    waiting.close()
    assert has_ended(last)


@pytest.mark.slow
def test_a_task_that_fails_or_dies_is_answered_and_the_next_one_works():
    with with_slow_routes() as served:
        ways = ("raises", "memory", "dies")
        assert [served.client.get(f"/faulty/{how}").status_code for how in ways] == [500, 422, 503]
        assert served.post("/api/calc", **SUM)["results"]["y"]["value"] == 3


@pytest.mark.slow
def test_ctrl_c_at_the_terminal_ends_heavy_work_and_runs_without_a_traceback():
    inputs = [f"x{i} = 1 ± 0.1" for i in range(25)]
    terms = " + ".join(f"sin(x{i % 25})^x{i % 7}" for i in range(120))
    formulas = [f"y{i} = {terms} + {i}" for i in range(25)]
    heaviest = {"definitions": inputs + formulas, "method": "mc", "trials": limits.TRIALS}
    command = [*LABACQ, "serve", "--simulate", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            while not (found := re.search(r"http://\S+/", process.stderr.readline())):
                assert process.poll() is None
            with httpx.Client(base_url=found[0], timeout=60, trust_env=False) as client:
                client.post("/api/calc", json=SUM).raise_for_status()
                with asked(found[0], "/api/calc", heaviest), asked(found[0], "/api/calc", heaviest):
                    client.post("/api/runs", json={"instruments": ["voltmeter"]})
                    wait_until(lambda: client.get("/api/runs/1/readings").json()["total"] > 20)
                    os.killpg(process.pid, signal.SIGINT)
                    # The workers have this pipe too, so its end shows that they have gone.
                    told = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (process.returncode, told) == (0, "")
    with Store("labacq.db") as store:
        assert store.run(1).status == "stopped"
