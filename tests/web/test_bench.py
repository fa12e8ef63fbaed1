"""Driving instruments through the API."""

import math
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from labacq.bench.acquisition import FAULTS_IN_A_ROW
from labacq.errors import InputError
from labacq.instruments.families.printers import Printer
from labacq.simulation.simulator import simulate
from labacq.store.store import Store
from labacq.web import schemas
from labacq.web.config import read_config
from labacq.web.prompts import LineInput
from tests.cli.processes import wait_until
from tests.support import ROOT
from tests.web.support import METER, serving

RESISTANCE = 254.3  # of the simulated bench "resistor"
RULERS = """
[instruments.left]
driver = "manual"
settings = { unit = "mm" }
division = "1 mm"

[instruments.right]
driver = "manual"
settings = { unit = "mm" }
division = "1 mm"
"""


def bench_of(simulator):
    return f'[instruments.dmm]\ndriver = "keysight-34401a"\nresource = "{simulator.resource}"\n'


def values_of(served, run, channel):
    rows = served.get(f"/api/runs/{run}/readings", channel=channel)["readings"]
    return [row["value"] for row in rows if not row["discarded"]]


def test_watching_stores_nothing_and_a_log_stores_what_was_asked(demo):
    with demo.stream("/page/live") as messages:
        meter = next(m for _, _, p in messages if (m := p["instruments"]["voltmeter"])["display"])
    assert float(meter["display"]["readout"]["number"]) == pytest.approx(5, abs=0.01)
    assert not meter["recorded"] and demo.get("/api/runs")["total"] == 0

    started = demo.post("/api/runs", instruments=["voltmeter", "ammeter"], n=5, name="a", note="b")
    schemas.ActiveRun.model_validate(started, strict=True)
    schemas.Bench.model_validate(demo.get("/api/instruments"), strict=True)
    run = demo.ended(started["run"])
    assert (run["status"], run["name"], run["note"]) == ("complete", "a", "b")
    assert run["counts"] == {"voltmeter": 5, "ammeter": 5}
    assert run["simulated"] == ["voltmeter", "ammeter"]


def test_of_many_who_start_at_once_one_gets_the_instrument(demo):
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(lambda _: demo.refusal("/api/runs", instruments=["voltmeter"]), range(6))
    assert sorted(status for status, _ in answers) == [201] + [409] * 5
    assert "in use by run 1" in demo.refusal("/api/runs", experiment="ohms-law")[1]
    assert demo.post("/api/runs", instruments=["ammeter"], n=1)["run"] == 2
    demo.post("/api/runs/1/stop")
    assert demo.get("/api/runs/1")["status"] == "stopped"
    assert demo.refusal("/api/runs/1/stop") == (409, "run 1 has ended")
    assert demo.post("/api/runs", instruments=["voltmeter"], n=1)["run"] == 3


def test_requests_can_name_only_what_the_operator_offers(demo):
    Path("mine.toml").write_text('[channels]\nV = "voltmeter"\n')
    injected = 'x"\n[source]\nset_level = "*RST'
    for body, word in [
        ({"instruments": ["nobody"]}, "unknown instrument"),
        ({"experiment": "mine.toml"}, "unknown experiment"),
        ({"experiment": "ohms-law", "n": 3}, "leave out n"),
        ({"resource": "sim"}, "resource"),
        ({"driver": "mine.toml"}, "driver"),
        ({"sweep": {"name": injected}}, "control characters"),
        ({"sweep": {"name": "x", "unit": 'V" # '}}, "unit"),
        ({"sweep": {"name": "x", "unit": "kg", "values": [1]}}, "kg"),
        ({"sweep": {"name": "voltmeter"}}, "voltmeter"),
        ({"n": 0}, "n:"),
        ({"every": 5e-324}, "every"),
        ({"sweep": {"name": ""}}, "sweep.name"),
        ({"nmae": "x"}, 'Did you mean "name"?'),
        ({"n": "5"}, "n: should be a whole number, not '5'"),
        ({"name": "x" * 201}, "name"),
    ]:
        status, error = demo.refusal("/api/runs", **body)
        assert status == 400 and word in error, (body, error)
    assert demo.get("/api/runs")["total"] == 0
    assert demo.post("/api/runs", n=1)["channels"].keys() == {"voltmeter", "ammeter", "handheld"}


def test_the_demonstration_s_experiment_is_stepped_by_hand_and_fitted(demo):
    path = f"/api/runs/{demo.post('/api/runs', experiment='ohms-law')['run']}/step"
    assert demo.step(1)["text"] == "500 mV"
    demo.post(path, point=1)
    demo.step(2)
    assert demo.refusal(path, point=1) == (409, "the sweep is at point 2 now, not at point 1")
    assert demo.refusal(path, value="3 kg")[0] == 400
    assert demo.refusal(path, action="redo", point=4)[0] == 400
    demo.post(path, action="skip")
    for point, value in [(3, "1600 mV"), (4, None), (5, None)]:
        demo.step(point)
        demo.post(path, value=value)
    demo.step(6)
    assert demo.refusal(path)[0] == 409
    demo.post(path, action="redo", point=1)
    demo.step(1)
    demo.post(path, value=0.4)
    demo.step(6)
    demo.post(path, action="finish")

    run = demo.get("/api/runs/1")
    assert run["status"] == "complete"
    assert values_of(demo, 1, "supply") == [1.6, 2, 2.5, 0.4]
    assert run["channels"]["V"]["n"] == 4 * 20
    assert abs(run["results"]["R"]["value"] - RESISTANCE) < 3 * run["results"]["R"]["u"] < 3
    (fit,) = demo.get("/page/runs/1")["fits"]
    assert (fit["plot"]["x_axis"]["unit"], len(fit["plot"]["sets"][0]["x"])) == ("mA", 4)


def test_a_typed_reading_is_stored_and_a_mistyped_one_explained(demo):
    path = "/api/instruments/handheld/readings"
    assert demo.refusal(path, text="4.99")[0] == 409
    assert demo.refusal("/api/instruments/voltmeter/readings", text="*RST")[0] == 400
    assert demo.refusal("/api/instruments/nobody/readings", text="1")[0] == 404
    demo.post("/api/runs", instruments=["handheld"], n=2)
    assert demo.post(path, text="4,99")["counts"] == {"handheld": 1}
    status, error = demo.refusal(path, text="five")
    assert status == 400 and '"five"' in error
    demo.post(path, text="5.01 V")
    run = demo.ended(1)
    assert values_of(demo, 1, "handheld") == [4.99, 5.01] and run["simulated"] == []
    limit = 0.005 * 5 + 3 * 0.01
    assert run["results"]["handheld"]["u"] == pytest.approx(math.hypot(limit / 3**0.5, 0.01))


def test_in_a_sweep_each_typed_reading_reaches_its_own_instrument():
    with serving(RULERS) as served:
        served.post("/api/runs", sweep={"name": "m", "unit": "g"})
        for point, (mass, left, right) in enumerate([(10, "11", "21"), (20, "12", "22")], 1):
            served.step(point)
            assert served.refusal("/api/instruments/left/readings", text="99")[0] == 409
            served.post("/api/runs/1/step", value=mass)
            wait_until(lambda: served.instrument("left")["prompt"])
            assert served.instrument("right")["prompt"] is None
            served.post("/api/instruments/left/readings", text=left)
            served.post("/api/instruments/right/readings", text=right)
        served.step(3)
        served.post("/api/runs/1/step", action="finish")
        found = [values_of(served, 1, channel) for channel in ("m", "left", "right")]
    assert found == [[10, 20], [11, 12], [21, 22]]


def test_a_meter_may_be_absent_at_first_and_be_lost_later():
    def status_is(wanted):
        return wait_until(lambda: (m := served.instrument("dmm"))["status"] == wanted and m)

    with simulate("keysight-34401a", value=1.5) as meter:
        meter.unplug()
        with serving(bench_of(meter)) as served:
            wait_until(lambda: status_is("absent")["problem"])
            status, error = served.refusal("/api/runs")
            assert status == 409 and "not connected" in error
            meter.plug()
            status_is("connected")
            meter.unplug()
            assert status_is("lost")["problem"]
            meter.plug()
            status_is("connected")
            served.post("/api/runs", every=0.02)
            wait_until(lambda: served.get("/api/runs/1/readings")["total"])
            meter.unplug()
            assert status_is("lost")["run"] == 1
            meter.plug()
            status_is("connected")
    with Store("labacq.db") as store:
        run = store.run(1)
        assert run.status == "stopped"
        assert [e.kind for e in run.events() if e.kind != "gap"] == ["outage", "restored"]


def test_another_program_s_run_is_listed_live_but_not_controlled(archive):
    with Store("labacq.db") as other, other.create_run({"v": METER}, name="theirs"):
        with archive.stream("/page/live") as messages:
            listed = wait_until(lambda: next(messages)[2]["elsewhere"])
        assert [run["name"] for run in listed] == ["theirs"]
        status, error = archive.refusal("/api/runs/1/stop")
        assert status == 409 and "another program" in error


@pytest.mark.slow
def test_while_the_database_is_away_the_bench_goes_on(postgres, postgres_url):
    path = "/api/instruments/left/readings"
    with serving(RULERS, db=postgres_url) as served:
        served.post("/api/runs", instruments=["left"])
        served.post(path, text="11")
        postgres.stop()
        try:
            served.post(path, text="12")
            with served.stream("/page/live") as messages:
                wait_until(lambda: next(messages)[2]["runs"][0]["spooling"])
            assert served.client.get("/api/runs").status_code == 503
        finally:
            postgres.start()
        wait_until(lambda: not served.get("/api/instruments")["runs"][0]["spooling"])
        served.post("/api/runs/1/stop")
        assert values_of(served, 1, "left") == [11, 12]


def test_an_experiment_file_brings_its_own_bench_and_source():
    with serving(experiments=[ROOT / "examples" / "ohm.toml"], simulate=True) as served:
        run = served.ended(served.post("/api/runs", experiment="ohm")["run"])
    assert run["status"] == "complete"
    assert abs(run["results"]["R"]["value"] - 47.12) < 3 * run["results"]["R"]["u"] < 0.5


def test_an_experiment_for_other_instruments_is_refused_at_the_start():
    Path("bench.toml").write_text(RULERS)
    with pytest.raises(InputError, match="is not on the bench that is served"):
        read_config(Path("bench.toml"), [ROOT / "examples" / "ohm.toml"])


def test_a_sweep_outlasts_another_meter_being_plugged_in_by_mistake():
    with simulate("keysight-34401a", value=1.5) as meter, serving(bench_of(meter)) as served:
        wait_until(lambda: served.instrument("dmm")["status"] == "connected")
        served.post("/api/runs", sweep={"name": "x"}, n=2)
        served.step(1)
        instrument = served.service.controller.bench.instruments["dmm"]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(instrument, "_identify", lambda: ("another meter", "7"))
            meter.unplug()
            wait_until(lambda: served.instrument("dmm")["problem"])
            meter.plug()
            wait_until(lambda: "Put the first one back" in served.instrument("dmm")["problem"])
        wait_until(lambda: served.instrument("dmm")["status"] == "connected")
        assert served.service.controller.bench.instruments["dmm"] is instrument
        assert "give the one that was set" in served.refusal("/api/runs/1/step")[1]
        served.post("/api/runs/1/step", value=1)
        served.step(2)
        served.post("/api/runs/1/step", action="finish")
        assert values_of(served, 1, "dmm") == pytest.approx([1.5, 1.5], abs=0.01)
        assert served.client.get("/page/runs/1/trace?channel=x").status_code == 400


def test_a_timing_that_one_run_began_is_not_ended_by_the_next():
    with serving('[instruments.watch]\ndriver = "stopwatch"\n') as served:
        for run in (1, 2):
            served.post("/api/runs")
            assert served.post("/api/instruments/watch/readings", text="")["counts"]["watch"] == 0
            wait_until(lambda: "to stop" in (served.instrument("watch")["prompt"] or ""))
            served.post(f"/api/runs/{run}/stop")


def test_a_typed_reading_that_is_stored_late_is_not_reported_as_refused(monkeypatch):
    enter = LineInput.enter
    monkeypatch.setattr(LineInput, "enter", lambda self, line, _: enter(self, line, lambda: False))
    with serving(RULERS) as served:
        served.post("/api/runs", instruments=["left"], every=0.001)
        for text in ("11", "12"):
            served.post("/api/instruments/left/readings", text=text)
        served.post("/api/runs/1/stop")
        assert values_of(served, 1, "left") == [11, 12]
        assert "took longer" in served.get("/api/runs/1")["events"][0]["message"]


def test_a_run_can_start_as_soon_as_the_last_one_shows_as_ended(demo, monkeypatch):
    controller = demo.service.controller
    give_back = controller._give_back
    monkeypatch.setattr(controller, "_give_back", lambda names: time.sleep(0.5) or give_back(names))
    demo.post("/api/runs", instruments=["voltmeter"], n=1)
    wait_until(lambda: demo.get("/api/runs", status="complete")["total"])
    assert demo.post("/api/runs", instruments=["voltmeter"], n=1)["run"] == 2


def test_a_timer_with_nothing_to_report_is_not_taken_for_lost(monkeypatch):
    waits, read = [], Printer.read
    monkeypatch.setattr(Printer, "default_timeout", 0.01)
    monkeypatch.setattr(Printer, "read", lambda self: waits.append(1) or read(self))
    with socket.create_server(("127.0.0.1", 0)) as gate:
        gate.settimeout(60)
        resource = f"TCPIP0::127.0.0.1::{gate.getsockname()[1]}::SOCKET"
        bench = f'[instruments.gate]\ndriver = "serial-line"\nresource = "{resource}"\n'
        with serving(bench) as served:
            with gate.accept()[0]:
                wait_until(lambda: len(waits) > FAULTS_IN_A_ROW + 1)
                assert served.instrument("gate")["status"] == "connected"
            with gate.accept()[0] as plugged_in_again:
                wait_until(lambda: served.instrument("gate")["status"] == "connected")
                served.post("/api/runs", n=1)

                def sent_and_stored():
                    plugged_in_again.sendall(b"0.25\n")
                    return values_of(served, 1, "gate")

                assert wait_until(sent_and_stored) == [0.25]
