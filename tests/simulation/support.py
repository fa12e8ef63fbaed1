import socket
import time

from labacq.instruments.catalogue import load_definition
from labacq.simulation.device import Options
from labacq.simulation.meter import Meter
from labacq.simulation.scpi.models import device_class

PATIENCE = 30.0


class Panel:
    """A simulated SCPI instrument in this process, with no link and no driver."""

    def __init__(self, driver, value=None, seed=0, **options):
        definition = load_definition(driver)
        self.meter = Meter(definition, seed=seed, value=value)
        self.device = device_class(definition)(self.meter, Options(**options))

    def raw(self, *lines):
        return self.device.exchange("".join(f"{line}\r\n" for line in lines).encode())

    def ask(self, *lines):
        return self.raw(*lines).decode("latin-1").rstrip("\r\n")

    def numbers(self, *lines):
        return [float(field) for field in self.ask(*lines).split(",")]

    def errors(self):
        codes = []
        while code := int(self.ask("SYST:ERR?").split(",")[0]):
            codes.append(code)
        return codes


def dial(resource):
    _, host, port, _ = resource.split("::")
    return socket.create_connection((host, int(port)), timeout=PATIENCE)


def query(connection, line):
    connection.sendall(line.encode() + b"\n")
    reply = b""
    while not reply.endswith(b"\n"):
        data = connection.recv(65536)
        assert data, "the simulator hung up"
        reply += data
    return reply.decode().strip()


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return result
