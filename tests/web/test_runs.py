"""Stored runs through the API."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from labacq.readings import Event
from labacq.web import schemas
from tests.web.support import METER, START_NS, stored_run, volts


def test_a_service_without_runs_or_bench_says_so_and_creates_nothing(archive):
    assert archive.get("/api/runs") == {"runs": [], "total": 0}
    assert archive.get("/api/instruments") == {"instruments": {}, "experiments": {}, "runs": []}
    assert archive.client.get("/api/runs/7").json() == {"error": "there is no run 7"}
    status, error = archive.refusal("/api/runs")
    assert status == 400 and "no instruments" in error
    assert not Path("labacq.db").exists()


def test_the_json_is_the_command_line_s_and_as_openapi_describes_it(archive, cli):
    run = stored_run(archive.service.store, [4.99, 5.01, math.nan, 5.0], name="<b>Ω</b>")
    shown, listed = archive.get(f"/api/runs/{run}"), archive.get("/api/runs")
    assert shown == cli("show", run, "--json").json
    by_command = cli("runs", "--json").json
    (entry,) = by_command["runs"]
    assert entry["result"].startswith("v = (5.000")
    assert listed == by_command
    results = archive.get("/api/runs/last/results")
    assert results["results"]["v"]["u"] == pytest.approx(math.hypot(0.005, 0.01) / 3**0.5)

    page = archive.get(f"/api/runs/{run}/readings", offset=1, limit=2)
    exported = json.loads(cli("export", run, "-o", "-", "--format", "json").out)["readings"]
    assert [row["offset"] for row in page["readings"]] == [1, 2]
    assert [{key: row[key] for key in exported[0]} for row in page["readings"]] == exported[1:3]
    assert archive.get(f"/api/runs/{run}/readings", offset=9) == {"readings": [], "total": 4}

    schemas.Run.model_validate(shown, strict=True)
    schemas.Runs.model_validate(listed, strict=True)
    schemas.Results.model_validate(results, strict=True)
    schemas.Readings.model_validate(page, strict=True)


def test_readings_and_events_count_a_sweep_s_points_from_one(archive):
    with archive.service.store.create_run({"v": METER}) as writer:
        writer.start_series("v", "dcv", "V", 0)
        writer.extend("v", volts([1.0]))
        writer.add_event(Event(10**18, "point", "done", data={"point": 0}))
    (row,) = archive.get("/api/runs/1/readings")["readings"]
    (event,) = archive.get("/api/runs/1")["events"]
    assert (row["point"], event["point"], event["time"]) == (1, 1, "2001-09-09T01:46:40.000000Z")


def test_every_route_is_typed_in_openapi(archive):
    paths = archive.get("/api/openapi.json")["paths"]
    assert all(path.startswith("/api/") for path in paths) and len(paths) >= 12
    for operation in (each for methods in paths.values() for each in methods.values()):
        (success,) = (v for code, v in operation["responses"].items() if code.startswith("2"))
        ((kind, content),) = success["content"].items()
        assert kind != "application/json" or "$ref" in content["schema"]
        assert "4XX" in operation["responses"]


def test_runs_are_paged_and_searched(archive):
    for name in ("pendulum 1", "spring", "pendulum 2", "100% done"):
        stored_run(archive.service.store, [1.0], name=name)

    def names(**query):
        page = archive.get("/api/runs", **query)
        return [run["name"] for run in page["runs"]], page["total"]

    assert names(limit=2, offset=1) == (["pendulum 2", "spring"], 4)
    assert names(search="pend") == (["pendulum 2", "pendulum 1"], 2)
    assert names(search="%") == (["100% done"], 1)
    assert names(status="failed") == ([], 0)


def test_bad_queries_name_their_fault(archive):
    stored_run(archive.service.store, [1.0])
    for path, status, word in [
        ("/api/runs?limit=0", 400, "limit"),
        ("/api/runs?offset=" + "9" * 30, 400, "offset"),
        ("/api/runs?status=x", 400, "status"),
        ("/api/runs?page=2", 400, "Choose from: search, status, limit, offset"),
        ("/api/runs/1/export?decimal-comma=1", 400, 'Did you mean "decimal_comma"?'),
        ("/api/runs/" + "9" * 30, 404, "no run"),
        ("/api/runs/x", 404, "no run"),
        ("/api/runs/1/readings?channel=w", 400, "Choose from: v"),
        ("/api/runs/1/readings?limit=10001", 400, "limit"),
        ("/api/runs/1/export?format=../x", 400, "format"),
        ("/page/runs/1/trace?channel=w", 400, "channel"),
        ("/page/runs/1/replay?speed=nan", 400, "speed"),
    ]:
        response = archive.client.get(path)
        assert response.status_code == status and word in response.json()["error"], path


def test_downloads_are_the_command_line_s_files_under_a_harmless_name(archive, cli):
    run = stored_run(archive.service.store, [4.99, 5.01], name='"; <script>alert(1)</script>')
    table = archive.client.get(f"/api/runs/{run}/export?decimal_comma=true")
    cli("export", run, "-o", "own.csv", "--decimal-comma")
    assert table.content == Path("own.csv").read_bytes()
    assert table.headers["content-disposition"] == 'attachment; filename="run-1.csv"'

    Path("a.labacq").write_bytes(archive.client.get("/api/runs/1/export?format=labacq").content)
    assert cli("import", "a.labacq", "--db", "other.db").status == 0
    moved = cli("show", 1, "--db", "other.db", "--json").json
    assert moved["results"] == archive.get("/api/runs/1")["results"]

    report = archive.client.get(f"/api/runs/{run}/report")
    assert "&lt;script&gt;alert" in report.text and "<script>alert" not in report.text


def test_a_trace_keeps_its_peak_and_a_zoom_gives_every_reading(archive):
    values = np.full(100_000, 0.020)
    values[61_234] = 0.025
    run = stored_run(archive.service.store, values)
    (whole,) = archive.get(f"/page/runs/{run}/trace", channel="v")["plots"]
    assert len(whole["t"]) <= 2000 and (whole["unit"], whole["n"]) == ("mV", 100_000)
    assert max(whole["value"]) == pytest.approx(25)
    assert max(whole["high"]) == pytest.approx(25 + math.hypot(0.025 / 3**0.5, 0.01 / 12**0.5))
    (close,) = archive.get(f"/page/runs/{run}/trace", channel="v", start=61_233, stop=61_236)[
        "plots"
    ]
    assert close["t"] == pytest.approx([61.233, 61.234, 61.235])


def test_no_line_is_drawn_across_an_outage(archive):
    with archive.service.store.create_run({"v": METER}, started_ns=START_NS) as writer:
        writer.extend("v", volts([1.0, 1.1]))
        writer.add_event(Event(START_NS + 10**7, "outage", "unplugged", "v"))
        writer.extend("v", volts([1.2], first=1000))
    (plot,) = archive.get("/page/runs/1/trace", channel="v")["plots"]
    assert plot["piece"] == [0, 0, 1]


def test_a_run_without_a_valid_reading_opens_and_replays(archive):
    for values in ([], [math.nan]):
        run = stored_run(archive.service.store, values)
        assert archive.get(f"/page/runs/{run}")["results"] == []
        assert len(archive.get(f"/page/runs/{run}/trace", channel="v")["plots"]) == len(values)
        with archive.stream(f"/page/runs/{run}/replay") as messages:
            assert [event for event, _, _ in messages][-2:] == ["snapshot", "end"]


def test_a_replay_ends_on_the_run_s_own_mean(archive):
    run = stored_run(archive.service.store, [4.99, 5.01, 5.0], every=100)
    with archive.stream(f"/page/runs/{run}/replay?speed=1000") as messages:
        snapshots = [data for event, _, data in messages if event == "snapshot"]
    display = snapshots[-1]["channels"][0]["display"]
    assert (snapshots[-1]["count"], display["readout"]["number"]) == (3, "5.00000")
    assert display["readout"]["uncertainty"] == "± 2.9 mV"
    assert display["mean"]["text"] == "(5.0000 ± 0.0065) V"
    assert [display["mean"][part]["text"] for part in ("random", "instrument")] == [
        "5.8 mV",
        "2.9 mV",
    ]
    assert sum(display["histogram"]["counts"]) == 3
