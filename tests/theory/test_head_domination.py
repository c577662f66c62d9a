"""Head domination as `explain` reports it, and the promise that goes with it."""

import random
from itertools import compress, product

import duckdb
import pytest

from propagate_delete import connect

CHAIN = "SELECT x, z FROM R JOIN S USING (y)"
TABLES = "CREATE TABLE R (x INT, y INT {}); CREATE TABLE S (y INT {}, z INT);"


def explained(script, sql, **rules):
    with connect() as database:
        return database.view(f"{script} {sql}", **rules).explain()


@pytest.mark.parametrize(
    ("keys", "fds"),
    [
        (("", "PRIMARY KEY"), ()),
        (("UNIQUE", ""), ()),
        (("", ""), "S: y -> z"),
        (("", ""), "R: x -> y"),
    ],
)
def test_dependencies_can_make_a_view_head_dominated(keys, fds):
    result = explained(TABLES.format(*keys), CHAIN, fds=fds)
    assert result.to_dict()["head_dominated"] is True
    assert "functionally head-dominated" in result.head_domination
    assert "PTIME" in result.head_domination


def test_without_them_it_is_hard():
    result = explained(TABLES.format("", ""), CHAIN)
    assert result.head_dominated is False
    assert result.head_domination.endswith("is NP-complete.")


def test_a_dependency_that_does_not_reach_both_ends_is_no_help():
    script = TABLES.format("", "PRIMARY KEY") + "CREATE TABLE T (z INT, u INT);"
    result = explained(script, "SELECT x, u FROM R JOIN S USING (y) JOIN T USING (z)")
    assert result.head_dominated is False


def test_a_predicate_dominates_nothing_since_it_has_no_rows_to_delete():
    result = explained(TABLES.format("", ""), f"{CHAIN} WHERE x < z")
    assert result.head_dominated is False
    assert "may be NP-complete" in result.head_domination
    assert explained(TABLES.format("", ""), "SELECT x, z FROM R, S WHERE x < z").head_dominated


def rows_of(tables):
    paths = product(*tables)
    return {(r[0], t[1]) for r, s, t in paths if r[1] == s[0] and s[1] == t[0]}


@pytest.mark.parametrize("seed", range(16))
def test_in_such_a_view_deleting_from_one_table_does_least_harm(seed):
    """Each subset of the rows is tried, under random keys that make a chain head-dominated."""
    rng, result = random.Random(seed), None
    while not (result and result.head_dominated):
        keys, tables = [rng.choice([0, 1, None]) for _ in "rst"], []
        for key in keys:
            pairs = [(0, 0), *((rng.randrange(2), rng.randrange(2)) for _ in range(4))]
            tables.append([*{p if key is None else p[key]: p for p in reversed(pairs)}.values()])
        with duckdb.connect() as connection, connect(connection) as database:
            for name, key, rows in zip("rst", keys, tables, strict=True):
                stated = "" if key is None else f", PRIMARY KEY ({'ab'[key]})"
                connection.execute(f"CREATE TABLE {name} (a INT, b INT{stated})")
                connection.executemany(f"INSERT INTO {name} VALUES (?, ?)", rows)
            sql = "SELECT r.a, t.b FROM r JOIN s ON s.a = r.b JOIN t ON t.a = s.b"
            result = database.view(sql).explain()

    def subsets(rows):
        return [tuple(compress(rows, mask)) for mask in product((0, 1), repeat=len(rows))]

    left = {kept: rows_of(kept) for kept in product(*map(subsets, tables))}
    sizes = {kept: len(rows) for kept, rows in left.items() if (0, 0) not in rows}
    in_one = (
        n
        for kept, n in sizes.items()
        if sum(len(a) < len(b) for a, b in zip(kept, tables, strict=True)) == 1
    )
    assert max(in_one) == max(sizes.values())


@pytest.mark.parametrize(
    ("columns", "protect", "verdict"),
    [("x", "R", "may be NP-complete"), ("x", "S", "is PTIME"), ("x, z", "R", "may be NP-complete")],
)
def test_a_protected_table_dominates_nothing(columns, protect, verdict):
    sql = CHAIN.replace("x, z", columns)
    result = explained(TABLES.format("", ""), sql, protect=protect)
    assert result.head_dominated is (columns == "x")
    assert result.head_domination.endswith(f"protected, finding the fewest side effects {verdict}.")
