"""SQLite, in a file that the product opens by its path. Foreign keys are enforced."""

import re
import sqlite3
from datetime import date

import duckdb

from tests.conformance.engine import Engine

_DECLARED = {"BIGINT": "BIGINT", "INTEGER": "BIGINT", "DECIMAL": "DOUBLE", "DOUBLE": "DOUBLE"}


class SQLite(Engine):
    dialect = "sqlite"
    has_actions = True

    def __init__(self, directory):
        self.path = directory / "shop.sqlite"
        self.connection = sqlite3.connect(self.path)

    def stop(self):
        self.connection.close()

    def reset(self):
        self.connection.close()
        self.path.unlink()
        self.connection = sqlite3.connect(self.path, isolation_level=None)
        self.run_script(
            "PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON; PRAGMA user_version = 1"
        )

    def source(self):
        return self.path

    def run(self, statement):
        return self.connection.execute(statement).fetchall()

    def run_script(self, script):
        self.connection.executescript(script)

    def load(self, name, path):
        """Without ANALYZE, which misleads SQLite's planner where there is no index."""
        with duckdb.connect() as reader:
            file = reader.read_parquet(str(path))
            kinds = (_DECLARED.get(type_.id.upper(), "TEXT") for type_ in file.types)
            columns = list(zip(file.columns, kinds, strict=True))
            self.run(f"CREATE TABLE {name} ({', '.join(f'{c} {kind}' for c, kind in columns)})")
            values = ", ".join(f"{c}::{kind}" for c, kind in columns)
            rows = reader.execute(f"SELECT {values} FROM read_parquet(?)", [str(path)])
            insert = f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})"
            self.run("BEGIN")
            while batch := rows.fetchmany(100_000):
                self.connection.executemany(insert, batch)
            self.run("COMMIT")

    def adapted(self, query):
        """An alias cannot name the columns of VALUES."""
        values = r"\((VALUES (?:\([^()]*\)(?:, )?)+)\) (\w+)\(a, b\)"
        return re.sub(values, r"(SELECT column1 AS a, column2 AS b FROM (\1)) \2", query)

    def literal(self, value):
        if isinstance(value, float):
            return repr(value).replace("inf", "9e999").replace("nan", "NULL")
        return super().literal(str(value) if isinstance(value, date) else value)


ENGINE = SQLite
