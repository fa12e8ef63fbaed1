"""Going on with a run that ended early: its instruments, and where it had got to."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from labacq.bench.bench_file import SIMULATED, BenchFile, InstrumentEntry, SimulationEntry
from labacq.bench.schedule import Schedule
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.stored import metadata_of
from labacq.errors import InputError
from labacq.instruments.opening import check_setup
from labacq.notices import option
from labacq.readings import Event, InstrumentInfo
from labacq.tomlfile import validate

if TYPE_CHECKING:
    from labacq.store.runs import StoredRun

HOW_TO_REACH = {"driver", "resource", "timeout", "visa_library", "link"}
"""A port's name or a time-out may have to change before a run can go on; nothing else may."""
_SAFE_VISA_LIBRARY = re.compile(r"@\w+|.*(@sim|\.ya?ml)")


class StoredBench(NamedTuple):
    """A run's instruments as a bench, each channel's name on it, and its simulators' seeds."""

    file: BenchFile
    channels: dict[str, str]
    seeds: dict[str, int]
    unwired: set[str]
    """The simulators that were added beside the bench's own."""


def log_schedule(stored: StoredRun) -> Schedule:
    """The plan of a log that can be resumed. Any other run is refused."""
    metadata, run = metadata_of(stored), f"run {stored.id}"
    if stored.status == "complete":
        raise InputError(f"{run} is complete, so there is nothing to resume")
    if stored.status == "running":
        raise InputError(f"{run} is still being written. Stop that program first")
    if metadata.sweep:
        raise InputError(f'{run} is a sweep: resume it with "labacq run" and its experiment file')
    if metadata.schedule is None:
        raise InputError(f"labacq did not read the instruments of {run}, and cannot go on with it")
    if (metadata.set_up or {}).get("plan", {}).get("target"):
        raise InputError(f"{run} was reading towards a target, which cannot be resumed")
    known = {each.name for each in dataclasses.fields(Schedule)}
    return Schedule(**{key: value for key, value in metadata.schedule.items() if key in known})


def stored_bench(stored: StoredRun, changes: Mapping[str, Mapping[str, Any]]) -> StoredBench:
    """The instruments that a log was taken with. `changes` has, by channel, keys that reach one."""
    metadata = metadata_of(stored)
    simulation = validate(SimulationEntry, dict(metadata.simulation or {}), f"run {stored.id}")
    entries, channels, seeds, unwired = {}, {}, {}, set()
    for place, (channel, info) in enumerate(stored.channels.items()):
        kept = (metadata.instruments or {}).get(channel)
        table = dict(kept or _entry_from(channel, info, metadata))
        name, seed = table.pop("name", channel), table.pop("seed", simulation.seed + place)
        if table.get("resource") != SIMULATED:
            table["resource"] = info.resource
        change = changes.get(channel, {})
        library = table.get("visa_library")
        # A run may have come in an archive, which must not choose code for labacq to load.
        if library and "visa_library" not in change and not _SAFE_VISA_LIBRARY.fullmatch(library):
            raise InputError(
                f"run {stored.id} used a vendor's VISA library. Name it again: "
                f"{option('visa_library', library)}"
            )
        # On a simulated circuit an instrument's name is its role.
        channels[channel] = name = name if simulation.bench else channel
        if table.pop("unwired", False):
            unwired.add(name)
        where = f'run {stored.id}, channel "{channel}"'
        entries[name] = validate(InstrumentEntry, {**table, **info.accuracy, **change}, where)
        seeds[name] = seed
    file = BenchFile(instruments=entries, simulation=simulation)
    return StoredBench(file, channels, seeds, unwired)


def check_instruments(stored: StoredRun, connected: Mapping[str, InstrumentInfo]) -> None:
    """Refuse another instrument or set-up: new readings get the errors of the run's own."""
    for name, info in connected.items():
        before = stored.channels[name]
        if (info.driver, info.identity, info.idn) != (before.driver, before.identity, before.idn):
            was, now = (
                f'{each.name} ("{each.idn}")'
                if each.idn and info.name == before.name
                else each.name
                for each in (before, info)
            )
            raise InputError(
                f'run {stored.id} read "{name}" from {was}, and this is {now}. '
                "Connect the same instrument in the same way, or start a new run"
            )
        for key, value in before.settings.items():
            if (now := info.settings.get(key, value)) != value:
                raise InputError(
                    f'run {stored.id} read "{name}" with {key} = {value}, and now it is {now}. '
                    "Set the instrument up as it was, or start a new run"
                )


def last_active_ns(stored: StoredRun, events: list[Event]) -> int:
    """The last time at which the run is known to have been recording."""
    times = [stored.started_ns, *(event.time_ns for event in events)]
    for name, count in stored.counts.items():
        times += [int(chunk.block.time_ns[-1]) for chunk in stored.read(name, max(count - 1, 0))]
    if stored.status != "interrupted" and stored.ended_ns:
        times.append(stored.ended_ns)
    return max(times)


def recorded_seconds(stored: StoredRun, events: list[Event]) -> float:
    """For how long the run has recorded, without the breaks before it was resumed."""
    between = sum(event.data["seconds"] for event in events if event.data.get("resumed"))
    return float((last_active_ns(stored, events) - stored.started_ns) / 1e9 - between)


def _entry_from(channel: str, info: InstrumentInfo, metadata: RunMetadata) -> dict[str, Any]:
    """Release 0.1.0 kept only what the instrument said of itself."""
    simulated = metadata.simulation is not None and channel in (metadata.simulated or ())
    label = info.name if " labelled " in info.identity else ""
    function, settings = info.settings.get("function"), {}
    for key in info.settings.keys() - {"function", "range"}:
        with suppress(InputError):  # it was only read back, and cannot be set
            check_setup(info.driver, function, None, **{key: info.settings[key]})
            settings[key] = info.settings[key]
    return {
        "driver": info.driver,
        "resource": SIMULATED if simulated else info.resource,
        "label": re.sub(r"(^| \()sim-\S+$", "", label) if simulated else label,
        "function": function,
        "range": info.settings.get("range"),
        "settings": settings,
    }
