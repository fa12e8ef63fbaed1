import shutil
from pathlib import Path

import pytest

from labacq.errors import InputError
from labacq.readings import Event
from labacq.store.store import Store
from tests.store.samples import CHANNELS, block, record, sql, values


def test_a_backup_holds_every_run_as_far_as_it_has_got(store):
    record(store, 70_000, name="first", metadata={"a": 1})
    with store.create_run(CHANNELS, name="second") as run:
        run.extend("V", block(0, 10))
        run.add_event(Event(1, "note", "so far"))
        assert store.backup("copy.db") == 2
        run.extend("V", block(10, 20))
    assert not list(Path().glob("*copy.db?*"))
    assert sql("copy.db", "PRAGMA integrity_check") == [("ok",)]
    with Store("copy.db") as copy:
        assert (copy.run(1), values(copy.run(1))) == (store.run(1), list(range(70_000)))
        second = copy.run(2)
        assert (second.uid, second.status, values(second)) == (run.uid, "interrupted", [*range(10)])
        assert second.events() == [Event(1, "note", "so far")]
    store.backup("copy.db")
    assert values(Store("copy.db").run(2)) == list(range(20))
    assert record(Store("copy.db")) == 3


@pytest.mark.slow
def test_backups_beside_another_programs_log_are_each_whole(bench):
    process = bench(Path("labacq.db").absolute(), "log")
    uid, counts = process.stdout.readline().strip(), set()
    while len(counts) < 3:
        Store().backup("copy.db")
        found = values(Store("copy.db").run(uid))
        assert found == list(range(len(found)))
        counts.add(len(found))


def test_a_backup_replaces_nothing_but_an_earlier_one():
    with pytest.raises(InputError, match="no labacq database"):
        Store().backup("copy.db")
    record(Store())
    record(Store("other.db"))
    shutil.copy("labacq.db", "later.db")
    record(Store("later.db"))
    Path("table.csv").write_text("U\n1\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for target, cause in [
        ("labacq.db", "the database itself"),
        ("labacq.db-journal", "the database itself"),
        ("other.db", "1 run that the database lacks"),
        ("later.db", "1 run that the database lacks"),
        ("table.csv", "is not a backup"),
        ("no/copy.db", "no folder"),
        (".", "is a folder"),
        ("postgresql://lab@127.0.0.1/lab", "is a SQLite file"),
    ]:
        with pytest.raises(InputError, match=cause):
            Store().backup(target)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_command(cli):
    record(Store("lab.db"))
    assert cli("backup", "copy.db", "--db", "lab.db", "--json").json == {
        "file": "copy.db",
        "runs": 1,
    }
    assert values(Store("copy.db").run(1)) == [0, 1, 2]
    assert cli("backup", "lab.db", "--db", "lab.db").status == 2
