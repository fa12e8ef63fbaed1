"""No test here sees a real port or the network: only mocks and simulators."""

import sys
from types import SimpleNamespace

import pytest
import pyvisa
from serial.tools import list_ports

from labacq.instruments import probe, scan
from labacq.instruments.links import ports, visa
from labacq.simulation.simulator import simulate
from tests.instruments import fake_bleak, fake_hidapi
from tests.instruments.families.scripted import scripted

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.fixture(autouse=True)
def plugged_in(monkeypatch, tmp_path):
    listed = []
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    monkeypatch.setattr(scan, "_SYSFS", tmp_path / "usb")
    monkeypatch.setattr(scan, "usb_instruments", scan._from_sysfs)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda *_: pytest.fail("VISA was asked"))
    monkeypatch.setitem(sys.modules, "hid", fake_hidapi.library([]))
    monkeypatch.setitem(sys.modules, "bleak", None)
    return listed


def port(name, description="n/a"):
    return SimpleNamespace(device=name, description=description)


def folder(path, **files):
    path.mkdir(parents=True)
    for name, text in files.items():
        (path / name).write_text(f"{text}\n")


def test_nothing_plugged_in(cli):
    assert "No serial port or USB instrument was found" in cli("scan").out
    assert cli("scan", "--json").json == {"resources": [], "warnings": [], "notices": []}


@POSIX
def test_listing_opens_nothing(cli, plugged_in, tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "SerialLink", lambda *_: pytest.fail("a port was opened"))
    plugged_in += [port("COM4"), port("COM3", "USB cable\x1b[2J")]
    folder(tmp_path / "usb/1-2", idVendor="2a8d", idProduct="1301", serial="MY1", product="34461A")
    folder(tmp_path / "usb/1-2:1.0", bInterfaceClass="fe", bInterfaceSubClass="03")
    folder(tmp_path / "usb/1-3", idVendor="046d", idProduct="c077")
    folder(tmp_path / "usb/1-3:1.0", bInterfaceClass="03", bInterfaceSubClass="01")
    folder(tmp_path / "usb/1-4:1.0")
    rows = cli("scan", "--json").json["resources"]
    assert [row["resource"] for row in rows] == ["COM3", "COM4", "USB0::0x2A8D::0x1301::MY1::INSTR"]
    assert "USB cable\\x1b[2J" in cli("scan").out


def test_usb_instruments_through_pyusb(cli, monkeypatch):
    class Device(list):
        idVendor, idProduct, serial_number, manufacturer, product = 1, 2, "S", "Maker", None

    meter = Device([[SimpleNamespace(bInterfaceClass=0xFE, bInterfaceSubClass=3)]])
    monkeypatch.setattr(scan, "usb_instruments", scan._from_pyusb)
    monkeypatch.setitem(
        sys.modules, "usb.core", SimpleNamespace(find=lambda **_: [meter, Device()])
    )
    (row,) = cli("scan", "--json").json["resources"]
    assert (row["resource"], row["description"]) == ("USB0::0x0001::0x0002::S::INSTR", "Maker")
    monkeypatch.setitem(sys.modules, "usb.core", None)
    assert "Install pyusb" in cli("scan").err


def test_hid_cables_are_listed_and_probed_only_by_name(cli, monkeypatch):
    cables = [fake_hidapi.Cable("cp2110", path="1-2:1.0"), fake_hidapi.Cable("mouse", path="1-3")]
    monkeypatch.setitem(sys.modules, "hid", fake_hidapi.library(cables))
    (row,) = cli("scan", "--probe", "--json").json["resources"]
    assert (row["resource"], row["kind"]) == ("hid:1-2:1.0", "hid")
    assert "CP2110" in row["description"]
    assert (cables[0].features, cables[0].written) == ([], [])
    monkeypatch.setitem(sys.modules, "hid", None)
    document = cli("scan", "--json").json
    assert (document["warnings"], document["notices"][0]["code"]) == ([], "missing-extra")
    assert '".[usb]"' in cli("scan").err


@pytest.mark.parametrize(
    ("driver", "resource"),
    [
        *((driver, "hid") for driver in ("uni-t-ut61d-plus", "fs9922", "ut71x", "brymen-bm25x")),
        *((driver, "ble:BDM") for driver in ("owon-ble", "aneng-ble", "uni-t-ut60bt")),
    ],
)
def test_a_probe_names_the_driver_of_a_handheld(cli, monkeypatch, driver, resource):
    monkeypatch.setattr(probe, "ATTEMPT_TIME", 0.3)
    with simulate(driver) as simulator:
        cable = fake_hidapi.Cable("cp2110", simulator)
        monkeypatch.setitem(sys.modules, "hid", fake_hidapi.library([cable]))
        meter = fake_bleak.Peripheral("BDM", simulator)
        monkeypatch.setitem(sys.modules, "bleak", fake_bleak.library([meter]))
        (row,) = cli("scan", "--probe", resource, "--json").json["resources"]
    assert row["driver"] == driver


def test_bluetooth_is_searched_only_when_asked(cli, monkeypatch):
    assert '".[bluetooth]"' in cli("scan", "--bluetooth").err
    bleak = fake_bleak.library([fake_bleak.Peripheral("BDM")])
    monkeypatch.setitem(sys.modules, "bleak", bleak)
    assert (cli("scan", "--json").json["resources"], bleak.searches) == ([], 0)
    (row,) = cli("scan", "--bluetooth", "--json").json["resources"]
    assert (row["resource"], row["description"]) == ("ble:AA:BB:CC:00:00:01", "BDM")


def test_the_network_is_searched_only_when_asked(cli, monkeypatch):
    found = ("ASRL1::INSTR", "TCPIP::meter.invalid::INSTR")
    manager = SimpleNamespace(list_resources=lambda: found)
    monkeypatch.setattr(visa, "resource_manager", lambda _: manager)
    assert cli("scan", "--json").json["resources"] == []
    (row,) = cli("scan", "--network", "--json").json["resources"]
    assert (row["resource"], row["kind"]) == (found[1], "lan")


@POSIX
@pytest.mark.parametrize(
    "driver", ["uni-t-ut61e", "fs9721", "keysight-34401a", "fluke-45", "fluke-289", "metex-14"]
)
def test_a_probe_names_the_driver(cli, plugged_in, monkeypatch, driver):
    monkeypatch.setattr(probe, "ATTEMPT_TIME", 0.3)
    with simulate(driver, pty=True) as simulator:
        plugged_in.append(port(simulator.resource))
        (row,) = cli("scan", "--probe", "--json").json["resources"]
    assert row["driver"] == driver


def test_a_probe_of_a_named_resource_touches_no_other(cli, plugged_in, monkeypatch, tmp_path):
    monkeypatch.setattr(probe, "ATTEMPT_TIME", 0.05)
    plugged_in.append(port(str(tmp_path / "unnamed")))
    with scripted() as peer:
        outcome = cli("scan", "--probe", peer.resource, tmp_path / "absent", "--json")
    silent, absent = outcome.json["resources"]
    assert silent["answer"] == "no answer"
    assert "no such port" in absent["answer"]
    assert cli("scan", peer.resource).status == 2
