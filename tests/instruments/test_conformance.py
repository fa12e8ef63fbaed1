"""Every SCPI model passes the same tests: against its pyvisa-sim file, and over real links."""

import math
import shutil
from pathlib import Path

import pytest
import yaml

from labacq.errors import LinkFault, LinkLost
from labacq.folders import data_folder
from labacq.instruments.catalogue import driver_names, load_definition
from labacq.instruments.check import CheckRequest, check_instrument
from labacq.instruments.opening import open_instrument
from labacq.readings import FUNCTION_UNITS, Block, Flag
from labacq.simulation.simulator import simulate
from tests.instruments.families.scripted import patiently

MODELS = [name for name in driver_names() if load_definition(name)["protocol"] == "scpi"]
COMMAND_DRIVEN = [*MODELS, "fluke-287", "fluke-289", "fluke-45", "metex-14"]
WITH_MEMORY = [name for name in MODELS if "burst" in load_definition(name)["scpi"]]


def hurried(driver):
    """The definition without the pause that protects a real meter."""
    definition = load_definition(driver)
    definition.get("scpi", {}).pop("pause", None)
    return definition


def sim_file(driver):
    return data_folder("sim_instruments") / f"{driver}.yaml"


def resources(drivers=MODELS):
    for driver in drivers:
        for resource in yaml.load(sim_file(driver).read_text(), yaml.BaseLoader)["resources"]:
            yield driver, resource


def top_range(driver):
    """A fixed range of the default function that the simulator's default input fits."""
    ranges = next(iter(load_definition(driver)["functions"].values())).get("ranges")
    return ranges[-1]["range"] if ranges else None


@pytest.mark.parametrize(("driver", "resource"), list(resources(COMMAND_DRIVEN)))
def test_every_command_driven_model_reads_from_its_pyvisa_sim_file(driver, resource, tmp_path):
    library = shutil.copy(sim_file(driver), tmp_path)
    with open_instrument(hurried(driver), resource, visa_library=library) as meter:
        function = next(iter(meter.definition["functions"]))
        assert meter.configure(function)["function"] == function
        readings = list(meter.stream(2))
        meter.reconnect()
        for reading in (*readings, meter.read()):
            assert reading[1:3] == (function, FUNCTION_UNITS[function])
            assert reading.valid
            assert reading.value == pytest.approx(readings[0].value, rel=0.5)


@pytest.mark.parametrize(("driver", "resource"), list(resources()))
def test_against_the_pyvisa_sim_file(driver, resource, tmp_path):
    library = shutil.copy(sim_file(driver), tmp_path)  # pyvisa-sim keeps state for each path
    with open_instrument(hurried(driver), resource, visa_library=library) as meter:
        assert meter.info.idn == meter.definition["scpi"]["example_idn"]
        assert meter.read().valid
        for function, table in meter.definition["functions"].items():
            meter.configure(function)
            reading = meter.read()
            assert (reading.function, reading.unit) == (function, FUNCTION_UNITS[function])
            assert math.isfinite(reading.value)
            assert bool(reading.flags & Flag.AUTO) == ("ranges" in table)
            for row in table.get("ranges", []):
                assert meter.configure(function, row["range"])["range"] == row["range"]
                assert meter.read().range == row["range"]


def test_the_shipped_pyvisa_sim_file_is_found_by_name():
    with open_instrument("keysight-34401a", "GPIB::22", visa_library="@sim") as meter:
        assert meter.read().value == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("pty", [False, True], ids=["socket", "pty"])
@pytest.mark.parametrize("driver", MODELS)
def test_every_function_and_range_over_a_real_link(driver, pty):
    with (
        simulate(driver, pty=pty, record=True) as simulator,
        open_instrument(hurried(driver), simulator.resource) as meter,
    ):
        for function, table in meter.definition["functions"].items():
            for nominal in [row["range"] for row in table.get("ranges", [])] or [None]:
                simulator.value = 0.5 * (nominal or 1.0)
                meter.configure(function, nominal)
                reading = meter.read()
                assert reading.valid, (function, nominal)
                assert reading.value == pytest.approx(simulator.sent[-1].value, rel=1e-6)
                assert simulator.meter.function == reading.function == function
                if nominal:
                    assert simulator.meter.range.nominal == reading.range == nominal
        assert not simulator.device.errors


@pytest.mark.parametrize("driver", [name for name in MODELS if top_range(name)])
def test_autorange_reports_the_range_of_each_reading(driver):
    with (
        simulate(driver) as simulator,
        open_instrument(hurried(driver), simulator.resource) as meter,
    ):
        ranges = next(iter(meter.definition["functions"].values()))["ranges"]
        for row in [*ranges, *reversed(ranges)]:
            simulator.value = 0.9 * row["range"]
            reading = meter.read()
            assert reading.range == simulator.meter.range.nominal
            assert reading.valid


@pytest.mark.parametrize("pty", [False, True], ids=["socket", "pty"])
@pytest.mark.parametrize("driver", MODELS)
def test_each_fault_costs_one_reading_and_files_none_wrongly(driver, pty):
    with (
        simulate(driver, pty=pty, record=True) as simulator,
        open_instrument(hurried(driver), simulator.resource, timeout=0.05) as meter,
    ):
        meter.configure(range=top_range(driver))
        for fault in ("late", "partial", "doubled", "empty", "garbled"):
            simulator.inject(fault)
            with pytest.raises(LinkFault):
                meter.read()
            assert patiently(meter.read).value == pytest.approx(simulator.sent[-1].value, rel=1e-6)
            assert simulator.sent[-1].fault is None


@pytest.mark.parametrize("driver", MODELS)
def test_overload_of_either_sign_has_no_value(driver):
    with (
        simulate(driver) as simulator,
        open_instrument(hurried(driver), simulator.resource) as meter,
    ):
        for fault, sign in (("overload", 0), ("negative-overload", Flag.NEGATIVE)):
            simulator.inject(fault)
            reading = meter.read()
            assert math.isnan(reading.value)
            assert reading.flags & ~Flag.AUTO == Flag.OVERLOAD | sign
        assert meter.read().valid


@pytest.mark.parametrize("pty", [False, True], ids=["socket", "pty"])
@pytest.mark.parametrize("driver", MODELS)
def test_after_an_outage_the_meter_is_set_up_again(driver, pty):
    with (
        simulate(driver, pty=pty) as simulator,
        open_instrument(hurried(driver), simulator.resource) as meter,
    ):
        function = list(meter.definition["functions"])[-1]
        settings = meter.configure(function)
        simulator.unplug()
        with pytest.raises(LinkLost):
            meter.read()
        with pytest.raises(LinkLost):
            meter.reconnect()
        simulator.plug()
        meter.reconnect()
        assert meter.info.settings == settings
        assert meter.read().function == simulator.meter.function == function


@pytest.mark.slow
@pytest.mark.parametrize("pty", [False, True], ids=["socket", "pty"])
@pytest.mark.parametrize("driver", WITH_MEMORY)
def test_a_burst_larger_than_the_memory_comes_whole_and_in_order(driver, pty):
    n = min(load_definition(driver)["scpi"]["burst"]["memory"], 12_000) * 2 + 1
    with (
        simulate(driver, pty=pty, record=True) as simulator,
        open_instrument(hurried(driver), simulator.resource) as meter,
    ):
        meter.configure(range=top_range(driver))
        block = Block.join(list(meter.burst(n)))
        assert len(block) == n
        assert block.valid.all()
        assert block.value == pytest.approx([sent.value for sent in simulator.sent], rel=1e-6)
        assert (block.time_ns[1:] > block.time_ns[:-1]).all()
        assert meter.read().value == pytest.approx(simulator.sent[n].value, rel=1e-6)


@pytest.mark.parametrize("from_environment", [False, True])
def test_a_check_of_any_pyvisa_sim_file_is_marked_as_simulated(from_environment, monkeypatch):
    library = shutil.copy(sim_file("keysight-34401a"), Path("meter.yml").resolve())
    if from_environment:
        monkeypatch.setenv("PYVISA_LIBRARY", str(library))
    check = check_instrument(
        CheckRequest("keysight-34401a", n=1),
        "GPIB0::22::INSTR",
        "wire",
        visa_library=None if from_environment else str(library),
    )
    assert (check.passed, check.simulated) == (True, True)
