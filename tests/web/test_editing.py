"""Importing, editing and deleting over HTTP."""

import base64
from pathlib import Path

import pytest

from labacq.web import limits, tasks
from tests.web.support import METER, TOKEN, serving, stored_run

TABLE = "I (mA)\tU (V)\n4,0\t1,02\n7,9\t2,01\n11,8\t3,00\n"


def test_a_table_is_imported_edited_deleted_restored_and_purged(archive, cli):
    client = archive.client
    assert archive.post("/api/import", text=TABLE, meters={"U": {"accuracy": "1%"}})["run"] == 1
    edited = client.patch("/api/runs/last", json={"name": "Resistor", "note": "", "set_aside": [3]})
    assert edited.json()["name"] == "Resistor"
    assert archive.get("/api/runs/1/results")["results"]["U"]["value"] == pytest.approx(1.515)
    assert archive.get("/api/runs/1") == cli("show", 1, "--json").json
    uid = edited.json()["uid"]
    assert archive.post("/page/results", uids=[uid])[uid] == "I = (6.0 ± 2.0) mA"
    assert archive.get("/api/runs")["runs"][0]["result"] == "I = (6.0 ± 2.0) mA"

    assert client.delete("/api/runs/1?purge=true").status_code == 409
    assert client.delete("/api/runs/1").json()["deleted"]
    assert client.get("/api/runs/1").status_code == 404
    assert [archive.get("/api/runs", deleted=each)["total"] for each in (False, True)] == [0, 1]
    assert archive.post("/api/runs/last/restore")["deleted"] is None
    saved = base64.b64encode(client.get("/api/runs/1/export?format=labacq").content).decode()
    client.delete("/api/runs/1")
    assert client.delete("/api/runs/1?purge=true").status_code == 200
    assert client.patch("/api/runs/1", json={"deleted": False}).status_code == 404
    assert archive.post("/api/import", base64=saved)["name"] == "Resistor"


def test_a_running_run_is_not_deleted(archive):
    with archive.service.store.create_run({"v": METER}):
        assert archive.client.delete("/api/runs/1").status_code == 409
        assert archive.client.patch("/api/runs/1", json={"note": "door opened"}).is_success


def test_an_ambiguous_table_is_refused_with_its_choices(archive):
    text = "U\n1,234\n2,345\n"
    refusal = archive.client.post("/api/import", json={"text": text})
    assert (refusal.status_code, refusal.json()["option"]) == (400, "decimal")
    assert archive.get("/api/runs")["total"] == 0
    archive.post("/api/import", text=text, options={"decimal": "comma"})
    assert archive.get("/api/runs/1/readings")["readings"][0]["value"] == 1.234


def test_bad_and_large_requests_are_refused_and_store_nothing(archive):
    own = {"name": "U", "meter": {"driver": "./mine.toml"}}
    for path, body, status in [
        ("/api/import", {}, 400),
        ("/api/import", {"text": ""}, 400),
        ("/api/import", {"base64": "?"}, 400),
        ("/api/import", {"text": TABLE, "meters": {"U": {"driver": "./mine.toml"}}}, 400),
        ("/api/import", {"text": "1\n" * (limits.FILE_BYTES // 3 + 1)}, 413),
        ("/page/table/save", {"table": {"columns": [own], "rows": [["1"]]}}, 400),
        ("/page/table/save", {"table": {"columns": [{"name": "U"}], "rows": [["1"]] * 1001}}, 400),
        ("/page/table/save", {"table": {"columns": [{"name": "U"}], "rows": [["1", "2"]]}}, 400),
        ("/page/table/outcome", {"table": {}, "name": "x" * limits.BODY_BYTES}, 413),
    ]:
        assert archive.refusal(path, **body)[0] == status, (path, str(body)[:80])
    assert archive.get("/api/runs")["total"] == 0


def test_the_new_routes_need_the_token_and_the_own_origin():
    with serving(token=TOKEN) as served:
        stored_run(served.service.store, [1.0, 2.0])
        foreign = {"authorization": f"Bearer {TOKEN}", "origin": "http://elsewhere.example"}
        for method, path in [
            ("DELETE", "/api/runs/1"),
            ("PATCH", "/api/runs/1"),
            ("POST", "/api/import"),
            ("POST", "/page/table/save"),
            ("POST", "/page/calc"),
        ]:
            assert served.client.request(method, path, json={}).status_code == 401
            assert served.client.request(method, path, json={}, headers=foreign).status_code == 403
        assert served.service.store.runs().total == 1


def long_table(header, row):
    return "\n".join([header, *map(row, range(1100)), ""])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "meters", "analysis", "command"),
    [
        (
            long_table(
                "time,channel,value,unit",
                lambda i: (
                    f"2024-01-01T00:{i // 60:02}:{i % 60:02}Z,U,{5 + i % 5 / 1000:.3f},V\n"
                    f"2024-01-01T00:{i // 60:02}:{i % 60:02}Z,I,{20 + i % 7 / 100:.2f},mA"
                ),
            ),
            {"U": {"driver": "fluke-179"}, "I": {"accuracy": "1%"}},
            {"x": "I", "y": "U", "model": "proportional", "results": [{"formula": "a = 2*slope"}]},
            ["--driver=U=fluke-179", "--accuracy=I=1%"],
        ),
        *(
            (
                long_table(
                    f"L (m),{name} (s)",
                    lambda i: f"{(1 + i % 3) ** 2 / 4:.3f},{10.03 * (1 + i % 3) + i % 11 / 50:.2f}",
                ),
                {name: {"driver": "stopwatch", "periods": "10"}},
                {
                    "x": "L",
                    "y": f"{name}^2",
                    "model": "proportional",
                    "results": [{"formula": "a = 4*pi^2/slope"}],
                },
                [f"--driver={name}=stopwatch", "--periods=10"],
            )
            for name in ("period", "t")
        ),
    ],
    ids=["long format", "stopwatch", "timings that are named as a clock"],
)
def test_a_copy_with_meters_gives_what_the_file_gives(
    archive, cli, text, meters, analysis, command
):
    Path("table.csv").write_text(text, encoding="utf-8")
    flags = [f"--{key}={analysis[key]}" for key in ("x", "y", "model")]
    flags += ["--derive", analysis["results"][0]["formula"], *command]
    expected = cli("fit", "table.csv", *flags, "--json").json["results"]["a"]
    archive.post("/api/import", text=text)
    opened = archive.get("/page/runs/1/table")
    offered = [*opened["table"]["columns"], *filter(None, [opened["recorded"]["clock"]])]
    columns = [{"name": each["name"], "meter": meters.get(each["name"], {})} for each in offered]
    table = opened["table"] | {"columns": columns, "analysis": analysis}
    assert archive.post("/page/runs/1/copy", table=table) == {"id": 2}
    found = archive.get("/api/runs/2/results")["results"]["a"]
    assert (found["value"], found["u"]) == pytest.approx((expected["value"], expected["u"]))


def test_a_very_long_run_gets_its_main_result_after_the_others(archive, monkeypatch):
    monkeypatch.setattr(limits, "RESULT_READINGS", 3)
    store = archive.service.store
    long, short = (store.run(stored_run(store, [1.0, 3.0] * n)).uid for n in (2, 1))
    for expected in (short, long):
        found = tasks.main_results(archive.service.runs, [long, short])
        assert [(uid, text[:8]) for uid, _, text in found] == [(expected, "v = (2.0")]
        store.remember_results(found)
