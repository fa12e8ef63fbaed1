"""A PostgreSQL server of the tests' own, on loopback. Import the fixtures where they are needed."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support import skip_unless

PASSWORD = "correct-horse"


def _programs():
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(path).parent for path in reversed(found) if path), None)


class Server:
    def __init__(self, folder):
        self._folder = folder
        self._running = False
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.name == "posix" and os.geteuid() == 0 else None
        (folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(folder, self._user)
            shutil.chown(folder / "password", self._user)
        self._run(
            "initdb", "--no-sync", "--username=lab", "--pwfile=password", "--auth=password",
            "--encoding=UTF8", "--locale=C",
        )  # fmt: skip
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        with (folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(
                f"port = {self.port}\nlisten_addresses = '127.0.0.1'\n"
                "unix_socket_directories = ''\nfsync = off\n"
            )

    def start(self):
        if not self._running:
            self._run("pg_ctl", "start", "--wait", "--log=log")
            self._running = True

    def stop(self, mode="fast"):
        """`mode="immediate"` is a crash."""
        if self._running:
            self._run("pg_ctl", "stop", "--wait", f"--mode={mode}")
            self._running = False

    def url(self, name):
        return f"postgresql://lab:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        import psycopg

        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _run(self, program, *arguments):
        done = subprocess.run(
            [_programs() / program, "--pgdata=data", *arguments],
            cwd=self._folder,
            user=self._user,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="session")
def postgres():
    skip_unless(_programs(), "PostgreSQL's server programs are not installed")
    skip_unless(find_spec("psycopg"), 'the extra "postgres" is not installed')
    with tempfile.TemporaryDirectory(prefix="labacq-postgres-") as folder:
        server = Server(Path(folder))
        try:
            yield server
        finally:
            server.stop("immediate")


@pytest.fixture
def postgres_url(postgres, tmp_path, monkeypatch):
    """An empty database on a running server, with a spool in the test's own folder."""
    monkeypatch.setenv("LABACQ_SPOOL", str(tmp_path / "spool"))
    postgres.start()
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    """What to pass as `--db`, once for each engine."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return str(tmp_path / "labacq.db")
