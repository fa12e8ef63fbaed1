"""Catching the false frames that a handheld meter sends while its range or function changes.

They are well formed: old digits under a new unit, or a zero between two ranges. Only their
neighbours give them away.
"""

import math

from labacq.instruments.decoders.framing import suspect
from labacq.readings import Flag, Reading, split_mode

_AGREEMENT = 0.01  # the fraction of a reading within which the next frame confirms it
_AGREEMENT_COUNTS = 5
_STALE_FRAMES = 2  # for which old digits can linger; beyond that they are taken as a coincidence
_RANGING = Flag.OVERLOAD | Flag.AUTO


class TransitionWatch:
    """Holds back the first frame on a new scale, and passes it as good only if the next agrees."""

    def __init__(self) -> None:
        self.held: Reading | None = None
        self._last: Reading | None = None
        self._before_change: Reading | None = None
        self._since_change = 0
        self._ranging = False

    def add(self, reading: Reading) -> list[Reading]:
        """Take a reading, and return those that can now be judged. False ones are `suspect`."""
        last, ranging = self._last, self._ranging
        self._ranging = reading.flags & _RANGING == _RANGING
        settled = self.release(confirmed=self.held is not None and _agree(self.held, reading))
        if math.isnan(reading.value):
            if last is None or last.function != reading.function:
                self._last = reading
            return [*settled, reading]
        changed = last is not None and _changed(last, reading)
        self._last = reading
        self._since_change += 1
        if changed:
            self._before_change, self._since_change = last, 1
        recent = self._since_change <= _STALE_FRAMES
        if (ranging and reading.value == 0) or (recent and is_stale(self._before_change, reading)):
            return [*settled, suspect(reading)]
        if changed:
            self.held = reading
            return settled
        return [*settled, reading]

    def release(self, confirmed: bool = False) -> list[Reading]:
        """Give up the frame that is held back, if any."""
        held, self.held = self.held, None
        if held is None:
            return []
        return [held if confirmed else suspect(held)]


def is_stale(before: Reading | None, reading: Reading) -> bool:
    """Whether `reading` has the very digits of the frame `before`, but on another scale."""
    if before is None or not _changed(before, reading):
        return False
    counts, old = (abs(each.value) / each.resolution for each in (reading, before))
    # Digits near zero are the same by chance too often.
    return counts > 2 * _AGREEMENT_COUNTS and abs(counts - old) < 0.5


def _changed(before: Reading, reading: Reading) -> bool:
    modes = {split_mode(each.function)[1] for each in (before, reading)}
    if modes == {"dual"} and before.function != reading.function and before.unit == reading.unit:
        return False  # the two parts of one display take turns
    return _scale(before) != _scale(reading)


def _scale(reading: Reading) -> tuple[str, str, float, float]:
    sizes = (size if size > 0 else 0.0 for size in (reading.range, reading.resolution))
    return reading.function, reading.unit, next(sizes), next(sizes)


def _agree(first: Reading, second: Reading) -> bool:
    allowed = _AGREEMENT * abs(second.value) + _AGREEMENT_COUNTS * second.resolution
    return _scale(first) == _scale(second) and abs(first.value - second.value) <= allowed
