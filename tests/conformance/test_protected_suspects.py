"""A suspect is as responsible when its table is protected as when it could go."""

import pytest

from propagate_delete import connect
from tests.oracle.cases import INTEGER, Table


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT g FROM o GROUP BY g",
        "SELECT g FROM (SELECT g FROM o GROUP BY g) AS own",
        "SELECT g FROM (SELECT g, count(*) AS n FROM o GROUP BY g) AS own",
        "SELECT g FROM p WHERE g = 7 OR g IN (SELECT g FROM o)",
        "SELECT g FROM p WHERE EXISTS (SELECT 1 FROM o WHERE o.g = p.g GROUP BY o.g)",
        "SELECT g FROM o GROUP BY g HAVING count(*) > 0",
    ],
)
def test_the_only_row_of_a_group_is_fully_responsible(engine, sql):
    orders = Table("o", {"id": INTEGER, "g": INTEGER}, ((1, 1), (2, 2), (3, 2)))
    engine.create([orders, Table("p", {"g": INTEGER}, ((1,), (2,)))])
    with connect(engine.source()) as db:
        free, protected = db.view(sql), db.view(sql, protect=["o"])
        assert free.responsibility((1,), of="o: id = 1").responsibility == 1
        assert protected.responsibility((1,), of="o: id = 1").responsibility == 1
        # Its fellow would have to go first, which protection forbids.
        assert free.responsibility((2,), of="o: id = 2").responsibility == 0.5
        assert protected.responsibility((2,), of="o: id = 2").responsibility == 0
