import pytest

from labacq.bench.logs import Log
from labacq.bench.schedule import Schedule
from labacq.errors import InstrumentError
from labacq.instruments.families.printers import Printer
from labacq.instruments.opening import open_instrument
from labacq.runs.run import Run
from labacq.store.store import Store
from tests.instruments.wire import Peer


@pytest.fixture
def gate(monkeypatch):
    """A photogate that has nothing to report, and whose driver soon says so."""
    monkeypatch.setattr(Printer, "default_timeout", 0.01)
    with Peer() as peer, open_instrument("serial-line", peer.resource) as instrument:
        instrument.configure("interval")
        monkeypatch.setattr(instrument, "reconnect", lambda: pytest.fail("the port was reopened"))
        yield peer, instrument


def test_a_silent_timer_is_waited_for_without_reopening_its_port(gate, monkeypatch):
    peer, instrument = gate
    waits, wait = [], instrument.next_reading

    def counted():
        waits.append(None)
        if len(waits) == 12:
            peer.send(b"0.25\r\n0.5\r\n")
        return wait()

    monkeypatch.setattr(instrument, "next_reading", counted)
    with Store() as store:
        log = Log.start(store, {"T": instrument}, Schedule(n=2))
        log.record()
        run = Run(log.recorder.stored())
        assert (run.status, run.channels["T"].summary.mean) == ("complete", 0.375)
        assert {event.kind for event in run.events} == {"note"}


def test_the_wait_for_a_silent_timer_can_be_bounded(gate):
    with Store() as store, pytest.raises(InstrumentError, match="gave no reading"):
        Log.start(store, {"T": gate[1]}, Schedule(n=1, max_outage=0.1)).record()
