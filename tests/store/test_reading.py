import subprocess
import sys
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from labacq.errors import InputError
from labacq.folders import data_folder
from labacq.readings import Block
from labacq.store import schema
from labacq.store.store import Store
from tests.store.samples import CHANNELS, another_program, record, values


def test_reading_creates_nothing(store):
    assert store.runs().to_dict() == {"runs": [], "total": 0}
    with pytest.raises(InputError, match="no labacq database at"):
        store.run(1)
    assert not list(Path().iterdir())


def test_the_default_database(monkeypatch):
    record(Store())
    monkeypatch.setenv("LABACQ_DB", "a b?#%20é.db")
    record(Store(), 5)
    assert Store("labacq.db").run(1).count == 3
    assert Store("sqlite:///a b?#%20é.db").run(1).count == 5
    assert Path("a b?#%20é.db").is_file()


def test_finding_a_run(store):
    record(store, name="one")
    record(store, name="two")
    uid = store.run(1).uid
    assert [store.run(key).name for key in (1, " 2", "last", uid)] == ["one", "two", "two", "one"]
    for missing in (3, 0, -1, 10**20, "f" * 32):
        with pytest.raises(InputError, match="there is no run"):
            store.run(missing)
    with pytest.raises(InputError, match="names no run"):
        store.run("1; DROP TABLE runs")


def test_listing_pages_and_searches(store):
    def ids(**query):
        page = store.runs(**query)
        return [run.id for run in page.runs], page.total

    record(store, name="Übung 1")
    record(store, name="pendulum", note="5% off", status="stopped")
    record(store, 7, name="übung pendulum")
    assert ids() == ids(limit=None) == ids(search="34401A") == ([3, 2, 1], 3)
    assert ids(limit=1, offset=1) == ([2], 3)
    assert ids(offset=10**30) == ([], 3)
    assert ids(search="ÜBUNG") == ([3, 1], 2)
    assert ids(search="pend übung") == ([3], 1)
    assert ids(search="%") == ids(status="stopped") == ([2], 1)
    assert store.runs().runs[0].counts == {"V": 7}
    for query in ({"limit": -1}, {"offset": -1}, {"status": "done"}, {"search": "a " * 99}):
        with pytest.raises(InputError):
            store.runs(**query)


def test_any_offsets_and_any_time_window(store):
    run = store.run(record(store, 300_000))
    for start, stop in [(0, 1), (65_535, 65_537), (131_000, 270_000), (299_999, 300_000), (9, 9)]:
        expected = list(range(start, stop))
        assert values(run, "V", start, stop) == expected
        assert values(run, since_ns=1000 * start, until_ns=1000 * stop) == expected
    assert values(run, "V", 10**30) == values(run, since_ns=10**30) == []
    with pytest.raises(InputError, match="cannot be -1"):
        values(run, "V", -1)


def test_a_window_across_a_clock_that_was_set_back(store):
    with store.create_run(CHANNELS) as writer:
        writer.extend("V", Block.of(range(6), "dcv", "V", time_ns=[1, 5, 9, 2, 5, 6]))
    chunks = store.run(1).read("V", since_ns=5, until_ns=7)
    assert [(c.offset, c.block.value.tolist()) for c in chunks] == [(1, [1]), (4, [4, 5])]


def test_the_migrations_build_the_schema_that_the_code_expects(store, database):
    record(store)
    with another_program(database) as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": schema.VERSION_TABLE}
        )
        assert compare_metadata(context, schema.tables) == []
    scripts = ScriptDirectory(str(data_folder("db"))).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == schema.REVISIONS


def test_a_current_database_needs_no_alembic():
    record(Store())
    script = (
        "import sys; from labacq.store.store import Store;"
        "Store().create_run({}).close(); Store().run(1); sys.exit('alembic' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
