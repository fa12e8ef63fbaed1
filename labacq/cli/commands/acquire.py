"""`labacq acquire`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from labacq.cli import instrument_options as flags
from labacq.cli.accuracy_options import with_accuracy_options
from labacq.cli.live import LiveView, ending_like_ctrl_c
from labacq.cli.options import Db, Json, RunName, RunNote
from labacq.cli.output import tell
from labacq.cli.pairs import parse_pairs
from labacq.cli.run_output import say_run
from labacq.errors import InputError, LabacqError, unknown

if TYPE_CHECKING:
    from labacq.bench.bench_file import BenchFile
    from labacq.bench.connecting import Bench
    from labacq.bench.logs import Log
    from labacq.bench.resuming import StoredBench
    from labacq.store.runs import StoredRun

_Lists = Mapping[str, list[str] | None]


def _text(metavar: str, help_text: str) -> Any:
    """An option that takes a value, and is named as its parameter is."""
    return Option(metavar=metavar, help=help_text)


@with_accuracy_options
def command(
    driver: flags.Drivers = None,
    resource: flags.Resources = None,
    function: flags.Functions = None,
    range: flags.Ranges = None,
    n: Annotated[int | None, Option("-n", help="Stop after this many readings.")] = None,
    duration: Annotated[
        str | None, _text("TIME", 'Stop after this time: 90 (seconds), "10 min" or 8h.')
    ] = None,
    every: Annotated[
        str | None,
        _text(
            "TIME",
            "The time from one reading to the next [default: as fast as the instrument reads].",
        ),
    ] = None,
    alarm: Annotated[
        list[str] | None,
        _text(
            "NAME=LOW..HIGH",
            "Ring the bell and store an event when a channel leaves these limits: "
            '"V=4.9..5.1". May be repeated.',
        ),
    ] = None,
    stop_on_alarm: Annotated[
        bool, Option("--stop-on-alarm", help="End the run at the first alarm.")
    ] = False,
    resume: Annotated[
        str | None, _text("RUN", 'Go on with a log that ended early: its id, or "last".')
    ] = None,
    burst: Annotated[
        bool,
        Option("--burst", help="Take the -n readings at full speed, through the meter's memory."),
    ] = False,
    timeout: Annotated[
        str | None,
        _text("TIME", "How long to wait for one reading [default: worked out from the set-up]."),
    ] = None,
    max_outage: Annotated[
        str | None,
        _text(
            "TIME",
            "Give up on a lost link after this time [default: 30 s with -n alone, else never].",
        ),
    ] = None,
    setting: Annotated[
        list[str] | None,
        _text(
            "NAME=VALUE",
            'A setting of the instrument, such as nplc=1. "labacq drivers DRIVER" lists '
            "them. May be repeated.",
        ),
    ] = None,
    link: Annotated[
        list[str] | None,
        _text("NAME=VALUE", "A setting of the link, such as baud=19200. May be repeated."),
    ] = None,
    visa_library: Annotated[
        str | None,
        _text("LIBRARY", "The VISA library to use: a vendor's, or @sim [default: pyvisa-py]."),
    ] = None,
    label: flags.Labels = None,
    channel: flags.Channels = None,
    seed: Annotated[
        int | None, Option(help="Chooses the errors and the noise of a simulated instrument.")
    ] = None,
    bench: Annotated[
        Path | None,
        _text("FILE", "Read all the instruments of this bench file, in place of --driver."),
    ] = None,
    together: Annotated[
        bool,
        Option("--together", help="Read the instruments in turn, so that their readings pair up."),
    ] = False,
    simulate: Annotated[
        bool, Option("--simulate", help="Use simulated instruments in place of the real ones.")
    ] = False,
    trace: Annotated[
        Path | None, _text("FILE", "Save the bytes that are sent and received in this file.")
    ] = None,
    name: RunName = "",
    note: RunNote = "",
    db: Db = None,
    as_json: Json = False,
    *,
    accuracy: dict[str, Any],
) -> None:
    """Record readings into a run, until -n, --duration or Ctrl-C ends it.

    Example: labacq acquire --driver keysight-34401a --resource sim --function dcv -n 100
    """
    from labacq.bench import resuming
    from labacq.bench.connecting import WATCHABLE_RATE, Bench
    from labacq.bench.logs import Log
    from labacq.bench.schedule import Schedule
    from labacq.runs.run import Run
    from labacq.store.store import Store

    each = {"driver": driver, "resource": resource, "function": function, "range": range}
    each = _given(each | {"label": label, "channel": channel})
    common = _given(
        {
            "timeout": timeout and timeout.strip(),
            "visa_library": visa_library,
            "link": parse_pairs("--link", link) or None,
            "settings": parse_pairs("--setting", setting) or None,
            "seed": seed,
            **accuracy,
        }
    )
    if bench and (stray := [*each, *common]):
        raise InputError(f"with --bench, give {', '.join(stray)} in the bench file, not as flags")
    with ending_like_ctrl_c(), Store(db) as store:
        stored = None if resume is None else store.run(resume.strip())
        if stored:
            plan = {"n": n, "duration": duration, "every": every, "max_outage": max_outage}
            switches = {"burst": burst, "together": together, "stop_on_alarm": stop_on_alarm}
            texts = {"alarm": alarm, "name": name, "note": note}
            chosen = [key for key, given in (plan | switches | texts).items() if given]
            _refuse_changes([*each, *common, *chosen])
            schedule = resuming.log_schedule(stored)
            file, channels, seeds, unwired = _bench_again(stored, bench, each, common)
        else:
            schedule = Schedule.of(n, duration, every, burst, max_outage)
            file = _new_bench(bench, each, common)
            channels, seeds, unwired = {key: key for key in file.instruments}, {}, set()
        if trace and len(channels) > 1:
            raise InputError("--trace records one instrument, and there are several")
        rate = None if schedule.n or schedule.every else WATCHABLE_RATE
        with Bench(
            file, simulate=simulate, rate=rate, trace=trace, seeds=seeds, unwired=unwired
        ) as connected:
            if not (stored or bench):  # only now is it known what each one measures
                functions = [info.settings.get("function") for info in connected.infos.values()]
                channels = dict(zip(flags.channel_names(channel, functions), channels, strict=True))
            instruments = {key: connected.instruments[own] for key, own in channels.items()}
            paces = {key: file.instruments[own].every for key, own in channels.items()}
            if stored:
                log = Log.resume(store, stored, instruments, paces)
            else:
                limits = _alarms(alarm or [], list(channels))
                alarms: dict[str, Any] = {"alarms": limits, "stop_on_alarm": stop_on_alarm or None}
                log = Log.start(
                    store,
                    instruments,
                    schedule,
                    paces=paces,
                    together=together,
                    metadata=dataclasses.replace(connected.metadata(channels), **alarms),
                    name=name,
                    note=note,
                )
            _record(log, connected, schedule.n, "Resuming" if stored else "Recording")
        say_run(Run(log.recorder.stored()), as_json)


def _record(log: Log, bench: Bench, total: int | None, verb: str) -> None:
    from labacq.instruments.families.typed import TypedInstrument

    recorder = log.recorder
    typed = [
        each
        for key, each in bench.instruments.items()
        if isinstance(each, TypedInstrument) and key not in bench.simulators
    ]
    with LiveView(total, bool(typed), recorder.elapsed) as view:
        for each in typed:
            each.source = view.before(each.source, recorder.progress)
        recorder.on_event = view.event
        tell(f"{verb} run {recorder.writer.id or 'to the spool'}. Ctrl-C ends it.")
        try:
            log.record(lambda: view.update(recorder.progress))
        except LabacqError:
            if any(row.count for row in recorder.progress()):
                run = recorder.writer.id or recorder.writer.uid
                tell(f'Once the cause is mended, "labacq acquire --resume {run}" goes on.')
            raise


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def _new_bench(path: Path | None, each: _Lists, common: Mapping[str, Any]) -> BenchFile:
    from labacq.bench.bench_file import read_bench_file

    if path:
        return read_bench_file(path)
    if not (drivers := each.get("driver")):
        raise InputError("name the instrument with --driver and --resource, or give --bench FILE")
    others = {key: values for key, values in each.items() if key != "driver"}
    return flags.bench_from_flags(drivers, common, **others)


def _refuse_changes(given: list[str]) -> None:
    from labacq.bench.resuming import HOW_TO_REACH

    spelling = {"n": "-n", "settings": "--setting"}
    fixed = [key for key in given if key not in HOW_TO_REACH]
    if spelt := [spelling.get(key, f"--{key.replace('_', '-')}") for key in fixed]:
        raise InputError(
            f"a resumed run keeps its set-up and its plan: leave out {', '.join(spelt)}"
        )


def _bench_again(
    stored: StoredRun, path: Path | None, each: _Lists, common: Mapping[str, Any]
) -> StoredBench:
    """The run's own instruments. Flags or a bench file may say anew how to reach them."""
    from labacq.bench.bench_file import read_bench_file
    from labacq.bench.resuming import HOW_TO_REACH, stored_bench
    from labacq.dataset.stored import metadata_of

    tables = flags.in_order(len(stored.channels), **each)
    changes = {key: {**common, **own} for key, own in zip(stored.channels, tables, strict=True)}
    if path:
        entries, kept = read_bench_file(path).instruments, metadata_of(stored).instruments or {}
        for key in stored.channels:
            if (name := kept.get(key, {}).get("name", key)) not in entries:
                raise unknown(f"instrument of {path}:", name, entries)
            changes[key] = entries[name].model_dump(include=HOW_TO_REACH)
    return stored_bench(stored, changes)


def _alarms(texts: list[str], channels: list[str]) -> dict[str, str] | None:
    """With one channel, its name may be left out."""
    limits: dict[str, str] = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.rpartition("="))
        if not (ends and (name or len(channels) == 1)):
            raise InputError(f'--alarm takes NAME=LOW..HIGH, as "{channels[0]}=4.9..5.1"')
        if limits.setdefault(name or channels[0], ends) != ends:
            raise InputError(f'--alarm is given twice for "{name or channels[0]}"')
    return limits or None
