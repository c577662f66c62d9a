"""Functions that return rows from a row's own values, against the same rows in plain Python."""

import json
from itertools import combinations

import pytest

from propagate_delete import connect
from tests.conformance.checks import explained, generators

# Each gives (id, role) for the items of the array `roles` in `board`.
UNNESTED = {
    "duckdb": [
        "SELECT id, role FROM board, unnest(roles) AS r (role)",
        "SELECT id, unnest(roles) AS role FROM board",
        "SELECT id, role FROM board LEFT JOIN unnest(roles) WITH ORDINALITY r (role, n) ON n > 0",
        "SELECT board.id, value ->> '$' AS role FROM board, json_each(to_json(roles))",
        "SELECT id, unnest(j->>'$[*]') AS role FROM (SELECT id, to_json(roles) AS j FROM board)",
        "SELECT id, r ->> '$' AS role FROM (SELECT id, to_json(roles) AS j FROM board), "
        "unnest(j->'$[*]') AS t (r)",
        "SELECT id, roles[n] AS role FROM board, generate_series(1, len(roles)) AS g (n)",
    ],
    "postgres": [
        "SELECT id, role FROM board, unnest(roles) AS role",
        "SELECT id, unnest(roles) AS role FROM board GROUP BY 1, 2",
        "SELECT id, role FROM board LEFT JOIN unnest(roles) WITH ORDINALITY r (role, n) ON n > 0",
        "SELECT id, role FROM board, jsonb_array_elements_text(to_jsonb(roles)) AS item, "
        "LATERAL jsonb_each_text(jsonb_build_object('k', item)) AS pair (key, role)",
        "SELECT id, roles[n] AS role FROM board, generate_series(1, cardinality(roles)) n",
    ],
    "sqlite": [
        "SELECT board.id, value AS role FROM board, json_each(roles)",
        "SELECT board.id, atom AS role FROM board JOIN json_tree(roles) ON type = 'text'",
        "SELECT b.id, r.value AS role FROM board b LEFT JOIN json_each(b.roles) r",
        "SELECT b.id, i.value AS role FROM board b, json_each(json_array(json(roles))) o, "
        "json_each(o.value) i",
        "SELECT b.id, value AS role FROM (SELECT id, json(roles) AS j FROM board) b, json_each(j)",
    ],
    "spark": [
        "SELECT id, role FROM board LATERAL VIEW explode(roles) r AS role",
        "SELECT id, explode(roles) AS role FROM board",
        "SELECT id, role FROM board LATERAL VIEW OUTER posexplode(roles) r AS n, role",
        "SELECT id, role FROM board, LATERAL explode(roles) AS r (role)",
        "SELECT id, roles[n] AS role FROM board, LATERAL posexplode(roles) AS r (n, item)",
    ],
}
ARRAYS = {
    "duckdb": ("TEXT[]", repr),
    "postgres": ("TEXT[]", lambda items: f"CAST(ARRAY{items} AS TEXT[])"),
    "sqlite": ("TEXT", lambda items: f"'{json.dumps(items)}'"),
    "spark": ("ARRAY<STRING>", lambda items: f"array({repr(items)[1:-1]})"),
}


def opened(engine, spelling, boards, wears):
    kind, spelled = ARRAYS[engine.dialect]
    text = engine.types.get("TEXT", "TEXT")
    engine.reset()
    engine.run(f"CREATE TABLE board (id INT, roles {kind})")
    engine.run(f"CREATE TABLE wears (who {text}, role {text})")
    rows = (f"({n}, {'NULL' if roles is None else spelled([*roles])})" for n, roles in boards)
    engine.run(f"INSERT INTO board VALUES {', '.join(rows)}")
    engine.run(f"INSERT INTO wears VALUES {repr(wears)[1:-1]}")
    unnested = UNNESTED[engine.dialect][spelling]
    engine.create_view(
        "sees", f"SELECT who, id FROM wears w JOIN ({unnested}) u ON u.role = w.role"
    )
    return connect(engine.source())


def seen(boards, wears):
    return {(who, n) for n, roles in boards for who, role in wears if role in (roles or ())}


@pytest.mark.every_engine
@pytest.mark.parametrize("spelling", range(7))
def test_the_role_goes_if_the_board_is_protected(engine, spelling):
    if spelling >= len(UNNESTED[engine.dialect]):
        pytest.skip("the engine has fewer spellings")
    boards = [(1, ("ops", "dev")), (2, ()), (3, None)]
    with opened(engine, spelling, boards, [("ida", "ops")]) as db:
        [deletion] = db.view("sees", protect="board").plan(("ida", 1)).deletions
    assert deletion.row == {"who": "ida", "role": "ops"}


@pytest.mark.parametrize("spelling", range(5))
def test_a_row_is_paid_for_once_however_many_items_it_has(engine, spelling):
    for rng in generators(f"arrays {spelling}", max(1, engine.cases // 3)):
        boards = [(n, tuple(rng.choices("abc", k=rng.randint(1, 3)))) for n in range(4)]
        wears = rng.sample([(who, role) for who in ("ida", "bo") for role in "abc"], 5)
        rows = [*boards, *wears]
        least = next(
            size
            for size in range(len(rows))
            for gone in map(set, combinations(rows, size))
            if not seen(set(boards) - gone, set(wears) - gone)
        )
        with explained(boards, wears), opened(engine, spelling, boards, wears) as db:
            view = db.view("sees")
            assert view.resilience().cost == least
            assert {(row.row, row.cost) for row in view.robustness().rows} == {
                (row, 1) for row in seen(boards, wears)
            }
