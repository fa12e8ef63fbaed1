"""Mistreat a database's files at seeded moments while two programs write and one reads.

After a last such act all three are killed. Every reading reported as stored must then be there.
Run `python -m benchmarks.file_faults [COUNT]`. The test suite runs a few of the same seeds. It
needs a system that can fork, and lets open files be renamed.
"""

import logging
import multiprocessing
import os
import random
import shutil
import sqlite3
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

from benchmarks.rows import Row
from labacq.errors import LabacqError
from labacq.readings import InstrumentInfo, Reading
from labacq.store.runs import StoredRun
from labacq.store.store import Store

ACTS = 8
"""How often the files are mistreated in each trial, before the last time."""
_CHANNELS = {"V": InstrumentInfo("", "", "")}


def _side_files(database: Path) -> list[Path]:
    return [Path(f"{database}-journal"), *Path(f"{database}-spool").glob("*")]


def copy_all(database: Path, chance: random.Random) -> None:
    for file in [database, *_side_files(database)]:
        with suppress(OSError):
            shutil.copy(file, database.with_name(f"copy-{os.getpid()}"))


def replace_with_copy(database: Path, chance: random.Random) -> None:
    copy = shutil.copy(database, database.with_name(f"stale-{os.getpid()}"))
    time.sleep(chance.uniform(0, 0.15))
    Path(copy).replace(database)


def rename(database: Path, chance: random.Random) -> None:
    moved = database.replace(database.with_name(f"renamed-{chance.random()}"))
    if chance.random() < 0.5:
        time.sleep(chance.uniform(0, 0.15))
        moved.replace(database)


def delete(database: Path, chance: random.Random) -> None:
    database.unlink()


def delete_side_file(database: Path, chance: random.Random) -> None:
    chance.choice(_side_files(database)).unlink()


def replace_side_file(database: Path, chance: random.Random) -> None:
    file = chance.choice(_side_files(database))
    if file.suffix in (".spool", ".lock"):
        Path(shutil.copy(file, database.with_name(f"side-{os.getpid()}"))).replace(file)


def delete_everything(database: Path, chance: random.Random) -> None:
    shutil.rmtree(f"{database}-spool", ignore_errors=True)
    for file in (database, Path(f"{database}-journal")):
        file.unlink()


def read_with_sqlite(database: Path, chance: random.Random) -> None:
    with closing(sqlite3.connect(f"{database.as_uri()}?mode=rw", uri=True)) as other:
        other.execute("SELECT count(*) FROM blocks").fetchall()


_ACTS: list[Callable[[Path, random.Random], None]] = [
    copy_all,
    replace_with_copy,
    rename,
    delete,
    delete_side_file,
    replace_side_file,
    delete_everything,
    read_with_sqlite,
]


def _mistreat(database: Path, chance: random.Random, acts: int) -> None:
    for _ in range(acts):
        time.sleep(chance.uniform(0, 0.25))
        with suppress(OSError, sqlite3.Error):  # the file is not there just now
            chance.choice(_ACTS)(database, chance)


def _write(database: Path, seed: int, name: str) -> None:
    """Write runs of numbered readings, and keep a list of what was said to be stored.

    The first writer has one long run, and mistreats the files from a thread of its own.
    """
    logging.disable(logging.WARNING)
    chance = random.Random(f"{seed} {name}")
    store = Store(database)
    with database.with_name(f"{name}.said").open("w", buffering=1) as said:
        while True:
            try:
                writer = store.create_run(_CHANNELS, name=name)
            except LabacqError:  # a file that is torn or in mid-change; nothing was promised
                time.sleep(0.05)
                continue
            if name == "long":
                threading.Thread(target=_mistreat, args=(database, chance, ACTS // 2)).start()
            count = 0
            while name == "long" or chance.random() < 0.7:
                for _ in range(chance.randint(1, 300)):
                    writer.append("V", Reading(float(count), "dcv", "V"))
                    count += 1
                writer.flush()
                print(writer.uid, count, "running", file=said)
                time.sleep(chance.uniform(0, 0.06))
                if name == "long" and threading.active_count() <= 4:
                    database.with_name("done").touch()
            writer.close()
            print(writer.uid, count, "complete", file=said)


def _read(database: Path) -> None:
    """Follow the last run. It may be refused for a moment, but never given wrong readings."""
    logging.disable(logging.WARNING)
    store = Store(database)
    while True:
        with suppress(LabacqError):
            found = _values(store.run("last"))
            if found != list(range(len(found))):
                sys.exit(1)
        time.sleep(0.03)


def _values(run: StoredRun) -> list[float]:
    return [value for chunk in run.read("V") for value in chunk.block.value.tolist()]


class Outcome(NamedTuple):
    """How much one trial was told is stored, and what was wrong with it afterwards."""

    runs: int
    readings: int
    faults: list[str]


def trial(seed: int, folder: Path) -> Outcome:
    """One database, mistreated by a writer and from outside. Then all three programs are killed."""
    database, chance = folder / "lab.db", random.Random(seed)
    with Store(database) as store, store.create_run(_CHANNELS) as first:
        first.append("V", Reading(0.0, "dcv", "V"))
    fork = multiprocessing.get_context("fork")
    programs: list[BaseProcess] = [
        *(fork.Process(target=_write, args=(database, seed, name)) for name in ("long", "short")),
        fork.Process(target=_read, args=(database,)),
    ]
    try:
        for program in programs:
            program.start()
        _wait(lambda: _size(folder / "long.said") > 0, programs)
        _mistreat(database, chance, ACTS // 2)
        _wait((folder / "done").exists, programs)
        # What was deleted from the spool folder is put back within a fraction of a second.
        for name in ("long", "short"):
            _wait_for_lines(folder / f"{name}.said", programs)
        time.sleep(0.2)
        with suppress(OSError):
            chance.choice([copy_all, replace_with_copy, rename, delete])(database, chance)
        time.sleep(chance.uniform(0, 0.05))
        faults = [f"{each.name} ended" for each in programs if not each.is_alive()]
    finally:
        for program in programs:
            program.kill()
        for program in programs:
            program.join()
    promised = {first.uid: (1, "complete")}
    for name in ("long", "short"):
        for line in (folder / f"{name}.said").read_text().splitlines():
            uid, count, status = line.split()
            promised[uid] = int(count), status
    faults += _broken(database, promised)
    return Outcome(len(promised), sum(count for count, _ in promised.values()), faults)


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _wait_for_lines(said: Path, programs: list[BaseProcess]) -> None:
    before = _size(said)
    _wait(lambda: _size(said) > before + 100, programs)


def _wait(condition: Callable[[], bool], programs: list[BaseProcess]) -> None:
    deadline = time.monotonic() + 60
    while not condition() and all(program.is_alive() for program in programs):
        if time.monotonic() > deadline:
            raise TimeoutError("the writers make no progress")
        time.sleep(0.01)


def _broken(database: Path, promised: dict[str, tuple[int, str]]) -> Iterator[str]:
    with Store(database) as store:
        for uid, (count, status) in promised.items():
            try:
                run = store.run(uid)
                found = _values(run)
            except LabacqError as error:
                yield str(error)
                continue
            if found != list(range(max(count, len(found)))):
                yield f"{run} should have {count} readings in order"
            if status == "complete" and (run.status, len(found)) != (status, count):
                yield f"{run} was complete with {count} readings"


def file_faults(count: int = 200) -> Iterator[Row]:
    logging.disable(logging.WARNING)
    outcomes = []
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(trial(seed, Path(folder)))
        for fault in outcomes[-1].faults:
            print(f"seed {seed}: {fault}", file=sys.stderr)
    sound = sum(not outcome.faults for outcome in outcomes)
    runs = sum(outcome.runs for outcome in outcomes)
    work = f"Files copied, replaced, renamed or deleted {ACTS + 1} times, then a kill"
    found = f"{sound} of {count} trials lost nothing ({runs} runs)"
    yield Row(work, found, target="all", met=sound == count)


if __name__ == "__main__":
    (row,) = file_faults(*map(int, sys.argv[1:]))
    print(row.labacq)
    sys.exit(not row.met)
