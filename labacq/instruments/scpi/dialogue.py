"""Commands and queries, kept in step so that no reply is filed under a later request."""

import re
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from labacq.errors import InstrumentError, LinkFault, LinkLost
from labacq.instruments.links.link import Link, quote
from labacq.instruments.scpi.replies import without_header

_ERROR = re.compile(rb"([+-]?\d+) *(?:,.*)?")
_LONGEST_QUEUE = 40
_ENDINGS = b"\r\n"


class IdentityQuery(NamedTuple):
    """How to ask an instrument who it is, and the form of its answer."""

    command: str
    answer: re.Pattern[bytes]


IDN = IdentityQuery("*IDN?", re.compile(rb"[A-Za-z][ -+\--~]*(?:,[ -+\--~]*){2,}"))


class InstrumentComplaint(LinkFault):
    """A fault that came with entries in the error queue, so the set-up is in doubt."""


class Refused(InstrumentError):
    """The instrument answered a command with an entry in its error queue."""


def identity_fields(idn: str) -> tuple[str, str]:
    """The model and the serial number in an answer to `*IDN?`."""
    fields = [field.strip() for field in idn.split(",")]
    return fields[1], fields[2]


class Dialogue:
    """One conversation with one instrument.

    SCPI replies do not say what they answer. So after anything unexpected `*IDN?` is sent, and all
    is thrown away until its answer, which nothing else resembles.
    """

    def __init__(
        self,
        link: Link,
        name: str,
        advice: str,
        reply_time: float,
        *,
        device_clear: str = "",
        pause: float = 0.0,
        error_query: str = "SYST:ERR?",
        identity: IdentityQuery = IDN,
    ) -> None:
        self.link = link
        self.name = name
        self.reply_time = reply_time
        """Seconds to wait for an answer that takes the instrument no work."""
        self.idn = b""
        self._advice = advice
        self._device_clear = device_clear.encode("ascii")
        self.pause = pause
        """Seconds that the instrument needs after each command."""
        self._who, self._identity = identity
        self._error_query = error_query
        self._in_step = False
        self._silent = ""
        """Which query went unanswered when getting in step last failed."""

    def greet(self) -> str:
        """Ask who is there, skipping whatever an earlier program left unread."""
        heard = self._seek_identity(lambda line: self._identity.fullmatch(line) is not None)
        if heard is not None:
            echo = " It echoes commands: turn that off." if self._who.encode() in heard else ""
            raise LinkLost(
                f"{self.name} did not answer {self._who} within {self.reply_time:g} s, and sent "
                f"{quote(heard)}.{echo} {self._advice}"
            )
        self._in_step = True
        return self.idn.decode("ascii")

    def send(self, command: str) -> None:
        """Send a command, and do not ask how it went."""
        self.link.write_line(command)
        if self.pause:
            self.link.pause(self.pause)

    def command(self, command: str) -> None:
        """Send a command, and fail if the instrument refuses it."""
        self._get_in_step()  # not afterwards: a device clear could wipe out the command
        self.send(command)
        if errors := self.errors():
            raise Refused(f'{self.name} refused "{command}": {"; ".join(errors)}')

    def ask(self, query: str, timeout: float | None = None) -> bytes:
        """The one line that answers `query`."""
        link = self.link
        timeout = timeout or self.reply_time
        self._begin(query)
        line = link.read_line(timeout)
        if line is None:
            raise self._silence(query, timeout)
        if surplus := link.surplus():
            raise self.fault(f'sent two replies to "{query}": {quote(line)}, then {quote(surplus)}')
        self._in_step = True
        return without_header(line) if line[:1] == b"#" else line

    def ask_block(self, query: str, timeout: float, size: int | None) -> bytes:
        """The data of a block, `#<digits><length><data>`. A `#0` block has `size` bytes."""
        deadline = monotonic() + timeout

        def take(count: int) -> bytes:
            data = self.link.read_exactly(count, deadline - monotonic())
            if data is None:
                raise self._silence(query, timeout)
            return data

        self._begin(query)
        while (mark := take(1)) in _ENDINGS + b"\0":
            pass
        header = mark + take(1)
        if re.fullmatch(rb"#[1-9]", header):
            header += take(int(header[1:]))
            size = int(header[2:]) if header[2:].isdigit() else None
        elif header != b"#0":
            size = None
        if size is None:
            raise self.fault(f'answered "{query}" with {quote(header)}, which begins no block')
        data = take(size + 1)  # binary data can hold a line ending, so only the count will do
        if data[-1:] not in _ENDINGS or self.link.surplus():
            raise self.fault(f'answered "{query}" with more than the {size} bytes it announced')
        self._in_step = True
        return data[:-1]

    def errors(self) -> list[str]:
        """Empty the error queue. Without one, just make sure that the instrument has caught up."""
        if not self._error_query:
            self._get_in_step()
            # Some answer a command with "OK", which is passed over with all else.
            if self._read_to_identity(lambda line: line.endswith(self.idn)) is not None:
                raise self._silence(self._who, self.reply_time)
            self._in_step = True
            return []
        entries = self._read_queue(self.ask)
        if entries is None:
            raise self.fault(f'gave no error code in answer to "{self._error_query}"')
        return entries

    def unreadable(self, query: str, reply: bytes) -> InstrumentError:
        """The error for a reply that is not of the form that `query` calls for."""
        if reply.strip() == query.encode():
            return self.fault(f'echoed "{query}". {self._advice}'.rstrip("."))
        return self.fault(f'answered "{query}" with {quote(reply)}, which is not a valid reply')

    def fault(self, what: str, advice: str = "") -> InstrumentError:
        """Get back in step, and return an error that says `what` the instrument did."""
        message = f"{self.name} {what}."
        entries = self._resynchronise()
        if entries is None:
            return LinkLost(f"{message} {self._silent} {self._advice}")
        if entries:
            queue = "; ".join(entries)
            return InstrumentComplaint(f"{message} Its error queue held: {queue}. {advice}".strip())
        empty = " Its error queue is empty." if self._error_query else ""
        return LinkFault(f"{message}{empty} {advice}".strip())

    def lose_step(self) -> None:
        """Get in step before anything more is asked, since a stray reply may be on its way."""
        self._in_step = False

    def break_off(self) -> None:
        """Cancel a query whose wait was cut short, without waiting."""
        if not self._in_step:
            self._clear()

    def _get_in_step(self) -> None:
        if not self._in_step and self._resynchronise() is None:
            raise LinkLost(f"{self.name} is out of step. {self._silent} {self._advice}")

    def _begin(self, query: str) -> None:
        self._get_in_step()
        if stray := self.link.unasked():
            raise self.fault(f"sent {quote(stray)} unasked")
        self._in_step = False  # until the reply is whole, whatever exception comes between
        self.link.write_line(query)

    def _silence(self, query: str, timeout: float) -> InstrumentError:
        heard = quote(self.link.discard())
        return self.fault(
            f'did not answer "{query}" within {timeout:.3g} s, and sent {heard}',
            f"If this goes on, raise the timeout, and check its trigger and input. {self._advice}",
        )

    def _clear(self) -> None:
        self.link.clear_device(self._device_clear)
        self.link.discard()

    def _seek_identity(self, matches: Callable[[bytes], bool]) -> bytes | None:
        self._in_step = False
        self._clear()
        return self._read_to_identity(matches)

    def _read_to_identity(self, matches: Callable[[bytes], bool]) -> bytes | None:
        """Send `*IDN?` and read up to its answer. If none comes, returns the start of what did."""
        self._in_step = False
        self.link.write_line(self._who)
        heard = b""
        deadline = monotonic() + self.reply_time
        while (line := self.link.read_line(deadline - monotonic())) is not None:
            if matches(line.strip()):
                self.idn = self.idn or line.strip()
                return None
            heard = (heard + line + b"\n")[:200]
        return heard + self.link.discard()

    def _resynchronise(self) -> list[str] | None:
        """Get in step, and return the error queue's entries; None if the instrument is silent."""
        # The front of a broken reply may be stuck to the identity.
        if self._seek_identity(lambda line: line.endswith(self.idn)) is not None:
            self._silent = f"It no longer answers {self._who} either."
            return None
        self._silent = f'It answers {self._who}, but gives no error code for "{self._error_query}".'
        entries = self._read_queue(self._ask_past_identities) if self._error_query else []
        self._in_step = entries is not None
        return entries

    def _ask_past_identities(self, query: str) -> bytes:
        """Ask, and skip any identity: the one just seen may have answered an earlier `*IDN?`."""
        self.link.write_line(query)
        deadline = monotonic() + self.reply_time
        while (line := self.link.read_line(deadline - monotonic())) is not None:
            if _ERROR.fullmatch(line.strip()):
                return line
        return b""

    def _read_queue(self, ask: Callable[[str], bytes]) -> list[str] | None:
        entries: list[str] = []
        while len(entries) < _LONGEST_QUEUE:
            entry = _ERROR.fullmatch(ask(self._error_query).strip())
            if entry is None:
                return None
            if not entry[1].strip(b"+-0"):
                break
            entries.append(entry[0][:200].decode("ascii", "replace"))
        return entries
