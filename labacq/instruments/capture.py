"""Readings out of recorded bytes: a raw capture of a port, or a trace."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from labacq.errors import InputError, unknown
from labacq.instruments.base import unit_of
from labacq.instruments.catalogue import Definition, Driver, load_definition
from labacq.instruments.decoders.framing import Decoder, Rejected, suspect
from labacq.instruments.decoders.talk_only import TalkOnlyDecoder
from labacq.instruments.decoders.transitions import TransitionWatch, is_stale
from labacq.instruments.families.family import DecodingFamily
from labacq.instruments.families.handhelds import Handheld
from labacq.instruments.families.polled import PolledHandheld
from labacq.instruments.links.trace import Entry, entries
from labacq.instruments.registry import family
from labacq.instruments.scpi.meter import ScpiMeter
from labacq.notices import Notice, as_json, warning
from labacq.readings import Reading, flag_names, split_mode

_MOST_WARNINGS = 10
_BLOCK = re.compile(rb"[\r\n]*#(\d)")


@dataclass(frozen=True)
class Capture:
    """What a recording holds."""

    readings: tuple[Reading, ...]
    rejected: tuple[Rejected, ...]

    @property
    def notices(self) -> list[Notice]:
        """The first few rejections, and a count of the others."""
        found = [
            warning("bytes-left-out", f"left out, {item}")
            for item in self.rejected[:_MOST_WARNINGS]
        ]
        if (more := len(self.rejected) - _MOST_WARNINGS) > 0:
            found.append(warning("more-left-out", f"left out {more} more pieces", count=more))
        if not self.readings:
            text = "no reading was found. Check the driver, and the port's baud rate."
            found.append(warning("no-readings", text))
        return found

    def to_dict(self) -> dict[str, Any]:
        rows = [_row(reading) for reading in self.readings]
        # Each rejection is listed, even where two read alike.
        said = as_json(self.notices) | {"warnings": [str(each) for each in self.notices]}
        return {"readings": rows, "rejected": len(self.rejected), **said}


def _row(reading: Reading) -> dict[str, Any]:
    function, mode = split_mode(reading.function)
    return {
        "value": reading.value,
        "unit": reading.unit,
        "function": function,
        "mode": mode or None,
        "range": reading.range,
        "resolution": reading.resolution,
        "flags": flag_names(reading.flags),
    }


def decode_capture(
    contents: bytes,
    driver: Driver,
    function: str | None = None,
    settings: dict[str, Any] | None = None,
    resource: str | None = None,
) -> Capture:
    """Decode a recording. `resource` picks one instrument from a trace of several."""
    definition = load_definition(driver)
    kind = family(definition["protocol"])
    setup = kind.check_setup(definition, function, None, dict(settings or {}))
    trace = _one_instrument(entries(contents), resource)
    if issubclass(kind, DecodingFamily):
        decoder = kind.decoder(definition, setup)
        found = _decode_stream(decoder, contents if trace is None else _received(decoder, trace))
        if issubclass(kind, Handheld | PolledHandheld):
            found = list(_flag_stale(found) if trace is None else _flag_transitions(found))
    elif not issubclass(kind, ScpiMeter):
        raise InputError(f'the driver "{definition["name"]}" has no frames to decode')
    elif trace is None:
        found = list(_scpi_lines(definition, function, contents))
    else:
        found = list(_scpi_exchanges(definition, function, trace))
    return Capture(
        tuple(item for item in found if isinstance(item, Reading)),
        tuple(item for item in found if isinstance(item, Rejected)),
    )


def _one_instrument(trace: list[Entry] | None, resource: str | None) -> list[Entry] | None:
    if trace is None:
        if resource:
            raise InputError("a raw capture holds one instrument: leave the resource out")
        return None
    resources = list(dict.fromkeys(entry.resource for entry in trace))
    if resource is None and len(resources) > 1:
        raise InputError(f"the trace holds several resources; give one of: {', '.join(resources)}")
    if resource is not None and resource not in resources:
        raise unknown("resource of this trace", resource, resources)
    return [entry for entry in trace if resource in (None, entry.resource)]


def _received(decoder: Decoder, trace: list[Entry]) -> bytes:
    return b"".join(
        entry.data
        for entry in trace
        if not entry.sent and (decoder.wants(entry.data) or entry.resource[:4].lower() != "ble:")
    )


def _flag_transitions(found: list[Reading | Rejected]) -> Iterator[Reading | Rejected]:
    """A trace is one session, so its false frames are flagged just as in the run."""
    watch = TransitionWatch()
    for item in found:
        yield from watch.add(item) if isinstance(item, Reading) else [item]
    yield from watch.release()


def _flag_stale(found: list[Reading | Rejected]) -> Iterator[Reading | Rejected]:
    """Raw bytes may be unrelated frames, so only old digits on a new scale are flagged."""
    before = None
    for item in found:
        if isinstance(item, Reading):
            yield suspect(item) if is_stale(before, item) else item
            before = item
        else:
            yield item


def _decode_stream(decoder: Decoder, stream: bytes) -> list[Reading | Rejected]:
    decoder.restart(decoder.starts_mid_frame(stream))
    found = decoder.feed(stream)
    if decoder.pending.strip():
        found.append(Rejected("the recording ends within a frame", decoder.pending))
    return found


def _scpi_lines(
    definition: Definition, function: str | None, stream: bytes
) -> Iterator[Reading | Rejected]:
    """Every line that has the form of a SCPI reading, or of a counter's talk-only output."""
    from labacq.instruments.scpi.replies import CaptureReader

    reader, printed = CaptureReader(definition, function), TalkOnlyDecoder(function)
    counter = "period" in definition["functions"] and "dcv" not in definition["functions"]
    for line in filter(bytes.strip, stream.splitlines()):
        if readings := reader.readings(line):
            yield from readings
        elif counter:
            yield from printed.feed(line + b"\n")
        else:
            yield Rejected("not a reading", line)


def _scpi_exchanges(
    definition: Definition, function: str | None, trace: list[Entry]
) -> Iterator[Reading | Rejected]:
    """Only the replies to requests for readings, since a range that is read back looks like one."""
    from labacq.instruments.scpi.dialect import dialect_of
    from labacq.instruments.scpi.replies import Replies, Scale

    dialect, functions = dialect_of(definition), definition["functions"]
    burst, binary = dialect.burst, None
    selections = {
        dialect.select.replace("{function}", table["command"]): name
        for name, table in functions.items()
    }
    function = function or next(iter(functions))
    for command, reply in _exchanges(trace):
        function = selections.get(command, function)
        if burst and burst.binary and command in (burst.binary.arm[0], burst.binary.finish[0]):
            binary = burst.binary if command == burst.binary.arm[0] else None
        single = command == dialect.read.replace("{function}", functions[function]["command"])
        if not single and not (burst and command.split()[:1] == burst.fetch.split()[:1]):
            continue
        replies = Replies(dialect, function, unit_of(definition, function))
        text = reply.strip(b"\r\n") if reply.endswith((b"\r", b"\n")) else b""
        if single:
            yield replies.reading(text, Scale()) or Rejected(f'no reading for "{command}"', reply)
            continue
        block = (
            replies.from_binary(_block_data(reply), binary, Scale())
            if binary
            else replies.from_text(_block_data(text), Scale())
        )
        if block:
            yield from map(block.reading, range(len(block)))
        else:
            yield Rejected(f'no readings for "{command}"', reply)


def _exchanges(trace: list[Entry]) -> Iterator[tuple[str, bytes]]:
    """Each command with all that came before the next one."""
    command, reply = "", bytearray()
    for entry in trace:
        if entry.sent:
            yield command, bytes(reply)
            command, reply = entry.data.decode("latin-1").strip(), bytearray()
        else:
            reply += entry.data
    yield command, bytes(reply)


def _block_data(reply: bytes) -> bytes:
    """The data of an IEEE 488.2 block; empty if the block is shorter than its header says."""
    header = _BLOCK.match(reply)
    if header is None:
        return reply
    start = header.end() + int(header[1])
    length = reply[header.end() : start]
    if not length:
        return reply[start:-1]
    whole = length.isdigit() and len(reply) >= start + int(length)
    return reply[start : start + int(length)] if whole else b""
