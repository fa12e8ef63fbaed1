"""Acquisition's rate with 20 stream clients, one of them stalled, beside its rate without them.

The meter, the service and the clients each have a process. Turns with and without clients
alternate, and the medians are compared.
"""

import json
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from benchmarks.commands import started
from benchmarks.rows import Row, figure

RATE = 1000
READINGS = 5000
CLIENTS = 20
TURNS = 3
TARGET = 0.9
METERS = {"sending": "serial-line", "polled for": "keysight-34461a"}


def ask(port: int, path: str, body: Any = None) -> Any:
    connection = HTTPConnection("127.0.0.1", port)
    method, content = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, content, {"content-type": "application/json"})
    response = connection.getresponse()
    answer = json.load(response)
    connection.close()
    if response.status >= 400:
        raise RuntimeError(answer["error"])
    return answer


def readings_streamed(port: int, run: int) -> int:
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("GET", f"/api/runs/{run}/stream")
    count = connection.getresponse().read().count(b'"offset"')
    connection.close()
    return count


def rate(port: int, clients: int) -> float:
    """Readings a second of one run, by its readings' own times."""
    run = ask(port, "/api/runs", {"n": READINGS})["run"]
    with socket.socket() as stalled, ThreadPoolExecutor(CLIENTS) as pool:
        if clients:
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stalled.connect(("127.0.0.1", port))
            stalled.sendall(
                f"GET /api/runs/{run}/stream HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
            )
        counts = [pool.submit(readings_streamed, port, run) for _ in range(clients - 1)]
        while ask(port, "/api/instruments")["runs"]:
            time.sleep(0.5)
        if any(count.result() != READINGS for count in counts):
            raise AssertionError("a client did not get every reading once")
    first, last = (
        datetime.fromisoformat(
            ask(port, f"/api/runs/{run}/readings?limit=1&offset={offset}")["readings"][0]["time"]
        )
        for offset in (0, READINGS - 1)
    )
    return (READINGS - 1) / (last - first).total_seconds()


def streaming() -> Iterator[Row]:
    for verb, driver in METERS.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            started(r"TCPIP0::\S+::SOCKET", "sim", driver, "--rate", RATE) as resource,
        ):
            bench, db = Path(folder, "bench.toml"), Path(folder, "runs.db")
            table = f'driver = "{driver}"\nresource = "{resource}"\nfunction = "dcv"\nrange = 10\n'
            bench.write_text(f"[instruments.meter]\n{table}")
            serve = ("serve", "--bench", bench, "--db", db, "--port", 0)
            with started(r"(?<=127\.0\.0\.1:)\d+(?=/)", *serve) as port:
                turns = [(rate(int(port), 0), rate(int(port), CLIENTS)) for _ in range(TURNS)]
        alone, watched = map(statistics.median, zip(*turns, strict=True))
        yield Row(
            f"A meter {verb} {RATE} readings a second, with {CLIENTS} stream clients, one stalled",
            f"{figure(watched)}/s",
            f"no clients: {figure(alone)}/s",
            f"{100 * watched / alone:.0f} %",
            f"{100 * TARGET:.0f} %",
            watched >= TARGET * alone,
        )
