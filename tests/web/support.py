"""A service on a loopback port of its own, in this process."""

import atexit
import json
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np

from labacq.readings import Block, InstrumentInfo
from labacq.store.store import Store
from labacq.web.config import read_config
from labacq.web.guard import Access
from labacq.web.server import Server, listen, url_of
from labacq.web.service import Service
from labacq.web.worker_pool import WorkerPool
from tests.cli.processes import wait_until

TOKEN = "a-token-for-the-tests"
METER = InstrumentInfo("", "", "a meter", accuracy={"accuracy": "0.1%"})
START_NS = 1_700_000_000 * 10**9
# The services of all tests share their workers, each of which takes a second to start.
WORKERS = WorkerPool()
atexit.register(WORKERS.close)


@dataclass
class Served:
    service: Service
    server: Server
    url: str
    client: httpx.Client

    def get(self, path, **parameters):
        return _json(self.client.get(path, params=parameters))

    def post(self, path, **body):
        return _json(self.client.post(path, json=body))

    def refusal(self, path, **body):
        response = self.client.post(path, json=body)
        return response.status_code, response.json().get("error")

    def instrument(self, name):
        return self.get("/api/instruments")["instruments"][name]

    def step(self, point):
        """The step of the only run, once it waits at `point`."""

        def waiting():
            step = self.get("/api/instruments")["runs"][0]["step"]
            return step and step["point"] == point and step

        return wait_until(waiting)

    def ended(self, run):
        wait_until(lambda: self.service.controller.job(str(run)) is None)
        return self.get(f"/api/runs/{run}")

    @contextmanager
    def stream(self, path, **headers):
        with self.client.stream("GET", path, headers=headers) as response:
            assert response.status_code == 200
            yield _messages(response.iter_lines())


def _json(response):
    assert response.is_success, response.text
    return response.json()


def _messages(lines):
    fields = {}
    for line in lines:
        if line:
            name, _, fields[name] = line.partition(": ")
            continue
        if "event" in fields:
            yield fields["event"], fields.get("id"), json.loads(fields["data"])
        fields = {}


@contextmanager
def serving(bench=None, experiments=(), simulate=False, token=None, db="labacq.db", port=0):
    """`bench` is the text of a bench file."""
    if bench:
        Path("bench.toml").write_text(bench, encoding="utf-8")
    config = read_config(bench and Path("bench.toml"), experiments, simulate)
    with (
        listen("127.0.0.1", port) as listener,
        Store(db) as store,
        Service(store, config, Access(token=token), WORKERS) as service,
        httpx.Client(base_url=url_of(listener), timeout=120, trust_env=False) as client,
    ):
        server = Server(service)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        served = Served(service, server, url_of(listener), client)
        thread.start()
        try:
            yield served
        finally:
            server.should_exit = True
            thread.join(60)
    assert not thread.is_alive()


def volts(values, first=0, every=0.001):
    times = START_NS + (first + np.arange(len(values))) * round(every * 1e9)
    return Block.of(values, "dcv", "V", range=10, resolution=1e-5, time_ns=times)


def stored_run(store, values, every=0.001, channel="v", **details):
    with store.create_run({channel: METER}, started_ns=START_NS, **details) as writer:
        writer.extend(channel, volts(values, every=every))
    return writer.id
