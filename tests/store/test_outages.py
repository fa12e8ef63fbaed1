"""Nothing is lost or repeated when a process dies or the database goes away."""

import random
import subprocess
import sys
import time
from pathlib import Path

import pytest

from labacq.errors import InputError, StoreError
from labacq.store import delivery, lookup, writer
from labacq.store.database import Database
from labacq.store.faults import Unavailable
from labacq.store.saving import Saver
from labacq.store.store import Store
from tests.store.postgres import PASSWORD
from tests.store.samples import (
    CHANNELS,
    another_program,
    block,
    reading,
    record,
    sql,
    values,
    wait_until,
)


def ask(process, order):
    print(order, file=process.stdin, flush=True)
    return int(process.stdout.readline())


def kill(process):
    process.kill()
    process.wait()


def spool_files():
    return list(Path().rglob("*.spool"))


def spool_sizes():
    return [path.stat().st_size for path in sorted(spool_files())]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_killed_run_is_interrupted_at_once_and_resumes(store, database, bench, seed):
    process = bench(database, "killed")
    uid = process.stdout.readline().strip()
    safe = ask(process, "flush")
    assert store.run(uid).status == "running"
    with pytest.raises(InputError, match="still being written"):
        store.resume_run(uid)
    time.sleep(random.Random(seed).uniform(0, 0.4))
    kill(process)
    run = store.run(uid)
    assert (run.status, run.count >= safe) == ("interrupted", True)
    assert values(run) == list(range(run.count))
    assert sql(database, "SELECT status FROM runs") == [("interrupted",)]
    with store.resume_run(uid) as again:
        again.append("V", reading(run.count))
    assert values(store.run(uid)) == list(range(run.count + 1))


def test_a_script_that_forgets_to_close_loses_nothing():
    script = (
        "from labacq.readings import *; from labacq.store.store import Store;"
        "run = Store().create_run({'V': InstrumentInfo('', '', '')});"
        "run.append('V', Reading(4.0, 'dcv', 'V'))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert (Store().run(1).status, values(Store().run(1))) == ("interrupted", [4.0])


def test_another_computer_goes_by_the_heartbeat(postgres_url, monkeypatch, caplog):
    def fall_silent():
        sql(postgres_url, "UPDATE runs SET heartbeat_ns = heartbeat_ns - :s", s=lookup.SILENCE_NS)

    monkeypatch.setattr(delivery, "HEARTBEAT", 600)
    here = Store(postgres_url)
    monkeypatch.setenv("LABACQ_SPOOL", "elsewhere")
    there = Store(postgres_url)
    run = here.create_run(CHANNELS)
    assert there.run(1).status == "running"
    fall_silent()
    assert (here.run(1).status, there.run(1).status) == ("running", "interrupted")
    assert (there.runs(status="interrupted").total, there.runs(status="running").total) == (1, 0)

    with there.resume_run(1) as usurper:
        usurper.append("V", reading(0))
    with pytest.raises(StoreError, match="another writer"), run:
        run.append("V", reading(99))
    assert values(here.run(1)) == [0]
    assert "cannot be stored" in caplog.text
    assert len(list(Path().rglob("*.undelivered"))) == 1


def test_an_idle_writer_keeps_its_heartbeat_going(store, database, monkeypatch):
    monkeypatch.setattr(delivery, "HEARTBEAT", 0.02)
    with store.create_run(CHANNELS):
        sql(database, "UPDATE runs SET heartbeat_ns = 0")
        wait_until(lambda: sql(database, "SELECT heartbeat_ns FROM runs")[0][0] > 0)


def test_a_locked_database_does_not_hold_up_the_run(store, database, monkeypatch):
    monkeypatch.setattr(delivery, "LATE", 0.1)
    with store.create_run(CHANNELS) as run:
        with another_program(database) as connection:
            connection.exec_driver_sql("UPDATE runs SET note = 'locked'")
            for start in (0, 10, 20):
                run.extend("V", block(start, start + 10))
                run.flush()
            assert run.spooling
        wait_until(lambda: not run.spooling)
        run.append("V", reading(30))
    assert values(store.run(1)) == list(range(31))
    assert not spool_files()


def test_a_commit_whose_answer_is_lost_is_not_repeated(store, monkeypatch):
    save, answers = Saver.save, iter([False, True, False])

    def forgetful(saver, batches):
        save(saver, batches)
        if not next(answers, True):
            raise Unavailable("the answer was lost")

    monkeypatch.setattr(Saver, "save", forgetful)
    with store.create_run(CHANNELS) as run:
        wait_until(lambda: run.id)
        run.extend("V", block(0, 5))
    assert (store.runs().total, values(store.run(1))) == (1, [0, 1, 2, 3, 4])


def test_a_run_starts_while_the_server_is_down(postgres, postgres_url, caplog):
    postgres.stop()
    with Store(postgres_url) as store:
        with pytest.raises(StoreError, match="cannot be reached"):
            store.runs()
        with store.create_run(CHANNELS) as run:
            run.extend("V", block(0, 5))
            run.flush()
            assert (run.id, run.spooling) == (None, True)
            postgres.start()
        assert (run.id, values(store.run(run.uid))) == (1, [0, 1, 2, 3, 4])
    assert "Spooling" in caplog.text
    assert PASSWORD not in caplog.text


def test_a_server_that_comes_back_read_only_is_waited_for(postgres_url, caplog):
    def allow_writing(allowed):
        name = postgres_url.rpartition("/")[2]
        with another_program(postgres_url) as connection:
            for statement in (
                "SET TRANSACTION READ WRITE",
                f"ALTER DATABASE {name} SET default_transaction_read_only = {not allowed}",
            ):
                connection.exec_driver_sql(statement)
        others = "pid <> pg_backend_pid() AND datname = current_database()"
        sql(
            postgres_url,
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {others}",
        )

    with Store(postgres_url) as store:
        with store.create_run(CHANNELS) as run:
            allow_writing(False)
            run.extend("V", block(0, 5))
            wait_until(lambda: "read-only" in caplog.text)
            assert run.spooling
            with pytest.raises(StoreError, match="read-only"):
                record(store)
            run.extend("V", block(5, 9))
            allow_writing(True)
        assert (store.run(1).status, values(store.run(1))) == ("complete", list(range(9)))


def test_the_spool_outlives_the_process(postgres, postgres_url, bench, monkeypatch):
    monkeypatch.setattr(writer, "CLOSING_TIMEOUT", 0.1)
    postgres.stop()
    process = bench(postgres_url, "killed")
    record(Store(postgres_url), 7, name="ended")
    uid = process.stdout.readline().strip()
    safe = ask(process, "flush")
    kill(process)
    assert len(spool_files()) == 2
    for path in spool_files():
        assert PASSWORD.encode() not in path.read_bytes()
        with path.open("ab") as file:
            file.write(b"\x40\0\0\0\0\0\0\0{cut short")
    postgres.start()
    with Store(postgres_url) as store:
        runs = {run.name: (run.status, run.count) for run in store.runs().runs}
        assert runs == {"ended": ("complete", 7), "killed": ("interrupted", runs["killed"][1])}
        assert values(store.run(uid)) == list(range(max(safe, runs["killed"][1])))
    assert not spool_files()


def test_a_damaged_spool_is_kept_and_reported(monkeypatch, caplog):
    def away(_):
        raise Unavailable("it is away")

    store = Store()
    run = store.create_run(CHANNELS)
    with monkeypatch.context() as patch:
        patch.setattr(writer, "CLOSING_TIMEOUT", 0.1)
        patch.setattr(Database, "writing", away)
        for number in range(3):
            run.append("V", reading(number))
            run.flush()
        run.close()
    (path,) = spool_files()
    path.write_bytes(path.read_bytes().replace(b'"start":1', b'"start":7'))
    assert (store.run(1).status, values(store.run(1))) == ("interrupted", [0])
    assert path.with_suffix(".undelivered").name in caplog.text


@pytest.mark.slow
def test_four_writers_and_a_reader_share_a_file(bench):
    database = Path("labacq.db").absolute()
    processes = [bench(database, number) for number in range(4)]
    uids = [process.stdout.readline().strip() for process in processes]
    store, seen = Store(database), {uid: [] for uid in uids}

    def follow():
        for run in store.runs().runs:
            seen[run.uid] += values(store.run(run.id), "V", len(seen[run.uid]))
        return min(map(len, seen.values())) > 500

    wait_until(follow)
    counts = [ask(process, "end") for process in processes]
    follow()
    assert list(seen.values()) == [list(range(count)) for count in counts]
    assert store.runs(status="complete").total == 4


@pytest.mark.slow
def test_eight_writers_survive_a_crash_of_the_server(postgres, postgres_url, bench):
    processes = [bench(postgres_url, number) for number in range(8)]
    uids = [process.stdout.readline().strip() for process in processes]
    with Store(postgres_url) as store:
        wait_until(lambda: sum(run.count > 0 for run in store.runs().runs) == 8)
        postgres.stop("immediate")
        before = spool_sizes()
        wait_until(lambda: all(b > a for a, b in zip(before, spool_sizes(), strict=True)))
        postgres.start()
        counts = [ask(process, "end") for process in processes]
        assert store.runs(status="complete").total == store.runs().total == 8
        assert [values(store.run(uid)) for uid in uids] == [list(range(n)) for n in counts]
