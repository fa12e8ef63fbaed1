"""Meters written from the documents alone, which know fewer commands than the simulators."""

import math
import re
from contextlib import contextmanager

import pytest

from labacq.errors import InstrumentError, LinkFault, LinkLost
from labacq.instruments.catalogue import driver_names, load_definition
from labacq.instruments.opening import open_instrument
from labacq.instruments.scpi import meter as engine
from tests.instruments.wire import Peer

MODELS = [name for name in driver_names() if load_definition(name)["protocol"] == "scpi"]
READINGS = {
    "keithley-dmm6500": ("1.200272E-03", 1.200272e-3),
    "keithley-6485": ("-1.121149E-10A,+2.305817E+03,+0.000000E+00", -1.121149e-10),
    "keysight-53131a": ("+9.99997840E+006", 9999978.4),
    "keysight-53220a": ("+4.57538162393720E+006", 4575381.6239372),
    "rigol-dm3058": ("8.492853e-05", 8.492853e-5),
}
CONFIRMED = re.compile(
    r"\*RST|\*CLS|SYST:(REM|LOC)|CMDSET .*|CONF:.*|(:SENS:)?FUNC .*|CALC:STAT OFF|FORM.*"
    r"|INIT:CONT OFF|[A-Z:]+:RANG [\d.E-]+|FREQ:ARM:\w+:SOUR .*|SENS:FREQ:GATE:SOUR TIME"
)


class Sparse:
    """Takes a function, a range and `READ?`, and queues -113 for all that is not in `replies`."""

    def __init__(self, driver, replies):
        reading = READINGS.get(driver, ("+6.28130000E-05",))[0]
        idn = load_definition(driver)["scpi"]["example_idn"]
        self.replies = {"*IDN?": idn, "READ?": reading, ":READ?": reading} | replies
        self.queue = []

    def __call__(self, line):
        if line == "SYST:ERR?" and line not in self.replies:
            return (self.queue.pop(0) if self.queue else b'+0,"No error"') + b"\n"
        if line in self.replies:
            reply = self.replies[line]
            reply = reply.pop(0) if isinstance(reply, list) else reply
            return reply and reply.encode() + b"\n"
        if not CONFIRMED.fullmatch(line):
            self.queue.append(b'-113,"Undefined header"')
        return None


def codes(caplog):
    return [record.msg.code for record in caplog.records]


@pytest.fixture
def sparse(monkeypatch):
    """A query that the meter lacks gets no answer, and the wait for that is cut short."""
    ask = engine.Dialogue.ask

    @contextmanager
    def connect(driver="keysight-34401a", replies=None):
        meter = Sparse(driver, replies or {})

        def hurried(dialogue, query, timeout=None):
            answered = meter.replies.get(query, query == "SYST:ERR?")
            return ask(dialogue, query, timeout if answered else 0.01)

        monkeypatch.setattr(engine.Dialogue, "ask", hurried)
        monkeypatch.setattr(engine, "_CHECK_INTERVAL", 0.0)
        definition = load_definition(driver)
        definition["scpi"].pop("pause", None)
        with Peer(meter) as peer, open_instrument(definition, peer.resource) as instrument:
            yield instrument, peer

    return connect


@pytest.mark.parametrize("driver", MODELS)
def test_a_meter_that_lacks_every_optional_command_is_still_read(driver, sparse, caplog):
    with sparse(driver) as (meter, peer):
        function, table = next(iter(meter.definition["functions"].items()))
        nominal = table["ranges"][:2][-1]["range"] if "ranges" in table else None
        settings = meter.configure(function, nominal)
        assert set(settings) <= {"function", "range", "unconfirmed"}
        assert ("range" if nominal else "function") in settings["unconfirmed"]
        before = len(peer.heard)
        for reading in meter.stream(2):
            assert reading.valid
            assert reading.value == READINGS.get(driver, (0, 6.2813e-5))[1]
            assert reading.range == nominal or nominal is None
        assert {line.lstrip(":") for line in peer.heard[before:]} == {"READ?", "SYST:ERR?"}
        meter.reconnect()
        assert meter.info.settings == settings
    assert codes(caplog).count("setting-unconfirmed") == 1
    if load_definition(driver)["scpi"].get("settings"):
        assert "setting-refused" in codes(caplog)


def test_a_range_that_the_meter_will_not_name_is_not_made_up(sparse, caplog):
    with sparse("fluke-8846a") as (meter, _):
        assert math.isnan(meter.read().range)
    assert "range-unknown" in codes(caplog)


def test_what_the_user_asked_for_may_not_be_refused(sparse):
    with sparse() as (meter, _), pytest.raises(InstrumentError, match=r'refused "VOLT:DC:NPLC 1"'):
        meter.configure(nplc=1)


def test_a_default_that_reads_back_otherwise_is_recorded_as_found(sparse, caplog):
    replies = {"VOLT:DC:NPLC 10": None, "VOLT:DC:NPLC?": "1.000000e+02"}
    with sparse("rigol-dm3058", replies) as (meter, _):
        assert meter.configure(range=2)["nplc"] == 100
        assert meter.read().valid
    assert "setting-kept" in codes(caplog)


def test_one_garbled_answer_does_not_end_the_checking(sparse):
    with sparse(replies={"FUNC?": ["#~", '"VOLT"', '"RES"']}) as (meter, _):
        assert "function" not in meter.configure(range=1)["unconfirmed"]
        with pytest.raises(LinkFault, match=r"function is res, not dcv.*last \d.* in doubt"):
            meter.read()


def test_an_automatic_trigger_level_may_follow_the_signal(sparse):
    levels = [f"+{n}.00E-001" for n in range(1, 9)]
    with sparse("keysight-53131a", {"EVEN1:LEV?": levels}) as (counter, _):
        assert all(reading.valid for reading in counter.stream(3))


def test_a_spare_reply_does_not_turn_the_range_into_a_reading(sparse):
    one_volt, signal = "+1.00000000E+00", "+1.05123400E+00"
    replies = {"READ?": [signal, one_volt], "VOLT:DC:RANG?": [one_volt, signal]}
    with sparse(replies=replies) as (meter, _), pytest.raises(LinkFault, match="RANG"):
        meter.read()


def test_a_silent_error_queue_is_named(sparse):
    with sparse(replies={"SYST:ERR?": None}) as (meter, _):
        meter._dialogue.reply_time = 0.5
        with pytest.raises(LinkLost, match=r'answers \*IDN\?, but .* "SYST:ERR\?"'):
            meter.configure()


def test_another_number_format_is_refused_with_the_way_to_allow_it(sparse):
    with (
        sparse(replies={"READ?": "5.0"}) as (meter, _),
        pytest.raises(LinkFault, match=r"scpi\.number"),
    ):
        meter.read()


def test_a_burst_goes_on_after_a_reset_if_its_tidying_up_is_refused(sparse):
    replies = {"SAMP:COUN 2": None, "INIT": None, "FETC?": "+1.00000000E-01,+2.00000000E-01"}
    with sparse(replies=replies) as (meter, peer):
        meter.configure(range=1)
        for _ in range(2):
            assert [block.value.tolist() for block in meter.burst(2)] == [[0.1, 0.2]]
        assert peer.heard.count("*RST") == 2
