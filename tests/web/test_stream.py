"""The stream of a run's readings."""

import socket
import time

import httpx
import numpy as np

from labacq.readings import Event
from labacq.store.store import Store
from labacq.web import feed, limits
from tests.cli.processes import wait_until
from tests.web.support import METER, START_NS, serving, stored_run, volts


def test_a_client_that_drops_after_every_message_misses_and_repeats_nothing(archive):
    sent = {"a": [], "b": []}
    seen = {"a": [], "b": [], "events": []}
    last = {}
    with Store("labacq.db") as other, other.create_run({"a": METER, "b": METER}) as writer:
        for turn, size in enumerate([1, 4500, 3, 700]):
            for channel, values in sent.items():
                more = (len(values) + np.arange(size) + ord(channel) / 1000).tolist()
                writer.extend(channel, volts(more, len(values)))
                values += more
            writer.add_event(Event(START_NS, "note", f"turn {turn}\n\nevent: end"))
            writer.flush()
            while len(seen["events"]) <= turn or any(seen[key] != sent[key] for key in sent):
                with archive.stream("/api/runs/1/stream", **last) as messages:
                    event, last["last-event-id"], data = next(messages)
                if event == "event":
                    seen["events"].append(data["message"])
                for row in data.get("readings", ()):
                    assert row["offset"] == len(seen[row["channel"]])
                    seen[row["channel"]].append(row["value"])
    assert seen["events"] == [f"turn {turn}\n\nevent: end" for turn in range(4)]
    with archive.stream("/api/runs/1/stream", **last) as messages:
        assert [(event, data["status"]) for event, _, data in messages] == [("end", "complete")]


def test_clients_follow_a_live_run_to_its_end(demo):
    run = demo.post("/api/runs", instruments=["voltmeter"], n=40)["run"]
    path = f"/api/runs/{run}/stream"
    with demo.stream(path) as one, demo.stream(path) as two:
        rows = [[r for _, _, data in each for r in data.get("readings", ())] for each in (one, two)]
    stored = demo.get(f"/api/runs/{run}/readings")["readings"]
    assert len(stored) == 40 and rows == [stored, stored]


def test_an_id_from_another_stream_is_refused(archive):
    stored_run(archive.service.store, [1.0, 2.0])
    for wrong in ("x", "0", "0.3", "0.1.1", "0.-1"):
        response = archive.client.get("/api/runs/1/stream", headers={"last-event-id": wrong})
        assert response.status_code == 400 and "not the id" in response.json()["error"]


def test_nothing_is_queued_for_a_stalled_client_and_it_does_not_delay_the_end(monkeypatch):
    stops = []
    rows = feed.reading_rows
    monkeypatch.setattr(feed, "reading_rows", lambda *a: stops.append(a[-1]) or rows(*a))
    with socket.socket() as stalled, serving() as served:
        stored_run(served.service.store, np.ones(1_000_000))
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", httpx.URL(served.url).port))
        stalled.sendall(b"GET /api/runs/1/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        connections = served.server.server_state.connections
        wait_until(lambda: any(each.flow.write_paused for each in list(connections)))
        made = len(stops)
        for _ in range(20):
            assert served.get("/api/runs")["total"] == 1
        assert len(stops) <= made + 2
        assert sum(each.transport.get_write_buffer_size() for each in list(connections)) < 2**20


def test_streams_are_limited_and_a_closed_one_frees_its_place(monkeypatch):
    monkeypatch.setattr(limits, "STREAMS", 1)

    def status():
        with served.client.stream("GET", "/page/live") as response:
            return response.status_code

    with serving() as served:
        with served.stream("/page/live") as messages:
            next(messages)
            assert status() == 503
        wait_until(lambda: status() == 200)


def test_a_value_ages_even_if_the_writer_s_clock_is_ahead(archive):
    ahead = (time.time_ns() - START_NS) // 10**6 + 3_600_000
    with archive.service.store.create_run({"v": METER}) as writer:
        writer.extend("v", volts([1.0, 1.1], first=ahead))
        writer.flush()
        with archive.stream("/page/runs/1/live") as messages:
            wait_until(lambda: next(messages)[2]["channels"][0]["display"]["age"] > 0.4)
