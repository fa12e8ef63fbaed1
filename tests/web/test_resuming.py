"""The service takes up its logs again, and watches their limits."""

import re
from contextlib import closing

import httpx
import pytest

from labacq.simulation.simulator import simulate
from labacq.web.monitor import Monitor
from labacq.web.resuming import Resumer
from tests.cli.processes import started, wait_until
from tests.web.support import serving


def resumed(served):
    return closing(Resumer(served.service.store, served.service.controller, lambda text: None))


def readings(served, run):
    return served.service.store.run(run).count


def test_logs_go_on_unless_someone_ended_them():
    with serving(simulate=True) as served:
        served.post("/api/runs", instruments=["voltmeter"])
        served.post("/api/runs", instruments=["ammeter"])
        served.post("/api/runs/2/stop")
        wait_until(lambda: readings(served, 1))
    with serving(simulate=True) as served, resumed(served):
        assert [run["run"] for run in served.get("/api/instruments")["runs"]] == [1]
        before = readings(served, 1)
        wait_until(lambda: readings(served, 1) > before)
        served.post("/api/runs/1/stop")
        events = served.get("/api/runs/1")["events"]
        assert [event["kind"] for event in events] == ["outage", "restored"]
    with serving(simulate=True) as served, resumed(served):
        assert served.get("/api/instruments")["runs"] == []


@pytest.mark.slow
def test_a_killed_services_log_waits_for_its_meter_and_refuses_another(caplog, monkeypatch):
    model = "keysight-34461a"
    with simulate(model, seed=1) as meter, simulate(model, seed=2) as other:
        flags = ("--driver", model, "--resource", meter.resource, "--channel", "V", "--port", 0)
        with started("serve", *flags, "--resume") as process:
            while not (url := re.search(r"http://\S+/", process.stderr.readline())):
                assert process.poll() is None
            body = {"every": 0.01}
            httpx.post(
                f"{url[0]}api/runs", json=body, trust_env=False, timeout=60
            ).raise_for_status()
        bench = f'[instruments.V]\ndriver = "{model}"\nresource = "%s"'
        with serving(bench % other.resource) as served, resumed(served):
            wait_until(lambda: "run 1 is not resumed" in caplog.text)
            assert served.service.store.run(1).status == "interrupted"
        caplog.clear()
        with monkeypatch.context() as absent:
            absent.setattr(Monitor, "_read", lambda self: None)
            with serving(bench % meter.resource) as served, resumed(served):
                assert "run 1 waits to be resumed" in caplog.text
                absent.undo()
                wait_until(lambda: served.service.controller.job("1"))


def test_an_alarm_is_shown_rung_and_can_stop_a_log_or_a_sweep(demo):
    rung = []
    demo.service.controller.on_alarm = rung.append
    plan = {"instruments": ["voltmeter"], "alarms": {"voltmeter": "..-1"}}
    demo.post("/api/runs", **plan)
    alarms = wait_until(lambda: demo.get("/api/instruments")["runs"][0]["alarms"])
    assert "above the limit of −1 V" in alarms["voltmeter"].replace("-", "−")
    demo.post("/api/runs/1/stop")
    demo.post("/api/runs", **plan, stop_on_alarm=True, sweep={"name": "x", "values": [1, 2]})
    demo.step(1)
    demo.post("/api/runs/2/step")
    assert demo.ended(2)["status"] == "stopped" and len(rung) == 2
    status, error = demo.refusal("/api/runs", **plan | {"alarms": {"voltmeter": "1..2 A"}})
    assert status == 400 and "alarm" in error
    assert demo.post("/api/runs", instruments=["voltmeter"], n=1)["run"] == 3
