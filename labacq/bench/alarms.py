"""Alarms: events for a channel that leaves its limits, and for its return."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from labacq.accuracy.fields import naming
from labacq.errors import InputError, unknown
from labacq.instruments.base import unit_of
from labacq.readings import Block, Event, Flag, InstrumentInfo, Reading
from labacq.readings.text import value_text
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import parse_ends, parse_quantity, quantity_in
from labacq.uncertainty.units import convert

# The dead band inside a limit is the largest of these four.
_OF_THE_SPAN, _OF_A_LONE_LIMIT, _COUNTS, _SIGMAS = 0.1, 0.01, 2, 10
_FEW = 10  # readings whose mean is the channel's present level
_NOISE_OVER = 128  # readings from which its noise is estimated
_MEDIAN_CURVATURE = 0.6745 * math.sqrt(6)  # of |x₀ − 2x₁ + x₂|, for white noise with σ = 1
_CALM = 100  # readings in a row within the limits, which clear an alarm even in the dead band
_CALM_GROWTH = 4  # the factor by which that number grows each time
_OVERLOAD, _NEGATIVE = int(Flag.OVERLOAD), int(Flag.NEGATIVE)


def check_limits(channel: str, limits: object, unit: str | None) -> None:
    """Refuse limits that are not LOW..HIGH, or that do not suit a channel whose unit is known."""
    with naming(f'the alarm on "{channel}"'):
        if not isinstance(limits, str):
            raise InputError(f'write its limits as a text, such as "4.9..5.1", not {limits!r}')
        if not (ends := [end for end in parse_ends(limits) if end]):
            raise InputError('give at least one limit, as in "4.9..5.1" or "..5.1"')
        written = [parse_quantity(end)[1] for end in ends]
        _in_unit(limits, next(filter(None, written), "") if unit is None else unit)


def alarms_of(
    limits: Mapping[str, str], instruments: Mapping[str, InstrumentInfo]
) -> dict[str, Alarm]:
    """The alarm of each channel that has limits."""
    if not isinstance(limits, Mapping):
        raise InputError('give alarms by channel, as in {"V": "4.9..5.1"}')
    for channel in limits:
        if channel not in instruments:
            raise unknown("channel for an alarm:", channel, instruments)
    return {name: Alarm(name, text, _unit(instruments[name])) for name, text in limits.items()}


class Alarm:
    """One channel's alarm: raised by a reading outside the limits, cleared by one well inside.

    Well inside is beyond a dead band that noise does not cross. A channel that stays within that
    band is cleared after a calm stretch, which must be longer each time.
    """

    def __init__(self, channel: str, limits: str, unit: str | None = None) -> None:
        check_limits(channel, limits, unit)
        self.raised = False
        self._channel = channel
        self._limits = limits
        self._unit = unit
        """The unit of limits that name none. Where a dial sets it, it is the first reading's."""
        self._ends: dict[str, tuple[float, float] | None] = {}
        self._recent: deque[float] = deque(maxlen=_NOISE_OVER)
        self._inside = 0
        self._calm = _CALM

    def judge(self, reading: Reading) -> Event | None:
        """The event that this reading causes, if any."""
        if reading.flags & _OVERLOAD:
            value = -math.inf if reading.flags & _NEGATIVE else math.inf
        elif reading.valid:
            value = reading.value
            self._recent.append(value)
        else:
            return None
        ends = self._ends_in(reading.unit)
        if ends is None or not ends[0] <= value <= ends[1]:
            self._inside = 0
            return None if self.raised else self._raise(reading, value, ends)
        if not self.raised:
            return None
        self._inside += 1
        if self._is_well_inside(value, reading.resolution, *ends):
            self._calm = _CALM
        elif self._inside >= self._calm:
            self._calm *= _CALM_GROWTH
        else:
            return None
        self.raised = False
        return self._event("cleared", reading, "is back within its limits")

    def judge_block(self, block: Block) -> Iterator[Event]:
        """The events of a burst. Its readings are judged singly only if one could cause any."""
        if ends := self._ends_in(block.unit):
            inside = (ends[0] <= block.value) & (block.value <= ends[1])
            if block.valid.all() and (inside != self.raised).all():
                self._recent.extend(block.value[-_NOISE_OVER:].tolist())
                self._inside = 0
                return
        yield from filter(None, (self.judge(block.reading(i)) for i in range(len(block))))

    def _raise(self, reading: Reading, value: float, ends: tuple[float, float] | None) -> Event:
        self.raised = True
        if ends is None:  # as when a dial is turned: the quantity is no longer being watched
            return self._event("alarm", reading, f"cannot be compared with {self._limits}")
        side, limit = ("below", ends[0]) if value < ends[0] else ("above", ends[1])
        written = format_quantity(limit, reading.unit)
        return self._event("alarm", reading, f"is {side} the limit of {written}")

    def _event(self, kind: str, reading: Reading, what: str) -> Event:
        message = f"{value_text(reading)} {what}"
        return Event(reading.time_ns, kind, message, self._channel, {"limits": self._limits})

    def _ends_in(self, unit: str) -> tuple[float, float] | None:
        if unit not in self._ends:
            self._unit = unit if self._unit is None else self._unit
            self._ends[unit] = None
            try:
                ends = _in_unit(self._limits, self._unit)
                low, high = (_converted(end, self._unit, unit) for end in ends)
            except InputError:
                self._unit = self._unit if any(self._ends.values()) else None
                return None
            self._ends[unit] = low, high
        return self._ends[unit]

    def _is_well_inside(self, value: float, resolution: float, low: float, high: float) -> bool:
        if math.isinf(value):  # an overload on the side that has no limit
            return True
        depth, span = min(value - low, high - value), high - low
        lone = abs(low if math.isfinite(low) else high)
        band = _OF_THE_SPAN * span if math.isfinite(span) else _OF_A_LONE_LIMIT * lone
        if depth < band or (depth < _COUNTS * resolution and depth < span / 4):
            return False
        if len(self._recent) < _FEW:
            return True
        # Second differences leave out a ramp, and their median leaves out a few steps.
        noise = float(np.median(abs(np.diff(self._recent, 2)))) / _MEDIAN_CURVATURE
        # The mean of a few readings scatters less, and so needs only half the distance.
        level = float(np.mean(list(self._recent)[-_FEW:]))
        settled = min(level - low, high - level) if self._inside >= _FEW else 0.0
        return max(depth, 2 * settled) >= _SIGMAS * noise


def _in_unit(limits: str, unit: str) -> tuple[float, float]:
    low, high = (
        _rounded(quantity_in(end, unit)) if end else absent
        for end, absent in zip(parse_ends(limits), (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise InputError(f'in "{limits}" the low limit must be below the high one')
    return low, high


def _converted(end: float, unit: str, to: str) -> float:
    return end if unit == to or math.isinf(end) else _rounded(convert(end, unit, to))


def _rounded(end: float) -> float:
    """A reading of 5.1 V must be on a limit of 5100 mV, not a rounding error beyond it."""
    return float(f"{end:.15g}")


def _unit(info: InstrumentInfo) -> str | None:
    function = info.settings.get("function")
    if unit := info.settings.get("unit"):
        return str(unit)
    return None if function in (None, "other") else unit_of(info.definition, str(function))
