"""A protected row is as responsible as it would be if it alone could go."""

import duckdb
import pytest

from propagate_delete import connect

TABLES = (
    "CREATE TABLE o AS FROM (VALUES (1, 1), (2, 2), (3, 2)) v(id, g); "
    "CREATE TABLE p AS FROM (VALUES (1), (2)) v(g);"
)


@pytest.mark.parametrize(
    ("view", "row", "suspect", "cost"),
    [
        ("SELECT g FROM o GROUP BY g", (1,), 1, 0),
        ("SELECT g FROM p WHERE g = 7 OR g IN (SELECT g FROM o)", (1,), 1, 0),
        ("SELECT g FROM o GROUP BY g HAVING count(*) > 1", (2,), 2, 0),
        # The row only shows another number, and so is still there.
        ("SELECT g, count(*) FROM o GROUP BY g HAVING count(*) > 0", (2, 2), 2, None),
        ("SELECT g, (SELECT count(*) FROM o) FROM p", (1, 3), 1, None),
        ("SELECT id, rank() OVER (ORDER BY id) FROM o", (2, 2), 1, None),
    ],
)
def test_protecting_the_table_is_protecting_each_row(view, row, suspect, cost):
    with duckdb.connect() as db, connect(db.execute(TABLES)) as database:
        for protect in ("o", "o: id > 0"):
            asked = database.view(view, protect=[protect])
            assert asked.responsibility(row, of=f"o: id = {suspect}").cost == cost
