"""First contact with an instrument, step by step, and its trace as a test of the driver."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal

from labacq.decoding import decode_text
from labacq.errors import InputError, InstrumentError, LinkFault
from labacq.instruments.base import Instrument
from labacq.instruments.catalogue import load_definition
from labacq.instruments.families.listener import RecordedListener
from labacq.instruments.families.streaming import StreamingInstrument
from labacq.instruments.links.connection import library_name
from labacq.instruments.links.replay import ReplayConnection
from labacq.instruments.links.settings import LinkSettings
from labacq.instruments.links.trace import Entry, annotate, entries, last_annotation
from labacq.instruments.opening import check_setup, open_instrument
from labacq.instruments.registry import family
from labacq.notices import Notice, as_json, warnings_in
from labacq.plurals import counted
from labacq.readings import NOT_VALID, Flag, Reading, flag_names
from labacq.uncertainty.notation import format_quantity
from labacq.version import __version__

Verdict = Literal["pass", "fail", "skip"]
STEPS = ("identity", "set-up", "readings", "error queue", "local control")
MOST_READINGS = 1000
_FORMAT = 1
_MOST_FAULTS = 2
_MOST_SHOWN = 5


@dataclass(frozen=True)
class CheckRequest:
    """What to check. No function but `function` is selected, as one could harm a live circuit."""

    driver: str
    function: str | None = None
    range: float | str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    link: dict[str, Any] = field(default_factory=dict)
    n: int = 5

    def validate(self) -> None:
        """Refuse what is wrong, without touching an instrument."""
        if type(self.n) is not int or not 1 <= self.n <= MOST_READINGS:
            raise InputError(f"a check takes from 1 to {MOST_READINGS} readings, not {self.n!r}")
        check_setup(self.driver, self.function, self.range, **self.settings)
        LinkSettings.of(self.link)


@dataclass(frozen=True)
class Step:
    """One step's verdict. A step is skipped if it does not apply, or needs one that failed."""

    name: str
    verdict: Verdict
    cause: str


@dataclass(frozen=True)
class Check:
    """How a check, or the replay of one, went."""

    driver: str
    resource: str
    steps: tuple[Step, ...]
    readings: tuple[Reading, ...] = ()
    notices: tuple[Notice, ...] = ()
    trace: str | None = None
    simulated: bool = False
    opening: int = 0
    """A streaming instrument's `opening`, which a replay needs and the trace does not show."""

    @property
    def passed(self) -> bool:
        """Whether no step failed."""
        return all(step.verdict != "fail" for step in self.steps)

    def to_dict(self) -> dict[str, Any]:
        """The check as JSON has it."""
        return {
            "driver": self.driver,
            "resource": self.resource,
            "simulated": self.simulated,
            "verdict": "pass" if self.passed else "fail",
            "steps": [asdict(step) for step in self.steps],
            "readings": [_row(reading) for reading in self.readings],
            "trace": self.trace,
            **as_json(self.notices),
        }


def check_instrument(
    request: CheckRequest,
    resource: str,
    trace: str | os.PathLike[str],
    *,
    timeout: float | None = None,
    visa_library: str | None = None,
    simulated: Callable[..., Instrument] | None = None,
) -> Check:
    """Check the instrument at `resource`, and append the wire's bytes and the outcome to `trace`.

    `timeout` and `visa_library` are those of `open_instrument`. `simulated` is a simulator's
    `connect`, which then takes its place.
    """
    request.validate()
    opener = simulated or partial(open_instrument, request.driver, resource)
    options: dict[str, Any] = {
        "timeout": timeout,
        "visa_library": visa_library,
        "link": request.link,
    }
    path = Path(trace)
    start = path.stat().st_size if path.is_file() else 0
    try:
        check = _run(request, resource, partial(opener, trace=path, **options))
    finally:
        if not start and path.is_file() and not path.stat().st_size:  # the link never opened
            path.unlink()
    check = replace(check, simulated=bool(simulated) or library_name(visa_library).endswith("@sim"))
    wire = entries(path.read_bytes()[start:]) if path.is_file() else None
    if not wire:
        return check
    outcome = {key: check.to_dict()[key] for key in ("resource", "simulated", "steps", "readings")}
    record: dict[str, Any] = {"check": _FORMAT, "labacq": __version__, "entries": len(wire)}
    record |= {"opening": check.opening} if check.opening else {}
    annotate(path, json.dumps(record | {"request": asdict(request)} | outcome))
    return replace(check, trace=str(path))


def replay_check(trace: str | os.PathLike[str], driver: str | None = None) -> Check:
    """Take the last check in `trace` through its driver again, or through `driver`.

    A last step says whether the driver still sends the same bytes and finds the same readings.
    """
    try:
        contents = decode_text(Path(trace).read_bytes()).encode()
    except OSError as error:
        raise InputError(f"cannot read the trace {trace}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{trace} is not a trace: it is not text") from None
    record, request, wire = _saved(contents, Path(trace))
    request = replace(request, driver=driver or request.driver)
    request.validate()
    definition = load_definition(request.driver)
    kind = family(definition["protocol"])
    settings = LinkSettings.of_driver(definition, request.link)
    recording = ReplayConnection(record["resource"], settings, wire)

    def connect() -> Instrument:
        instrument = kind(definition, recording)
        instrument.time_scale = 0.0
        if isinstance(instrument, StreamingInstrument):
            instrument.recording = RecordedListener(wire, record.get("opening", 0))
        instrument.reconnect()
        if instrument.streams and instrument.link.kind in ("serial", "hid"):
            # As on the real port, the first line may have lost its start.
            instrument.link.byte_time = settings.byte_time
        return instrument

    check = _run(request, record["resource"], connect)
    difference = recording.departure()
    if not difference and [_row(each) for each in check.readings] != record["readings"]:
        difference = "the driver makes other readings of the same bytes"
    same = "the driver does as it did, and finds the same readings"
    step = Step("replay", "fail" if difference else "pass", difference or same)
    steps = (*check.steps, step)
    return replace(check, steps=steps, trace=str(trace), simulated=bool(record["simulated"]))


def _run(request: CheckRequest, resource: str, connect: Callable[[], Instrument]) -> Check:
    try:
        instrument = connect()
    except InstrumentError as error:
        skipped = (Step(name, "skip", "nothing is connected") for name in STEPS[1:])
        return Check(request.driver, resource, (Step(STEPS[0], "fail", str(error)), *skipped))
    with instrument:
        instrument.checks_every_reading = True
        session = _Session(instrument, request)
        actions = (session.identity, session.set_up, session.read, session.errors, session.leave)
        steps = tuple(map(_step, STEPS, actions))
    readings, notices = tuple(session.readings), tuple(instrument.notices)
    opening = instrument.opening if isinstance(instrument, StreamingInstrument) else 0
    return Check(request.driver, resource, steps, readings, notices, opening=opening)


def _step(name: str, action: Callable[[], tuple[Verdict, str]]) -> Step:
    try:
        return Step(name, *action())
    except InstrumentError as error:
        return Step(name, "fail", str(error))


class _Session:
    """The steps, each of which gives its verdict and the cause."""

    def __init__(self, instrument: Instrument, request: CheckRequest) -> None:
        self.readings: list[Reading] = []
        self._instrument, self._request = instrument, request
        self._set_up = False

    def identity(self) -> tuple[Verdict, str]:
        if idn := self._instrument.info.idn:
            return "pass", f'it says "{idn}"'
        if not self._instrument.needs_link:
            return "skip", "there is no link"
        return "skip", "the link is open, but this model tells no identity"

    def set_up(self) -> tuple[Verdict, str]:
        instrument, request = self._instrument, self._request
        in_force = instrument.configure(request.function, request.range, **request.settings)
        self._set_up = True
        if doubts := warnings_in(instrument.notices):
            return "fail", "; ".join(doubts)
        if not in_force:
            return "skip", "there is nothing to set"
        return "pass", ", ".join(f"{name} {_shown(value)}" for name, value in in_force.items())

    def read(self) -> tuple[Verdict, str]:
        if not self._set_up:
            return "skip", "the instrument is not set up"
        if not self._instrument.needs_link:
            return "skip", "they are typed"
        faults: list[str] = []
        # The first bytes of a stream may be the end of a frame.
        allowance = 1 if self._instrument.streams else 0
        while len(self.readings) < self._request.n and len(faults) < _MOST_FAULTS:
            try:
                self.readings.append(self._instrument.next_reading())
            except LinkFault as fault:
                faults.append(str(fault))
            if self.readings and allowance:
                del faults[:allowance]
                allowance = 0
        if faults:
            return "fail", f"{counted(len(faults), 'reading')} lost. {faults[-1]}"
        return _judged(self.readings)

    def errors(self) -> tuple[Verdict, str]:
        queue = self._instrument.error_queue()
        if queue is None:
            return "skip", "this model has none"
        return ("fail", f"it holds: {'; '.join(queue)}") if queue else ("pass", "it is empty")

    def leave(self) -> tuple[Verdict, str]:
        freed = self._instrument.return_to_local()
        if freed is None:
            return "skip", "labacq does not lock this instrument's panel"
        if freed:
            return "pass", "it was sent: see that the front panel works"
        return "fail", "this link cannot send it: press the instrument's Local key"


def _judged(readings: Sequence[Reading]) -> tuple[Verdict, str]:
    """The readings' verdict. An overload passes: an ohmmeter with open leads gives one."""
    shown = ", ".join(map(_reading_text, readings[:_MOST_SHOWN]))
    shown += ", …" if readings[_MOST_SHOWN:] else ""
    if any(reading.valid or reading.flags & Flag.OVERLOAD for reading in readings):
        return "pass", f"{shown}: compare with the display"
    return "fail", f"none is a live reading: {shown or 'nothing'}"


def _reading_text(reading: Reading) -> str:
    flags = "/".join(flag_names(reading.flags & (NOT_VALID | Flag.LIMITING)))
    if not math.isfinite(reading.value):
        return flags
    value = f"{reading.value:.15g} {format_quantity(1, reading.unit)[1:].strip()}".strip()
    return f"{value} ({flags})" if flags else value


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _row(reading: Reading) -> dict[str, Any]:
    numbers = {name: getattr(reading, name) for name in ("value", "range", "resolution")}
    finite = {name: x if math.isfinite(x) else None for name, x in numbers.items()}
    names = {"unit": reading.unit, "function": reading.function}
    return finite | names | {"flags": flag_names(reading.flags)}


def _saved(contents: bytes, path: Path) -> tuple[dict[str, Any], CheckRequest, list[Entry]]:
    text, wire = last_annotation(contents)
    if not text:
        raise InputError(
            f'{path} holds no check to replay. "labacq check" saves one; "labacq decode" reads '
            "any other trace."
        )
    try:
        record = json.loads(text)
        if record["check"] != _FORMAT:
            raise InputError(f"{path} was saved by a later labacq; upgrade to replay it")
        request, count = CheckRequest(**record["request"]), record["entries"]
        tables = (request.settings, request.link, *record["readings"])
        whole = all(isinstance(table, dict) for table in tables) and "simulated" in record
        whole &= isinstance(record["resource"], str) and 0 < count <= len(wire)
        whole &= type(record.get("opening", 0)) is int
        wire = wire[-count:]
        for entry in wire:
            datetime.fromisoformat(entry.time)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        whole = False
    if not whole:
        raise InputError(f"{path}: the record of its check is damaged, or lines are missing")
    return record, request, wire
