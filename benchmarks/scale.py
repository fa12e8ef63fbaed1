"""Whole commands on 1 and 10 million readings, and on 10 000 runs."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import labacq as lq
from benchmarks.commands import LABACQ, Cost, run, started
from benchmarks.polling import METER, instant_meter
from benchmarks.race import agree
from benchmarks.rows import Row, duration, figure

_MOST_MEGABYTES = 300
_MOST_GROWTH = 12
_FLAT = 1.1
"""Memory is flat if ten times the readings take at most this much more."""
_INSTANT = 1.0
"""Seconds for a whole command, Python's start included."""


def long_runs() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_life_of_a_run(n, Path(folder)) for n in (10**6, 10**7))
    for name, cost in large.items():
        growth = cost.seconds / small[name].seconds
        met = cost.megabytes < _MOST_MEGABYTES and growth <= _MOST_GROWTH
        target = f"{_MOST_MEGABYTES} MB, {_MOST_GROWTH}× the time"
        beside = f"1 million: {small[name]}"
        ratio = f"{figure(growth)}× the time"
        yield Row(f"`{name}`, 10 million readings", str(cost), beside, ratio, target, met)
    bursts = small["acquire --burst"], large["acquire --burst"]
    yield _flatness("Memory of `acquire --burst`, 10 million readings", "1 million", *bursts)


def long_polling() -> Iterator[Row]:
    costs = []
    for n in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as folder, instant_meter() as resource:
            costs.append(_acquire(resource, n, Path(folder, "labacq.db")))
    yield _flatness("Memory of `acquire`, polling 500 000 readings", "50 000", *costs)


def many_runs() -> Iterator[Row]:
    count = 10_000
    with tempfile.TemporaryDirectory() as folder:
        few, many = Path(folder, "few.db"), Path(folder, "many.db")
        _fill(few, 1)
        _fill(many, count)
        for flags in ([], ["--search", "pendulum"], ["--json"]):
            commands = [(LABACQ, "runs", *flags, "--db", path) for path in (few, many)]
            rounds = [[run(*command) for command in commands] for _ in range(5)]
            one, all_ = (min(costs) for costs in zip(*rounds, strict=True))
            if "--json" in flags:
                agree("runs listed", len(json.loads(all_.output)["runs"]), count)
            yield Row(
                f"`{' '.join(['runs', *flags])}`, 10 000 runs",
                duration(all_.seconds),
                f"one run: {duration(one.seconds)}",
                f"{figure(all_.seconds / one.seconds)}× the time",
                duration(_INSTANT),
                all_.seconds <= _INSTANT,
            )


def _life_of_a_run(n: int, folder: Path) -> dict[str, Cost]:
    database, table = folder / f"{n}.db", folder / "run.csv"
    with started(r"TCPIP0::\S+::SOCKET", "sim", METER, "--value", 5) as resource:
        acquired = _acquire(resource, n, database, "--burst")
    costs = {"acquire --burst": acquired}
    for name in ("show", "replay"):
        costs[name] = run(LABACQ, name, "last", "--db", database, "--json")
        agree(f"n, mean and u of {name}", _summary(costs[name]), _summary(acquired))
    costs["export"] = run(LABACQ, "export", "last", "-o", table, "--db", database)
    with table.open("rb") as lines:
        agree("rows exported", sum(1 for _ in lines) - 1, n)
    costs["report"] = run(LABACQ, "report", "last", "-o", folder / "run.html", "--db", database)
    return costs


def _acquire(resource: str, n: int, database: Path, *flags: str) -> Cost:
    meter = ("--driver", METER, "--resource", resource, "--function", "dcv", "--range", 10)
    cost = run(LABACQ, "acquire", *meter, "-n", n, *flags, "--db", database, "--json")
    agree("readings acquired", _summary(cost)[0], n)
    return cost


def _summary(cost: Cost) -> list[float]:
    channel = json.loads(cost.output)["channels"]["dcv"]
    return [channel["n"], channel["mean"], channel["estimate"]["u"]]


def _fill(database: Path, runs: int) -> None:
    with lq.Store(database) as store:
        for number in range(runs):
            with store.record("T", unit="s", name=f"pendulum {number}") as recording:
                recording.add("T", [2.01, 2.02, 1.99])


def _flatness(work: str, fewer: str, small: Cost, large: Cost) -> Row:
    growth = large.megabytes / small.megabytes
    ours, beside = f"{large.megabytes:.0f} MB", f"{fewer}: {small.megabytes:.0f} MB"
    return Row(work, ours, beside, f"{growth:.2f}× the memory", f"flat ({_FLAT}×)", growth <= _FLAT)
