"""Any name can be read, as a table's, a column's or a kind's."""

import random

import duckdb

from propagate_delete import connect
from propagate_delete.backends.catalog import TableOutline
from propagate_delete.plan.key_names import KeyNames, own_keys

PIECES = [*"_ ,()[]{}'\".:1sÉß人", "id", "ID", "fk", "Type", "tbl", "key", "parent", "CHECK", "a"]


def name(draw):
    return "".join(draw.choices(PIECES, k=draw.randint(1, 4)))


def test_any_names_give_pointers_among_them():
    draw = random.Random(1)
    tables = {(name(draw),): tuple(name(draw) for _ in range(5)) for _ in range(1000)}
    names = KeyNames([TableOutline(*table) for table in tables.items()])
    assert names.to and names.to.keys() <= tables.keys()
    assert all(p.column in tables[p.table] for found in names.to.values() for p in found)
    for path, columns in tables.items():
        assert own_keys(path[0], columns).keys() <= set(columns)
        assert set(names.named_by(name(draw), path)) <= tables.keys()


def test_duckdb_outlines_have_the_columns_that_were_made():
    draw, made = random.Random(1), {}
    types = ["INT UNIQUE", "DECIMAL(4, 1)", "STRUCT(a INT, b INT)[]", "TEXT DEFAULT ',('''"]
    with duckdb.connect() as connection:
        for number in range(40):
            table, columns = f"{name(draw)}{number}", {name(draw).lower(): 0 for _ in range(4)}
            quoted = ['"' + text.replace('"', '""') + '"' for text in (table, *columns)]
            typed = ", ".join(f"{column} {draw.choice(types)}" for column in quoted[1:])
            connection.execute(f"CREATE TABLE {quoted[0]} ({typed}, CHECK (1 IN (1, 2)))")
            made[table] = tuple(columns)
        outlines = connect(connection)._backend.catalog.table_outlines()
    assert {outline.path[-1]: outline.columns for outline in outlines} == made
