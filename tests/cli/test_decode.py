import pytest

from labacq.simulation.simulator import simulate
from tests.instruments.decoders.recorded import recorded

DRIVERS = {
    "es51922": "uni-t-ut61e",
    "fs9721": "uni-t-ut60a",
    "metex14": "metex-14",
    "fluke28x": "fluke-289",
    "fluke45": "fluke-45",
    "ticc": "tapr-ticc",
    "alge": "alge-timer",
    "hp53131a-talk-only": "keysight-53131a-talk-only",
}


@pytest.fixture
def decode(cli, tmp_path):
    def run(contents, driver, *more):
        (tmp_path / "capture").write_bytes(contents)
        return cli("decode", "capture", "--driver", driver, *more)

    return run


def values(outcome):
    return [row["value"] for row in outcome.json["readings"]]


@pytest.mark.parametrize(
    ("name", "driver"), [*DRIVERS.items(), ("hp53131a-talk-only", "keysight-53131a")]
)
def test_every_recording(shared, decode, name, driver):
    frames = recorded(shared, name)
    rows = decode(b"".join(frame for frame, _ in frames), driver, "--json").json["readings"]
    found = [(r["value"], r["unit"], r["function"], sorted(r["flags"])) for r in rows]
    assert found == [meaning for _, meaning in frames if meaning]


def test_the_table_keeps_the_resolution_and_says_what_was_left_out(decode):
    outcome = decode(b"20\r\n204700300020\r\n322580;10080\r\n1033", "uni-t-ut61e")
    assert outcome.status == 0
    assert "4.700 kΩ  res       22 kΩ  auto" in outcome.out
    assert "-         dcv       1 kV   overload" in outcome.out
    assert "part of a frame" in outcome.err
    assert "ends within a frame: '1033'" in outcome.err


def test_the_wrong_driver_gives_few_warnings_and_advice(decode):
    document = decode(b"103303;000:0\r\n" * 100, "metex-14", "--json").json
    assert (document["readings"], document["rejected"]) == ([], 100)
    assert len(document["warnings"]) == 12
    assert "Check the driver" in document["warnings"][-1]


def test_function_and_settings(decode):
    times = b"10.25 chA\n10.50 chB\n11.75 chA\n12.50 chB\n"
    options = "--function", "period", "--setting", "start=B", "--json"
    assert values(decode(times, "tapr-ticc", *options)) == [2]


def test_scpi_replies(decode):
    replies = b'+4.99000000E+00\r\n+0,"No error"\r\n-9.90000000E+37,+1.00000000E-03\n456E+00\n'
    assert values(decode(replies, "keysight-34401a", "--json")) == [4.99, None, 0.001]


@pytest.mark.parametrize("driver", ["keysight-34401a", "keysight-34461a", "keithley-2000"])
def test_a_scpi_trace_gives_the_readings_and_no_other_reply(cli, driver):
    with simulate(driver) as simulator, simulator.connect(trace="wire") as meter:
        meter.configure("res")
        taken = [reading.value for reading in meter.stream(2)]
        meter.configure("res", 1e4)
        taken += [value for block in meter.burst(20) for value in block.value]
    rows = cli("decode", "wire", "--driver", driver, "--json").json["readings"]
    assert [row["value"] for row in rows] == taken
    assert {row["function"] for row in rows} == {"res"}


def test_a_trace_of_two_instruments(cli):
    resources = {}
    for driver, value in (("fluke-45", 1.0), ("uni-t-ut61e", 2.0)):
        with simulate(driver, value=value) as simulator, simulator.connect(trace="wire") as meter:
            resources[driver] = simulator.resource, meter.read().value
    assert "several resources" in cli("decode", "wire", "--driver", "fluke-45").err
    for driver, (resource, value) in resources.items():
        found = values(cli("decode", "wire", "--driver", driver, "--resource", resource, "--json"))
        assert value in found
        assert found == pytest.approx([value] * len(found), abs=0.01)


def test_bad_input(cli, decode):
    for outcome, message in [
        (cli("decode", "absent", "--driver", "fs9721"), "absent: cannot be read"),
        (decode(b"", "stopwatch"), "no frames to decode"),
        (decode(b"", "ut61e"), 'Did you mean "uni-t-ut61e"'),
        (decode(b"", "fs9721", "--function", "period"), "Choose from: dcv"),
        (decode(b"", "fs9721", "--resource", "COM3"), "leave the resource out"),
    ]:
        assert outcome.status == 2
        assert message in outcome.err
