"""DuckDB, in memory."""

import duckdb

from tests.conformance.engine import Engine


class DuckDB(Engine):
    dialect = "duckdb"
    cases = 3  # tests/properties tries many more on it

    def __init__(self, directory):
        self.connection = duckdb.connect()

    def stop(self):
        self.connection.close()

    def reset(self):
        self.run("USE memory; DETACH DATABASE IF EXISTS shop; ATTACH ':memory:' AS shop; USE shop")

    def source(self):
        return self.connection

    def run(self, statement):
        return self.connection.execute(statement).fetchall()

    def load(self, name, path):
        self.run(f"CREATE TABLE {name} AS FROM read_parquet({self.literal(str(path))})")

    def literal(self, value):
        return f"unhex('{value.hex()}')" if isinstance(value, bytes) else super().literal(value)


ENGINE = DuckDB
