"""The flags that name instruments without a bench file, for `acquire` and `serve`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from labacq.cli.options import Texts, option
from labacq.cli.output import warn
from labacq.errors import InputError
from labacq.notices import warning

if TYPE_CHECKING:
    from labacq.bench.bench_file import BenchFile

Drivers = Annotated[
    Texts,
    option(
        "--driver",
        "D",
        'The instrument\'s model, as "labacq drivers" lists it. For several instruments, '
        "repeat this and the flags that describe each, in the same order.",
    ),
]
Resources = Annotated[
    Texts,
    option(
        "--resource",
        "R",
        'Where the instrument is: a serial port, a VISA address, or "sim" for a simulated '
        'one. "labacq scan" lists them.',
    ),
]
Functions = Annotated[
    Texts, option("--function", "F", "What to measure: dcv, acv, dci, aci, res, fres, freq, …")
]
Ranges = Annotated[
    Texts, option("--range", "R", 'The range, such as 10 or "100 mV" [default: auto].')
]
Labels = Annotated[
    Texts,
    option("--label", "TEXT", "The instrument's name. Runs with one label share its errors."),
]
Channels = Annotated[
    Texts,
    option(
        "--channel",
        "NAME",
        "The name of the instrument's readings in the run [default: the function].",
    ),
]

_EACH_ITS_OWN = ("label", "channel")


def in_order(count: int, **flags: Sequence[str] | None) -> list[dict[str, str]]:
    """The values for each of `count` instruments. A flag is given once for each, or for all."""
    tables: list[dict[str, str]] = [{} for _ in range(count)]
    for key, given in flags.items():
        values = [value.strip() for value in given or ()]
        if count == 1 and len(set(values)) > 1:
            warn([warning("flag-repeated", f"--{key} is given twice, and the last one is used")])
        if count == 1 or (len(values) == 1 and key not in _EACH_ITS_OWN):
            values = values[-1:] * count
        if values and len(values) != count:
            raise InputError(
                f"there are {count} instruments and {len(values)} of --{key}: give one for each, "
                "in their order"
            )
        for table, value in zip(tables, values, strict=False):
            table[key] = value
    return tables


def bench_from_flags(
    drivers: Sequence[str], common: Mapping[str, Any], **flags: Sequence[str] | None
) -> BenchFile:
    """The instruments, under the names of their channels. `common` has keys for all of them."""
    from labacq.bench.bench_file import located, single_bench

    flags["resource"] = _resource_of_each(drivers, flags.get("resource") or ())
    named = flags.pop("channel", None)
    tables = in_order(len(drivers), driver=drivers, **flags)
    benches = [single_bench("", **{**common, **table}) for table in tables]
    entries = [bench.instruments[""] for bench in benches]
    names = channel_names(named, [entry.function_in_use for entry in entries])
    bench = benches[0].model_copy(update={"instruments": dict(zip(names, entries, strict=True))})
    return located(bench, Path()) if len(entries) > 1 else bench


def _resource_of_each(drivers: Sequence[str], resources: Sequence[str]) -> Sequence[str]:
    """A resource for each driver. Instruments whose readings are typed need none to be given."""
    from labacq.bench.bench_file import SIMULATED, InstrumentEntry

    if not 0 < len(resources) < len(drivers):
        return resources
    linked = [InstrumentEntry(driver=driver).needs_link for driver in drivers]
    if sum(linked) == len(resources):
        rest = iter(resources)
        return [next(rest) if needed else "" for needed in linked]
    if list(resources) == [SIMULATED]:
        return resources
    raise InputError(
        f"there are {sum(linked)} instruments with a link and {len(resources)} of --resource: "
        "give one for each, in their order"
    )


def channel_names(named: Sequence[str] | None, functions: Sequence[str | None]) -> list[str]:
    """The names given with --channel, or else the functions, numbered where they repeat."""
    usual = ["reading" if each in (None, "other") else str(each) for each in functions]
    counts, seen = Counter(usual), Counter[str]()
    names = []
    for given, name in zip(in_order(len(usual), channel=named), usual, strict=True):
        seen[name] += 1
        names.append(given.get("channel") or (name if counts[name] == 1 else f"{name}{seen[name]}"))
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f'two channels are called "{twice[0]}": give each its own --channel')
    return names
