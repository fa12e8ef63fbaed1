"""What a run keeps about how its readings came to be. db/README.md describes the stored keys."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

SOURCE = "the source"
"""What `simulated` and `rehearsed` call a sweep's source, which is no channel."""
POINT_NUMBER = "point_number"
"""The channel that counts the points of a sweep in which no quantity is set."""


@dataclass(frozen=True)
class Clock:
    """A table's column of elapsed times, which an import keeps as the times of the readings."""

    name: str
    unit: str
    first: float
    resolution: float | None = None


@dataclass(frozen=True)
class RunMetadata:
    """Each field is the stored key of the same name. None stands for a key that is absent."""

    together: Sequence[Sequence[str]] = ()
    """Groups of channels whose k-th readings belong to one moment."""
    schedule: Mapping[str, Any] | None = None
    """The fields of the `Schedule` by which labacq took the readings."""
    instruments: Mapping[str, Mapping[str, Any]] | None = None
    """By channel, its table of a bench file, with its `name` there and any simulator's `seed`.

    A simulator that was added beside the bench's own is marked `unwired`.
    """
    alarms: Mapping[str, str] | None = None
    """The limits of the channels that are watched."""
    stop_on_alarm: bool | None = None
    served_on: str | None = None
    """The computer whose service recorded the run."""
    ended_with_service: bool | None = None
    """Whether it was stopped only because that service ended."""
    sweep: str | None = None
    """The channel that holds a sweep's set values."""
    planned_points: int | None = None
    set_up: Mapping[str, Any] | None = None
    """The parts of an experiment file that decided the readings."""
    settings: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None
    """In a calibration, by channel and function, the settings that were read back."""
    decision: Mapping[str, Any] | None = None
    """The `rule` and `in_tolerance` that were given in place of the experiment file's."""
    simulated: Sequence[str] | None = None
    """The channels, and any source, whose readings came from a simulator or a script."""
    rehearsed: Sequence[str] | None = None
    """The channels that an experiment was told to simulate. Resuming it needs the same ones."""
    simulation: Mapping[str, Any] | None = None
    true_values: Mapping[str, float] | None = None
    true_units: Mapping[str, str] | None = None
    imported: str | None = None
    """The name of the table that the readings are from."""
    clock: Clock | None = None
    uncertainties: Mapping[str, str] = field(default_factory=dict)
    """For a column whose cells state their own u, the channel that holds those."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], channels: Collection[str] = ()) -> RunMetadata:
        """The metadata of a run with these channels. Keys of a later release are passed over."""
        known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        if known.get("clock"):
            known["clock"] = Clock(**known["clock"])
        # Release 0.1.0 named a lone instrument as it was connected, and not by its channel.
        if {"", "meter"} & {*known.get("simulated", ())} - {*channels}:
            known["simulated"] = list(channels)
        return cls(**known)

    def to_json(self) -> dict[str, Any]:
        """The keys that a run stores."""
        document = {key: value for key, value in vars(self).items() if value is not None}
        document["together"] = [list(group) for group in self.together]
        if self.clock:
            document["clock"] = dict(vars(self.clock))
        if not self.uncertainties:
            del document["uncertainties"]
        return document

    @property
    def procedure(self) -> Mapping[str, Any] | None:
        """A calibration's `meter`, and its `points` with their functions, ranges and levels."""
        return (self.set_up or {}).get("calibration")

    def paired(self, names: Collection[str]) -> bool:
        """Whether the k-th readings of all these channels belong together."""
        return len(names) < 2 or any({*names} <= {*group} for group in self.together)
