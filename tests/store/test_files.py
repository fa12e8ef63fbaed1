"""Nothing is lost when a SQLite database's files are copied, replaced, renamed or deleted."""

import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from benchmarks.file_faults import trial
from labacq.errors import StoreError
from labacq.store import anchor, connection, delivery, file_locks, sqlite, writer
from labacq.store.address import parse_address
from labacq.store.copying import copy_runs
from labacq.store.database import Database
from labacq.store.store import Store
from tests.store.samples import CHANNELS, block, reading, record, sql, values, wait_until
from tests.store.test_releases import RELEASES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's files and locks")
DATABASE = Path("labacq.db")


@pytest.fixture(params=["own locks", "SQLite's locks"])
def locks(request, monkeypatch):
    """The second is how other systems work."""
    if request.param == "SQLite's locks":
        monkeypatch.setattr(file_locks, "supported", lambda _: False)


def contents(path=DATABASE):
    with Store(path) as store:
        return {run.name: (run.status, values(store.run(run.id))) for run in store.runs().runs}


def complete(count):
    return "complete", list(range(count))


def stranger(statement):
    """What another process gets from SQLite for a statement, without waiting for a lock."""
    program = (
        f"import sqlite3; print(sqlite3.connect('labacq.db', 0).execute({statement!r}).fetchall())"
    )
    done = subprocess.run([sys.executable, "-S", "-c", program], capture_output=True, text=True)
    return done.stdout.strip() or done.stderr.splitlines()[-1]


@contextmanager
def held_open(statements):
    """Another process, which keeps its connection after these statements."""
    program = (
        "import sqlite3; c = sqlite3.connect('labacq.db', isolation_level=None);"
        f"c.executescript({statements!r}); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-S", "-c", program], **pipes) as process:
        process.stdout.readline()
        try:
            yield
        finally:
            process.communicate(b"\n")


def test_copying_the_file_in_this_process_drops_no_lock():
    record(Store())
    database = Database(parse_address(None))
    with database.writing():
        shutil.copy(DATABASE, "copy.db")
        assert "locked" in stranger("SELECT count(*) FROM runs")
    with database.reading():
        shutil.copy(DATABASE, "copy.db")
        assert "locked" in stranger("BEGIN EXCLUSIVE")
        assert stranger("SELECT count(*) FROM runs") == "[(1,)]"
    assert stranger("BEGIN EXCLUSIVE") == "[]"


def test_labacq_drops_no_lock_of_the_script_that_uses_it():
    record(Store())
    with closing(sqlite3.connect(DATABASE, isolation_level=None)) as own:
        own.execute("BEGIN IMMEDIATE")
        assert list(contents()) == [""]
        assert "locked" in stranger("BEGIN IMMEDIATE")


def test_copying_the_whole_folder_leaves_the_writer_alive():
    with Store().create_run(CHANNELS):
        shutil.copytree("labacq.db-spool", "elsewhere")
        listing = [sys.executable, "-m", "labacq", "runs", "--json"]
        assert '"status": "running"' in subprocess.check_output(listing, text=True)


def test_a_plain_copy_between_commits_is_the_whole_database():
    record(Store(), name="first")
    with Store().create_run(CHANNELS, name="second") as run:
        run.extend("V", block(0, 100))
        run.flush()
        shutil.copy(DATABASE, "copy.db")
    assert {name: found for name, (_, found) in contents("copy.db").items()} == {
        "first": [0, 1, 2],
        "second": list(range(100)),
    }


def by_stale_copy():
    Path("stale.db").replace(DATABASE)


def by_other_database():
    record(Store("other.db"), 4, name="other")
    Path("other.db").replace(DATABASE)


def by_torn_copy():
    with Path("stale.db").open("r+b") as file:
        file.seek(-2 * 4096, os.SEEK_END)
        file.write(bytes(4096))
    by_stale_copy()


def delete_everything():
    shutil.rmtree("labacq.db-spool")
    DATABASE.unlink()


CHANGES = {
    "replaced": by_stale_copy,
    "replaced by another database": by_other_database,
    "replaced by a torn copy": by_torn_copy,
    "renamed": lambda: DATABASE.rename("renamed.db"),
    "deleted": DATABASE.unlink,
    "deleted with its side files": delete_everything,
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_file_that_loses_its_name_during_a_run(change, locks, caplog):
    record(Store(), name="before")
    with Store().create_run(CHANNELS, name="running") as run:
        run.extend("V", block(0, 20))
        run.flush()
        shutil.copy(DATABASE, "stale.db")
        record(Store(), 5, name="meanwhile")
        run.extend("V", block(20, 60))
        run.flush()
        CHANGES[change]()
        run.extend("V", block(60, 100))
    other = {"other": complete(4)} if "another" in change else {}
    expected = {"before": complete(3), "running": complete(100), "meanwhile": complete(5)}
    assert contents() == expected | other
    assert Store().run(run.id).uid == run.uid
    assert 'The database "labacq.db" was renamed, replaced or deleted' in caplog.text
    assert not Path("labacq.db-spool").exists()
    if change == "renamed":
        assert contents("renamed.db")["running"][1] == list(range(60))


@pytest.mark.slow
@pytest.mark.parametrize("change", [name for name in CHANGES if "side files" not in name])
def test_a_file_that_loses_its_name_as_the_writer_is_killed(change, bench):
    record(Store(), name="before")
    process = bench(DATABASE.absolute(), "killed")
    process.stdout.readline()
    Store().backup("stale.db")
    record(Store(), 5, name="meanwhile")
    print("flush", file=process.stdin, flush=True)
    safe = int(process.stdout.readline())
    process.kill()
    process.wait()
    CHANGES[change]()
    found = contents()
    assert (found["before"], found["meanwhile"]) == (complete(3), complete(5))
    status, readings = found["killed"]
    assert (status, readings) == ("interrupted", list(range(max(safe, len(readings)))))


@pytest.mark.parametrize("older", ["with the run", "without the run", "empty"])
def test_an_older_copy_written_over_the_file_gets_the_run_again(older, caplog):
    record(Store(), name="before")
    Path("empty").touch()
    shutil.copy(DATABASE, "without the run")
    with Store().create_run(CHANNELS, name="running") as run:
        shutil.copy(DATABASE, "with the run")
        run.extend("V", block(0, 20))
        run.flush()
        shutil.copy(older, DATABASE)
        run.extend("V", block(20, 30))
    assert contents()["running"] == complete(30)
    assert "older copy" in caplog.text


def test_a_file_that_is_no_database_is_left_alone_and_the_run_waits(monkeypatch):
    monkeypatch.setattr(writer, "CLOSING_TIMEOUT", 0.3)
    record(Store(), name="before")
    with Store().create_run(CHANNELS, name="running") as run:
        Path("notes").write_text("my notes\n" * 100)
        Path("notes").replace(DATABASE)
        run.extend("V", block(0, 20))
    assert DATABASE.rename("notes").read_text() == "my notes\n" * 100
    assert contents() == {"before": complete(3), "running": complete(20)}


@pytest.mark.parametrize("change", ["renamed", "deleted"])
def test_a_folder_that_loses_its_name_during_a_run(change):
    Path("data").mkdir()
    record(Store("data/lab.db"), name="before")
    with Store("data/lab.db").create_run(CHANNELS, name="running") as run:
        run.extend("V", block(0, 20))
        run.flush()
        moved = Path("data").rename("moved")
        if change == "deleted":
            shutil.rmtree(moved)
        run.extend("V", block(20, 30))
    assert contents("data/lab.db") == {"before": complete(3), "running": complete(30)}


def test_a_backup_that_is_restored_during_a_run_keeps_what_was_purged_since():
    store = Store()
    record(store, name="purged by mistake")
    store.backup("stale.db")
    store.purge(store.delete(1).id)
    with store.create_run(CHANNELS, name="running"):
        by_stale_copy()
    assert contents() == {"purged by mistake": complete(3), "running": complete(0)}


@pytest.mark.parametrize(("source", "target"), [("torn.db", DATABASE), (DATABASE, "torn.db")])
def test_of_two_copies_that_look_alike_the_whole_one_is_kept(source, target):
    record(Store(), name="finished")
    shutil.copy(DATABASE, "torn.db")
    sql("torn.db", "DELETE FROM blocks")
    with (
        Database(parse_address(source)).reading() as old,
        Database(parse_address(target)).writing() as new,
    ):
        copy_runs(old, new)
    assert contents(target) == {"finished": complete(3)}


def test_a_writer_whose_file_comes_back_says_again_that_it_has_it(caplog):
    """Or else every other run would wait for it at its end."""
    with Store().create_run(CHANNELS) as run:
        os.link(DATABASE, "away.db")
        Path("notes").write_text("my notes\n" * 100)
        Path("notes").replace(DATABASE)
        wait_until(lambda: "Spooling" in caplog.text)
        Path("away.db").replace(DATABASE)
        run.append("V", reading(0))
        wait_until(lambda: Store().run(1).count)
        with DATABASE.open("rb") as file:
            assert file_locks.is_in_use(file.fileno())


def test_a_writer_vouches_for_no_file_that_it_is_leaving_or_has_not_linked(monkeypatch):
    """Another run would end in the belief that this writer will save it."""
    marked, link = {}, os.link

    def noting(name, step):
        def noted(*arguments):
            with Path(name).open("rb") as file:
                marked[name] = file_locks.is_in_use(file.fileno())
            return step(*arguments)

        return noted

    with Store().create_run(CHANNELS):
        monkeypatch.setattr(anchor, "copy_runs", noting("renamed.db", copy_runs))
        monkeypatch.setattr(os, "link", noting("labacq.db", link))
        DATABASE.rename("renamed.db")
    assert marked == {"renamed.db": False, "labacq.db": False}


def test_a_snapshot_never_reads_the_run_that_took_its_number():
    record(Store())
    snapshot = Store().run(1)
    by_other_database()
    with pytest.raises(StoreError):
        values(snapshot)


def test_a_deleted_spool_is_put_back(monkeypatch):
    monkeypatch.setattr(delivery, "LATE", 0.05)
    monkeypatch.setattr(writer, "CLOSING_TIMEOUT", 0.05)
    run = Store().create_run(CHANNELS, name="running")
    with (
        closing(sqlite3.connect(DATABASE, isolation_level=None)) as other,
        monkeypatch.context() as m,
    ):
        m.setattr(connection, "BUSY_TIMEOUT", 0.05)
        other.execute("BEGIN EXCLUSIVE")
        run.extend("V", block(0, 20))
        run.flush()
        shutil.rmtree("labacq.db-spool")
        wait_until(lambda: list(Path().rglob("*.spool")))
        run.close()
    assert contents() == {"running": complete(20)}


def test_the_spool_of_a_long_run_stays_small(monkeypatch):
    monkeypatch.setattr(delivery, "KEPT_BYTES", 20_000)
    with Store().create_run(CHANNELS, name="long") as run:
        for start in range(0, 20_000, 1000):
            run.extend("V", block(start, start + 1000))
            run.flush()
        (spool,) = Path().rglob("*.spool")
        assert spool.stat().st_size < 30_000
    assert contents() == {"long": complete(20_000)}


def test_readings_that_wait_for_the_database_are_synced(monkeypatch):
    synced, sync = [], os.fsync
    monkeypatch.setattr(delivery, "SYNC_AFTER", 0.05)
    monkeypatch.setattr(delivery, "LATE", 0.05)
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file)) or sync(file))
    with Store().create_run(CHANNELS) as run, closing(sqlite3.connect(DATABASE)) as other:
        other.execute("BEGIN EXCLUSIVE")
        run.append("V", reading(0))
        run.flush()
        (spool,) = (path.stat() for path in Path().rglob("*.spool"))
        wait_until(lambda: (spool.st_ino, spool.st_size) in [(s.st_ino, s.st_size) for s in synced])


def test_every_commit_is_synced_with_its_folder():
    record(Store())
    with Database(parse_address(None)).locked_file() as file:
        assert file.execute("PRAGMA synchronous").fetchone() == (3,)


def test_a_commit_cut_short_by_a_kill_is_undone(locks):
    record(Store(), 50_000, name="before")
    program = (
        "import os, sqlite3; c = sqlite3.connect('labacq.db'); c.execute('PRAGMA cache_size = 1');"
        "c.execute('UPDATE blocks SET data = zeroblob(length(data))'); os._exit(0)"
    )
    before = DATABASE.read_bytes()
    subprocess.run([sys.executable, "-S", "-c", program], check=True)
    assert DATABASE.read_bytes() != before
    assert contents() == {"before": complete(50_000)}


def test_a_long_reader_does_not_shut_out_other_readers():
    record(Store())
    with Database(parse_address(None)).reading():
        waiting = threading.Thread(target=record, args=(Store(),))
        waiting.start()
        wait_until(lambda: list(Path().rglob("*.spool")))
        assert [Store().runs().total for _ in range(5)] == [1] * 5
    waiting.join()
    assert Store().runs().total == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_leaves_its_parents_run_alone():
    store = Store()
    with store.create_run(CHANNELS, name="parent") as run:
        run.append("V", reading(0))
        run.flush()
        if not (child := os.fork()):
            try:
                with pytest.raises(StoreError, match="process that started it"):
                    run.extend("V", block(7, 9))
                run.close()
                record(store, 4, name="child")
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        assert store.run(run.uid).status == "running"
        run.append("V", reading(1))
    assert contents() == {"parent": complete(2), "child": complete(4)}


def test_a_released_write_ahead_log_is_taken_in():
    shutil.copyfile(RELEASES / "0.1.0.sqlite", DATABASE)
    program = (
        "import os, sqlite3; c = sqlite3.connect('labacq.db');"
        "c.execute('UPDATE runs SET name = 7'); c.commit(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-S", "-c", program], check=True)
    assert Path("labacq.db-wal").stat().st_size
    with Store() as store:
        assert store.run(1).name == "7"
        record(store)
        assert [path.name for path in Path().iterdir()] == ["labacq.db"]
        assert [run.name for run in store.runs().runs] == ["", "7"]


def test_a_released_database_that_another_program_has_open_still_takes_runs():
    shutil.copyfile(RELEASES / "0.1.0.sqlite", DATABASE)
    with closing(sqlite3.connect(DATABASE)) as other:
        other.execute("SELECT * FROM runs").fetchall()
        record(Store(), name="new")
        assert other.execute("SELECT count(*) FROM runs").fetchone() == (2,)
    assert sql("labacq.db", "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.parametrize("change", ["replaced", "renamed", "deleted"])
def test_a_file_that_loses_its_name_while_another_program_keeps_its_log(change):
    with held_open("PRAGMA journal_mode = WAL; SELECT * FROM sqlite_master"):
        record(Store(), name="before")
        with Store().create_run(CHANNELS, name="running") as run:
            shutil.copy(DATABASE, "stale.db")
            record(Store(), 5, name="meanwhile")
            CHANGES[change]()
            run.extend("V", block(0, 30))
    assert contents() == {"before": complete(3), "meanwhile": complete(5), "running": complete(30)}


def test_the_log_is_given_up_once_the_other_program_has_gone():
    shutil.copyfile(RELEASES / "0.1.0.sqlite", DATABASE)
    with Store() as store:
        with held_open("SELECT * FROM runs"):
            record(store)
        record(store)
    assert sql("labacq.db", "PRAGMA journal_mode") == [("delete",)]


@pytest.mark.parametrize("mode", [0o644, 0o444])
@pytest.mark.parametrize("statement", ["PRAGMA journal_mode = WAL", "BEGIN"])
def test_another_programs_lasting_lock_costs_no_descriptors(statement, mode):
    record(Store())
    with held_open(f"{statement}; SELECT * FROM runs"), Store() as store:
        DATABASE.chmod(mode)
        counts = []
        for _ in range(10):
            assert store.runs().total == 1
            if "WAL" in statement:
                store.close()
            counts.append(len(list(Path("/proc/self/fd").iterdir())))
        assert counts[-1] <= counts[1]


@pytest.mark.parametrize(("kind", "warned"), [("nfs4", True), ("cifs", True), ("ext4", False)])
def test_a_network_drive_is_warned_of(kind, warned, monkeypatch, caplog):
    Path("lab share").mkdir()
    Path("mounts").write_text(f"a / nfs rw 0 0\nb {Path.cwd()}/lab\\040share {kind} rw 0 0\n")
    monkeypatch.setattr(sqlite, "_MOUNTS", Path("mounts"))
    record(Store("lab share/lab.db"))
    assert ("network drive" in caplog.text) == warned


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("seed", range(3))
def test_files_mistreated_at_random_moments(seed, tmp_path):
    outcome = trial(seed, tmp_path)
    assert outcome.faults == []
    assert outcome.runs >= 3
