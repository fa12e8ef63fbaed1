"""A link that a test scripts by hand, through the simulators' own ports."""

import queue
import threading
from contextlib import contextmanager

from labacq.errors import LinkFault
from labacq.instruments.catalogue import load_definition
from labacq.simulation.device import Device, Options
from labacq.simulation.meter import Meter
from labacq.simulation.simulator import Simulator
from tests.instruments.wire import until


class Scripted(Device):
    """Answers what `replies` lists, and sends what is put in `outbox` or else `repeated`."""

    period = 0.002
    repeated = b""

    def __init__(self, meter, options):
        super().__init__(meter, options)
        self.replies, self.outbox, self.heard = {}, [], b""
        self._unanswered = b""

    def tick(self):
        self.send(self.outbox.pop(0) if self.outbox else self.repeated)

    def receive(self, data):
        self.heard += data
        self._unanswered += data
        for request, reply in self.replies.items():
            if self._unanswered.endswith(request):
                self._unanswered = b""
                self.send(reply.pop(0) if isinstance(reply, list) else reply)
                return


@contextmanager
def scripted(replies=None, repeated=b"", pty=False):
    with Simulator(Meter(load_definition("serial-line")), Options(serial=pty), Scripted) as peer:
        peer.device.replies, peer.device.repeated = replies or {}, repeated
        peer.serve()
        yield peer


def listening(instrument):
    """Wait until the port has been quiet for long enough that the next line counts as whole."""
    until(lambda: instrument._listener._arrivals)


def patiently(read):
    """On a loaded machine a short time limit also runs out by itself."""
    for _ in range(50):
        try:
            return read()
        except LinkFault:
            continue
    raise AssertionError("the instrument did not recover")


def interrupt_soon(instrument):
    threading.Timer(0.05, instrument.interrupt).start()


class LineQueue:
    """Typed lines that a test hands over."""

    def __init__(self) -> None:
        self.prompt = ""
        """What the instrument last asked."""
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def put(self, line: str) -> None:
        """Type a line."""
        self._lines.put(line)

    def close(self) -> None:
        """End the input, after the lines that are waiting."""
        self._lines.put(None)

    def __call__(self, prompt: str) -> str | None:
        self.prompt = prompt
        try:
            line = self._lines.get(timeout=0.05)
        except queue.Empty:
            return None
        if line is None:
            self.close()
            raise EOFError
        return line
