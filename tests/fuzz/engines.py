"""The databases that cases run on. The product and the oracle have a connection each."""

import sqlite3
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

import duckdb

from tests.conformance.engine import start


class Engine:
    """Attributes:
    settings: For each statement that sets something, its values. The first is the default.
    most_rows: In all tables together. The oracle may run the view on every subset of them.
    address: Tells the rows of a table without a key apart.
    opening: Python that gives a script its `connection`.
    """

    name: str
    settings: ClassVar[dict]
    most_rows = 8
    address = "rowid"
    opening: str

    def __init__(self):
        self.product, self.oracle = self.connect(), self.connect()

    def close(self):
        self.product.close()
        self.oracle.close()

    def revive(self):
        """An internal error of the database can end a connection."""
        try:
            self.product.execute("SELECT 1")
            self.oracle.execute("SELECT 1")
        except self.error:
            Engine.close(self)
            Engine.__init__(self)

    def load(self, connection, settings, statements):
        """Leaves `connection` with these settings, and with only what the statements make."""
        chosen = [text.format(settings.get(text, own[0])) for text, own in self.settings.items()]
        self.run_script(connection, ";\n".join([*self.emptying(connection), *chosen, *statements]))

    def run_script(self, connection, script):
        try:
            connection.execute(script)
        except self.error:
            self.roll_back(connection)
            raise

    def roll_back(self, connection):
        connection.rollback()

    @contextmanager
    def changed(self, statements):
        """The oracle's connection, on which `statements` have run until the block ends."""
        try:
            self.run_script(self.oracle, ";".join(["BEGIN", *statements]))
            yield self.oracle
        finally:
            self.roll_back(self.oracle)


class DuckDB(Engine):
    name = "duckdb"
    error = duckdb.Error
    most_rows = 7
    settings: ClassVar = {
        "SET integer_division = {}": ("false", "true"),
        "SET default_null_order = '{}'": (
            *("nulls_last", "nulls_first"),
            *("nulls_first_on_asc_last_on_desc", "nulls_last_on_asc_first_on_desc"),
        ),
        "SET default_order = '{}'": ("asc", "desc"),
        "SET default_collation = '{}'": ("", "nocase"),
        "SET preserve_insertion_order = {}": ("true", "false"),
        "SET ieee_floating_point_ops = {}": ("true", "false"),
    }
    other_evaluation = ("PRAGMA disable_optimizer", "PRAGMA enable_optimizer")
    opening = "import duckdb\n\nconnection = duckdb.connect(config={'threads': 1})"

    def connect(self):
        return duckdb.connect(config={"threads": 1})

    def emptying(self, connection):
        return ["USE memory; DETACH DATABASE IF EXISTS shop; ATTACH ':memory:' AS shop; USE shop"]

    def roll_back(self, connection):
        try:
            connection.execute("ROLLBACK")
        except duckdb.TransactionException:  # none was open
            return


class SQLite(Engine):
    name = "sqlite"
    error = sqlite3.Error
    most_rows = 9
    settings: ClassVar = {
        "PRAGMA case_sensitive_like = {}": ("OFF", "ON"),
        "PRAGMA reverse_unordered_selects = {}": ("OFF", "ON"),
        "PRAGMA automatic_index = {}": ("ON", "OFF"),
        "PRAGMA foreign_keys = {}": ("ON", "OFF"),
    }
    other_evaluation = ("PRAGMA automatic_index = OFF", "PRAGMA automatic_index = ON")
    opening = "import sqlite3\n\nconnection = sqlite3.connect(':memory:', isolation_level=None)"

    def connect(self):
        return sqlite3.connect(":memory:", isolation_level=None)

    def emptying(self, connection):
        made = "SELECT type, name FROM sqlite_master WHERE type IN ('table', 'view')"
        drops = [f"DROP {kind} {name}" for kind, name in connection.execute(made)]
        return ["PRAGMA foreign_keys = OFF", *drops]

    def run_script(self, connection, script):
        try:
            connection.executescript(script)
        except self.error:
            connection.rollback()
            raise


_NOCASE = """DO $$ BEGIN
    CREATE COLLATION pg_catalog.nocase
        (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
EXCEPTION WHEN feature_not_supported THEN CREATE COLLATION pg_catalog.nocase FROM "C";
END $$"""


class Postgres(Engine):
    """The collation `nocase` ignores case only if the server was built with ICU."""

    name = "postgres"
    address = "CAST(ctid AS TEXT)"
    settings: ClassVar = {
        "SET TimeZone = '{}'": ("UTC", "America/New_York", "Asia/Kolkata"),
        "SET DateStyle = '{}'": ("ISO, MDY", "ISO, DMY"),
        "SET extra_float_digits = {}": ("1", "3"),
        "SET transform_null_equals = {}": ("off", "on"),
        **{
            f"SET enable_{step} = {{}}": ("on", "off")
            for step in ("hashjoin", "mergejoin", "nestloop", "hashagg", "sort", "seqscan")
        },
        "SET jit = {}": ("off",),
    }
    other_evaluation = ("SET enable_hashagg = off; SET enable_hashjoin = off", "RESET ALL")
    opening = (
        "import atexit\n\nfrom tests.fuzz.engines import Postgres\n\n"
        "engine = Postgres()\natexit.register(engine.close)\nconnection = engine.product"
    )

    def __init__(self):
        import psycopg

        self.error = psycopg.Error
        self._folder = tempfile.TemporaryDirectory()
        self._server = start("postgres", Path(self._folder.name))
        self._server.run(_NOCASE)
        super().__init__()

    def connect(self):
        return self._server.connect(autocommit=True)

    def close(self):
        super().close()
        self._server.stop()
        self._folder.cleanup()

    def emptying(self, connection):
        own = "public" if connection is self.product else "oracle"
        return [
            f"DROP SCHEMA IF EXISTS {own} CASCADE; CREATE SCHEMA {own}; SET search_path = {own}"
        ]


ENGINES = {engine.name: engine for engine in (DuckDB, SQLite, Postgres)}
