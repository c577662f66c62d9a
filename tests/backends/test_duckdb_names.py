"""Each name means the table that DuckDB takes it for, however schemas nest and names repeat."""

import random
import re
from contextlib import suppress
from itertools import count, product

import duckdb
import pytest

from propagate_delete.backends import open_backend
from propagate_delete.sql.schema import Table

DATABASES = ["memory", "o", "b"]
SCHEMAS = [("main",), ("a",), ("b",), ("a", "a"), ("a", "b"), ("b", "a"), ("a.b",), ("main", "a")]
WORDS = [*DATABASES, "temp", "main", "A", "a.b"]


def spelled(path):
    return ".".join(f'"{part}"' for part in path)


def random_catalog(rng):
    """Many tables named t, each with a column name of its own. Returns the schemas too."""
    connection, numbers, schemas = duckdb.connect(config={"threads": 1}), count(), []
    for database in DATABASES[: rng.choice([2, 2, 3])]:
        connection.execute(f"ATTACH IF NOT EXISTS ':memory:' AS {database}")
        for schema in SCHEMAS:
            path = (database, *schema)
            if schema == ("main",) or (rng.random() < 0.7 and path[:-1] in [path[:1], *schemas]):
                schemas.append(path)
                if schema != ("main",):
                    connection.execute(f"CREATE SCHEMA {spelled(path)}")
                if rng.random() < 0.6:
                    connection.execute(f"CREATE TABLE {spelled(path)}.t (c{next(numbers)} INT)")
    if rng.random() < 0.2:
        connection.execute("CREATE TEMP TABLE t (temporary INT)")
    chosen = [path[rng.randrange(2) :] for path in rng.sample(schemas, rng.randrange(3))]
    with suppress(duckdb.Error):  # without its database, a schema may not be found
        connection.execute(f"SET search_path = '{','.join(map(spelled, chosen))}'")
    return connection, schemas


def column_behind(connection, name):
    with suppress(duckdb.CatalogException, duckdb.BinderException):
        return connection.sql(f"FROM {spelled(name)}").columns[0]


def readings(connection, name, view):
    """A name, the view that has it if any, and the column that DuckDB finds by it."""
    yield name, (), column_behind(connection, name)
    try:
        connection.execute(f"CREATE OR REPLACE VIEW {spelled(view)} AS FROM {spelled(name)}")
    except (duckdb.CatalogException, duckdb.BinderException):
        return
    [(text,)] = connection.execute("SELECT sql FROM duckdb_views() WHERE NOT internal").fetchall()
    # DuckDB drops the view's own database from the name.
    stored = re.findall(r'a\.b(?=")|\w+', text.partition(" FROM ")[2])
    found = column_behind(connection, view)
    connection.execute(f"DROP VIEW {spelled(view)}")
    yield stored, view, found


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))]
)
def test_a_name_means_what_it_means_to_duckdb(seed):
    rng = random.Random(seed)
    connection, schemas = random_catalog(rng)
    backend = open_backend(connection, read_only=False)
    backend.catalog.names()  # the catalog is read before any view is made
    qualifiers = [(), *product(WORDS), *{path[start:] for path in schemas for start in (0, 1, 2)}]
    for name in sorted({(*qualifier, "t") for qualifier in qualifiers}):
        for written, view, theirs in readings(connection, name, (*rng.choice(schemas), "v")):
            found = backend.find(written, view)
            ours = found.columns[0].name if isinstance(found, Table) else None
            assert ours == theirs, (written, view)
            if found:
                assert column_behind(connection, found.short_path) == ours
    assert len(set(backend.catalog.names())) == len(backend.catalog.names())
