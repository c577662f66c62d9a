"""PostgreSQL, as a throwaway server on a free port of the loopback interface, with a password.

The programs are those that `make test-backends` installs, or those in the folder that
PROPAGATE_DELETE_POSTGRES_BIN names.
"""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import psycopg
import pytest

from tests.conformance.engine import Engine

HOST = "127.0.0.1"
OWNER = "owner"
_STARTUP_SECONDS = 60
_INSTALLED = Path(sys.prefix) / "postgres" / "bin"


class Postgres(Engine):
    dialect = "postgres"
    has_actions = True
    cases = 8
    types = {"BLOB": "BYTEA"}  # noqa: RUF012

    def __init__(self, directory):
        self._directory = directory
        self._server = self.connection = None
        self.password = secrets.token_hex(12)
        # Not under `directory`, which only its owner can enter: root must not run the server.
        self._home = Path(tempfile.mkdtemp(prefix="pg"))
        try:
            self._start()
        except BaseException:
            self.stop()
            raise

    def _start(self):
        programs, account = _programs(), {}
        (self._home / "password").write_text(self.password)
        if os.geteuid() == 0:
            if not all(folder.stat().st_mode & 0o001 for folder in programs.parents):
                programs = _copied(programs, self._home)
            shutil.chown(self._home, "nobody")
            shutil.chown(self._home / "password", "nobody")
            account = {"user": "nobody", "group": 65534, "extra_groups": []}
        environment = {name: v for name, v in os.environ.items() if not name.startswith("PG")}
        log = self._directory / "postgres.log"
        with log.open("w") as output, socket.socket() as probe:
            probe.bind((HOST, 0))
            self.port = probe.getsockname()[1]
            how = {"cwd": self._home, "env": environment, "stdout": output, "stderr": output}
            create = f"-D data -U {OWNER} -A scram-sha-256 --pwfile password -E UTF8 --no-locale -N"
            if subprocess.run([programs / "initdb", *create.split()], **how, **account).returncode:
                raise RuntimeError(f"initdb failed: {log.read_text()}")
            probe.close()
            serve = f"-D data -h {HOST} -p {self.port} -F -c unix_socket_directories="
            self._server = subprocess.Popen(
                [programs / "postgres", *serve.split()], **how, **account
            )
        given_up = time.monotonic() + _STARTUP_SECONDS
        while self.connection is None:
            try:
                self.connection = self.connect(autocommit=True)
            except psycopg.OperationalError:
                if self._server.poll() is not None or time.monotonic() > given_up:
                    raise RuntimeError(f"PostgreSQL did not start: {log.read_text()}") from None
                time.sleep(0.05)

    def stop(self):
        if self.connection:
            self.connection.close()
        if self._server:
            self._server.send_signal(signal.SIGQUIT)
            self._server.wait()
        shutil.rmtree(self._home)

    def needs(self, version):
        """Skip the running test on a server that is older than this major version."""
        if (found := self.connection.info.server_version // 10_000) < version:
            pytest.skip(f"this needs PostgreSQL {version}, and the server is {found}")

    def needs_extension(self, name):
        """Create an extension, or skip the running test on a build that lacks it."""
        if not self.run(f"SELECT 1 FROM pg_available_extensions WHERE name = '{name}'"):
            pytest.skip(f"this build of PostgreSQL has no {name}")
        self.run(f"CREATE EXTENSION IF NOT EXISTS {name}")

    def reset(self):
        self.run("ROLLBACK")
        self.run("DISCARD ALL")
        self.run(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        ours = "SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_|^information_schema$'"
        for (schema,) in self.run(ours):
            self.run(f"DROP SCHEMA {self.quote(schema)} CASCADE")
        self.run("CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC")

    def source(self, user=OWNER):
        return f"postgresql://{user}:{self.password}@{HOST}:{self.port}/postgres"

    def connect(self, user=OWNER, **options):
        return psycopg.connect(self.source(user), hostaddr=HOST, prepare_threshold=None, **options)

    def run(self, statement):
        cursor = self.connection.execute(statement)
        return cursor.fetchall() if cursor.description else []

    def run_script(self, script):
        try:
            self.run(script)
        except psycopg.Error:
            self.run("ROLLBACK")
            raise

    def load(self, name, path):
        text = self._directory / "load.csv"
        with duckdb.connect() as reader:
            file = reader.read_parquet(str(path))
            types = (str(type_).replace("DOUBLE", "FLOAT8") for type_ in file.types)
            columns = ", ".join(map(" ".join, zip(file.columns, types, strict=True)))
            file.write_csv(str(text), header=False)
        self.run(f"CREATE TABLE {name} ({columns})")
        command = f"COPY {name} FROM STDIN (FORMAT csv)"
        with text.open("rb") as rows, self.connection.cursor().copy(command) as copy:
            shutil.copyfileobj(rows, copy)
        text.unlink()
        self.run(f"VACUUM ANALYZE {name}")

    def literal(self, value):
        return f"'\\x{value.hex()}'" if isinstance(value, bytes) else super().literal(value)


def _programs():
    if folder := os.environ.get("PROPAGATE_DELETE_POSTGRES_BIN"):
        return Path(folder).resolve()
    if _INSTALLED.is_dir():
        return _INSTALLED.resolve()
    raise RuntimeError(
        "There is no PostgreSQL to start. Run `make test-backends`, which installs it, or set "
        "PROPAGATE_DELETE_POSTGRES_BIN to the folder that holds initdb and postgres."
    )


def _copied(programs, home):
    """Copy the installation to `home`, where every account can run it.

    A conda build has its own folder compiled in, and is moved as conda does it: each such string
    is overwritten, and padded to its length.
    """
    old, new = bytes(programs.parent), bytes(home)
    if len(new) > len(old):
        raise RuntimeError(f"Only root can enter {programs}. Run the tests as another user.")
    unused = shutil.ignore_patterns("include", "*.a")
    shutil.copytree(programs.parent, home, symlinks=True, ignore=unused, dirs_exist_ok=True)

    def moved(found):
        return found[0].replace(old, new).ljust(len(found[0]), b"\0")

    for program in (home / programs.name / name for name in ("initdb", "postgres")):
        program.write_bytes(re.sub(re.escape(old) + rb"[^\0]*", moved, program.read_bytes()))
    return home / programs.name


ENGINE = Postgres
