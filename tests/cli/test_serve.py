import re
import socket
import sys
import threading

import httpx
import pytest

from tests.cli.processes import started


@pytest.mark.skipif(
    sys.platform == "win32", reason="Windows has no signal that a program can catch"
)
def test_it_serves_until_it_is_ended_and_then_stops_its_runs(cli):
    with started("serve", "--simulate", "--port", 0) as process:
        assert "voltmeter, ammeter, handheld" in process.stderr.readline()
        url = re.search(r"http://127\.0\.0\.1:\d+/", process.stderr.readline())[0]
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            assert client.post("/api/runs", json={}).status_code == 201
            with client.stream("GET", "/api/runs/1/stream") as stream:
                lines = stream.iter_lines()
                assert "event: readings" in lines
                process.terminate()
                assert (process.wait(60), process.stderr.read()) == (0, "")
    run = cli("show", 1, "--json").json
    assert run["status"] == "stopped" and sum(run["counts"].values()) > 0


def test_a_port_that_is_taken_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", taken.getsockname()[1])
    assert outcome.status == 1 and "is taken" in outcome.err and "--port" in outcome.err


def test_a_missing_extra_is_explained(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    outcome = cli("serve")
    assert outcome.status == 1 and 'pip install ".[web]"' in outcome.err


def test_bad_options_are_refused_before_anything_listens(cli, monkeypatch):
    monkeypatch.setattr("labacq.web.server.listen", lambda *_: pytest.fail("it listened"))
    for arguments, word in [
        (["--host", "0.0.0.0"], "LABACQ_TOKEN"),
        (["--bench", "absent.toml"], "absent.toml"),
        (["--experiment", "absent.toml"], "absent.toml"),
    ]:
        outcome = cli("serve", *arguments)
        assert outcome.status == 2 and word in outcome.err


@pytest.mark.parametrize("found", [True, False])
def test_open_hands_the_browser_a_port_that_is_listening(cli, monkeypatch, found):
    opened, asked = [], threading.Event()

    def browser(url):
        with socket.create_connection(("127.0.0.1", httpx.URL(url).port)):
            opened.append((url, threading.current_thread()))
        asked.set()
        return found

    def serve(*_):
        assert asked.wait(60)
        opened[0][1].join()

    monkeypatch.setattr("webbrowser.open", browser)
    monkeypatch.setattr("labacq.web.server.Server.run", serve)
    monkeypatch.setattr("labacq.web.worker_pool.WorkerPool.keep_one_ready", lambda _: None)
    outcome = cli("serve", "--open", "--port", 0)
    assert outcome.status == 0 and f"Open {opened[0][0]} in a browser" in outcome.err
    assert ("No browser could be started" in outcome.err) != found
