"""Connecting a meter from the page. The only devices are simulators on ptys."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from labacq.dataset.stored import metadata_of
from labacq.simulation.simulator import simulate
from labacq.web import limits
from tests.cli.processes import wait_until
from tests.support import skip_unless
from tests.web.support import TOKEN, serving
from tests.web.test_bench import RULERS, values_of
from tests.web.test_page import (
    HOSTILE,
    PHONE,
    browser,  # noqa: F401
    card,
    fits_the_screen,
    opened,
    press,
)

PATH = "/page/instruments"
SIMULATOR = {"device": "simulator", "driver": "keysight-34401a"}


@pytest.fixture(autouse=True)
def ports(monkeypatch):
    """The serial ports that the system lists. It has no USB device, and must search no further."""
    listed = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)
    for search in ("usb_instruments", "hid_cables"):
        monkeypatch.setattr(f"labacq.instruments.scan.{search}", list)
    for search in ("_discovered", "bluetooth_devices"):
        monkeypatch.setattr(f"labacq.instruments.scan.{search}", None)
    return listed


@pytest.fixture
def plugged(ports):
    skip_unless(sys.platform != "win32", "Windows has no ptys")
    with simulate("keysight-34401a", value=1.5, pty=True) as meter:
        port = meter.resource.removeprefix("ASRL").removesuffix("::INSTR")
        ports.append(SimpleNamespace(device=port, description=HOSTILE))
        yield port


def test_a_listed_device_is_connected_read_and_disconnected(archive, plugged, ports):
    (device,) = archive.get("/page/devices")["devices"]
    meter = {"device": device["id"], "driver": "keysight-34401a", "name": "U"}
    status, error = archive.refusal(PATH, **meter | {"driver": "keithley-2000"})
    assert status == 502 and "keysight-34401a" in error
    assert archive.get("/api/instruments")["instruments"] == {}

    assert not archive.post(PATH, **meter, range="10 V")["instruments"]["U"]["simulated"]
    assert archive.get("/page/devices")["devices"][0]["used_by"] == "U"
    assert archive.refusal(PATH, **meter | {"name": "V"})[0] == 409
    assert archive.refusal(PATH, **SIMULATOR, name="U")[0] == 409
    archive.ended(archive.post("/api/runs", n=2)["run"])
    assert values_of(archive, 1, "U") == pytest.approx([1.5, 1.5], abs=0.001)

    archive.post("/api/runs")
    assert archive.client.delete(f"{PATH}/U").status_code == 409
    archive.post("/api/runs/2/stop")
    assert archive.client.delete(f"{PATH}/U").json()["instruments"] == {}
    assert archive.client.delete(f"{PATH}/U").status_code == 404
    ports.clear()
    assert "not plugged in" in archive.refusal(PATH, **meter)[1]


def test_no_address_or_path_is_taken_and_bad_input_adds_nothing(archive, plugged):
    Path("mine.toml").write_text('extends = "keysight-34401a"\n')
    for change, word in [
        ({"device": plugged}, "not plugged in"),
        ({"resource": plugged}, "resource"),
        ({"driver": "mine.toml"}, "unknown driver"),
        ({"driver": "manual"}, "typed"),
        ({"device": "typed"}, "over a link"),
        ({"function": "colour"}, "colour"),
        ({"range": "5 kg"}, "kg"),
        ({"accuracy": "good"}, "good"),
        ({"name": HOSTILE[:30]}, "one word"),
        ({"name": "t"}, "own meaning"),
        ({"name": "x" * 41}, "name"),
    ]:
        status, error = archive.refusal(PATH, **SIMULATOR | {"name": "U"} | change)
        assert status in (400, 409) and word in error, (change, error)
    assert archive.get("/api/instruments")["instruments"] == {}


def test_simulators_beside_a_circuit_are_marked_distinct_and_limited(demo, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTED", 2)
    for name in "ab":
        demo.post(PATH, **SIMULATOR, name=name)
    assert "Disconnect one" in demo.refusal(PATH, **SIMULATOR, name="c")[1]
    assert demo.client.delete(f"{PATH}/voltmeter").status_code == 409
    run = demo.ended(demo.post("/api/runs", instruments=["a", "b"], n=2)["run"])
    assert run["simulated"] == ["a", "b"]
    assert len({info.identity for info in demo.service.store.run(1).channels.values()}) == 2


def test_a_sweep_is_resumed_once_its_simulator_is_connected_again():
    for path, body in [("/api/runs", {"sweep": {}, "n": 1}), ("/api/runs/1/resume", {})]:
        with serving() as served:
            served.post(PATH, **SIMULATOR, name="U")
            served.post(path, **body)
            point = 1 if body else 2
            served.step(point)
            served.post("/api/runs/1/step")
            served.step(point + 1)
            assert served.get("/page/runs/1/points")["total"] == point


def test_a_rehearsal_offers_no_real_device(plugged):
    with serving(RULERS, simulate=True) as served:
        assert served.get("/page/devices")["devices"] == []


def test_the_routes_need_the_token_and_the_page_s_own_origin():
    routes = [("GET", "/page/devices"), ("POST", PATH), ("DELETE", f"{PATH}/U")]
    foreign = {"authorization": f"Bearer {TOKEN}", "origin": "http://elsewhere.invalid"}
    with serving(token=TOKEN) as served:
        for method, path in [*routes, ("GET", "/page/runs/1/points")]:
            assert served.client.request(method, path).status_code == 401
            assert served.client.request(method, path, headers=foreign).status_code == 403


@pytest.mark.slow
def test_from_no_bench_to_a_run_in_the_page(browser, archive, plugged):  # noqa: F811
    with opened(browser, f"{archive.url}#/live", viewport=PHONE, color_scheme="dark") as page:
        press(page, "Connect a meter")
        expect(page.get_by_label("Device")).to_be_focused()
        expect(page.get_by_label("Device")).to_contain_text(HOSTILE)
        assert fits_the_screen(page) and page.locator("main img").count() == 0
        page.get_by_label("Model").select_option("Keysight 34401A")
        page.get_by_label("Call it").press("Enter")
        expect(card(page, "meter").get_by_role("status")).to_have_text("Live")

        expect(page.get_by_role("button", name="Connect a meter")).to_be_focused()
        page.keyboard.press("Enter")
        page.get_by_label("Device").select_option("typed")
        page.get_by_role("form", name="Connect a meter").get_by_label("Unit").fill("mm")
        page.keyboard.press("Enter")
        expect(card(page, "meter2").get_by_role("status")).to_have_text("Read by eye")
        press(page, "Disconnect meter2")
        expect(card(page, "meter2")).to_have_count(0)

        press(page, "Start run")
        expect(card(page, "meter").get_by_role("status")).to_have_text("Recording")
        assert archive.get("/api/instruments")["runs"][0]["channels"] == {"meter": "meter"}


def sweep_of(served, names, **sweep):
    """The finished run of one point."""
    run = served.post("/api/runs", instruments=names, sweep=sweep, n=2, auto_finish=True)["run"]
    served.step(1)
    served.post(f"/api/runs/{run}/step")
    if "handheld" in names:
        wait_until(lambda: served.get("/api/instruments")["runs"][0]["awaited"])
        for text in ("4.99", "5.00"):
            served.post("/api/instruments/handheld/readings", text=text)
    return served.ended(run)


def test_a_run_names_only_the_simulation_that_it_read(demo):
    demo.post(PATH, **SIMULATOR, name="extra")
    length = {"name": "L", "unit": "mm", "values": [500]}  # no value for the circuit's knob
    for names, sweep, circuit, ignores in [
        (["extra"], length, None, True),
        (["voltmeter", "extra"], {"points": 1}, "resistor", True),
        (["voltmeter"], {"points": 1}, "resistor", False),
        (["handheld"], length, None, False),
    ]:
        run = sweep_of(demo, names, **sweep)
        kept = metadata_of(demo.service.store.run(run["run"]))
        assert (kept.simulation or {}).get("bench") == circuit, names
        assert bool(kept.true_values) == bool(circuit), names
        assert ("simulation-ignores-sweep" in [n["code"] for n in run["notices"]]) == ignores
    assert kept.simulation is None


@pytest.mark.slow
@pytest.mark.parametrize("names", [["extra"], ["voltmeter", "extra"]])
def test_a_log_of_a_simulator_beside_a_circuit_is_resumed_at_the_terminal(demo, cli, names):
    demo.post(PATH, **SIMULATOR, name="extra")
    demo.post("/api/runs", instruments=names, n=100)
    wait_until(lambda: demo.get("/api/instruments")["runs"][0]["counts"]["extra"])
    assert demo.post("/api/runs/1/stop")["unfinished"]
    assert cli("acquire", "--resume", 1).status == 0
    values = values_of(demo, 1, "extra")
    assert values == pytest.approx([values[0]] * 100, rel=1e-3)
