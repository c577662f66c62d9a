"""Scripts made straight from row ids, and the exact state of a database."""

from collections import Counter

import duckdb
import numpy as np

from propagate_delete.apply.attempt import apply_script
from propagate_delete.apply.undo import Undo
from propagate_delete.backends import open_backend
from propagate_delete.plan.script import Batch, write_script

SHOP = """
CREATE TABLE customer (id INT PRIMARY KEY, name TEXT);
CREATE TABLE orders (id INT PRIMARY KEY, customer INT REFERENCES customer, total DOUBLE);
CREATE TABLE item (orders INT REFERENCES orders, what TEXT);
INSERT INTO customer VALUES (1, 'a'), (2, 'b');
INSERT INTO orders VALUES (10, 1, 0.1), (11, 1, NULL), (20, 2, 3);
INSERT INTO item VALUES (10, 'x'), (10, 'x'), (11, NULL), (20, 'x');
"""
CUSTOMER_ONE = [
    ("item", "orders < 20", 0),
    ("orders", "customer = 1", 1),
    ("customer", "id = 1", 2),
]


def database(setup, path=":memory:"):
    connection = duckdb.connect(path)
    connection.execute(setup)
    return connection


def quoted(*path):
    return ".".join('"' + part.replace('"', '""') + '"' for part in path)


def planned(connection, *parts):
    """A backend, and the script for each (table, predicate or ids, stage if not 0)."""
    backend = open_backend(connection, read_only=False)
    with backend.snapshot():
        batches = []
        for name, rows, *stage in parts:
            table = backend.find([name] if isinstance(name, str) else name)
            if isinstance(rows, str):
                query = f"SELECT rowid FROM {quoted(*table.path)} WHERE {rows} ORDER BY 1"
                rows = [row for (row,) in connection.execute(query).fetchall()]
            ids = np.array(rows, dtype=np.int64)
            batches.append(Batch(table, ids, np.zeros(len(ids), dtype=bool), sum(stage)))
        return backend, write_script(backend, batches)


def apply(backend, script, undo=None, before=lambda ids: None, after=lambda: None):
    return apply_script(backend, script, undo=undo, before=before, after=after)


def state(connection, where="true"):
    """Every table's rows. Sort keys tell union tags apart, and text the rest."""
    tables = "SELECT database_name, schema_name, table_name FROM duckdb_tables()"
    marks = "COLUMNS(*)::VARCHAR, create_sort_key(COLUMNS(*), 'ASC NULLS LAST')"
    return {
        path[1:]: Counter(
            connection.execute(f"SELECT {marks} FROM {quoted(*path)} WHERE {where}").fetchall()
        )
        for path in connection.execute(tables).fetchall()
    }


def undo_sql(backend, script):
    return Undo(backend, script.steps, changes=(), closing=()).sql()
