"""What cannot be answered exactly is refused, and bad input is explained."""

import duckdb
import pytest

from propagate_delete import (
    InputError,
    LimitError,
    NoPlanError,
    NotInViewError,
    UnsupportedSQLError,
    connect,
)
from propagate_delete.base import limits


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as connection:
        connection.execute("""
            CREATE TABLE orders (id INT, customer INT, total DOUBLE);
            CREATE TABLE returns (id INT);
            INSERT INTO orders VALUES (1, 1, 5), (2, 1, NULL), (3, 2, -1);
            INSERT INTO returns VALUES (2);
            CREATE MACRO lucky() AS random() < 0.5;
            CREATE MACRO returned(n) AS n IN (SELECT id FROM returns);
            CREATE VIEW big AS SELECT id FROM orders WHERE total > 1;
        """)
        yield connect(connection)


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("SELECT id FROM orders WHERE random() < 0.5", "random"),
        ("SELECT id FROM (SELECT id, random() AS r FROM orders) WHERE r < 2", "random"),
        ("SELECT id, random() FROM orders ORDER BY 2 LIMIT 1", "random"),
        ("SELECT 1, count(*) FROM (SELECT DISTINCT uuid() FROM orders) GROUP BY 1", "uuid"),
        ("SELECT random() FROM orders INTERSECT SELECT 1", "random"),
        ("SELECT unnest([random()]) FROM orders", "random"),
        ("SELECT id FROM orders WHERE lucky()", "lucky"),
        ("SELECT id FROM orders WHERE returned(id)", "hides a query"),
        ("SELECT count(*) FROM orders", "no GROUP BY"),
        ("SELECT 1 FROM orders ORDER BY count(*)", "no GROUP BY"),
        ("SELECT customer, (SELECT max(id)) FROM orders GROUP BY 1", "outer query"),
        ("SELECT unnest([id, count(*)]) FROM orders GROUP BY id", "follows a grouping"),
        ("SELECT unnest({'a': id, 'b': total}) FROM orders", "several columns"),
        ("SELECT id FROM orders USING SAMPLE 50%", "SAMPLE"),
        ("SELECT COLUMNS('i.*') FROM orders", "COLUMNS"),
        ("SELECT * FROM read_csv('orders.csv')", "--data"),
        ("SELECT o.id FROM orders o ASOF JOIN returns r ON o.id >= r.id", "ASOF"),
        ("SELECT o.id FROM orders o POSITIONAL JOIN returns", "POSITIONAL"),
        ("SELECT id FROM orders UNION BY NAME SELECT id FROM returns", "BY NAME"),
        ("SELECT id FROM orders WHERE id = ?", "parameter"),
        ("PIVOT orders ON customer USING sum(total)", "PIVOT"),
        ("WITH RECURSIVE t AS (FROM t UNION FROM returns) FROM t", "after its last UNION"),
        ("WITH RECURSIVE t USING KEY (id) AS (FROM returns UNION FROM t) FROM t", "USING KEY"),
        ("CREATE VIEW a AS FROM b; CREATE VIEW b AS FROM a", "reads itself"),
    ],
)
def test_refused_by_name(database, query, named):
    with pytest.raises(UnsupportedSQLError, match=named):
        database.view(query).resilience()


@pytest.mark.parametrize(
    "condition",
    [
        "WHERE NOT EXISTS (SELECT 1 FROM returns r WHERE r.id = o.id)",
        "WHERE id NOT IN (SELECT id FROM returns)",
        "WHERE id <> (SELECT max(id) FROM returns)",
        "ANTI JOIN returns USING (id)",
        "LEFT JOIN returns r ON r.id = o.id WHERE r.id IS NULL",
        "EXCEPT SELECT id FROM returns",
        "JOIN (SELECT id + 1 AS n FROM returns LIMIT 1) ON o.id <= n",
        "JOIN (SELECT rank() OVER (ORDER BY id) n FROM returns) ON o.id >= n",
        "JOIN (SELECT count(*) n FROM returns GROUP BY id) ON o.id >= n",
        "JOIN (SELECT id n FROM returns GROUP BY id HAVING count(*) > 0) ON o.id < n",
    ],
)
def test_protection_is_not_needed_but_makes_it_conjunctive(database, condition):
    query = f"SELECT o.id FROM orders o {condition}"
    plan = database.view(query).plan((1,))
    assert (plan.cost, plan.optimal) == (1, True)
    with pytest.raises(InputError, match=r"flow would not be exact.*create or change rows"):
        database.view(query).resilience(solver="flow")
    assert database.view(query, protect=["returns"]).plan((1,), solver="flow").cost == 1


@pytest.mark.parametrize(
    "query",
    [
        "WITH RECURSIVE t AS (FROM returns UNION SELECT t.id FROM t, t u) FROM t",
        "WITH RECURSIVE t AS (FROM returns UNION SELECT max(id) FROM t) FROM t WHERE id > 0",
        "SELECT r.id FROM returns r, (FROM orders WHERE id > r.id LIMIT 1)",
    ],
)
def test_no_view_is_refused_for_its_shape(database, query):
    plan = database.view(query).resilience()
    assert (plan.cost, plan.optimal) == (1, True)


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        ("SELECT id FROM order_s", {}, "no table or view order_s. Did you mean orders"),
        ("SELECT totl FROM orders", {}, "no column totl. Did you mean total"),
        ("SELECT x.id FROM orders o", {}, "x.id names a table that is not in the FROM"),
        ("SELECT id FROM orders, returns", {}, "ambiguous.*orders.id or returns.id"),
        ("SELECT 1 FROM orders JOIN returns USING (total)", {}, "not on the right side"),
        ("SELECT id,\nFROM orders WHERE AND", {}, "Syntax error.*line 2"),
        ("SELECT 'open FROM orders", {}, "quote"),
        ("SELECT nosuch(id) FROM orders", {}, "nosuch"),
        ("-- nothing", {}, "holds no SELECT"),
        ("bigg", {}, "Did you mean big"),
        ("missing.sql", {}, "missing.sql"),
        ("DELETE FROM orders; SELECT 1", {}, "Nothing is ever run"),
        ("CREATE VIEW one AS FROM big", {"view": "once"}, "Did you mean one"),
        ("big", {"dialect": "postgress"}, "Did you mean postgres"),
        ("big", {"protect": ["order"]}, "Did you mean orders"),
        ("big", {"protect": ["big"]}, "name the tables beneath it"),
        ("big", {"protect": ["orders(1)"]}, "has 1 value, but orders has 3 columns"),
        ("big", {"protect": ["orders: totl > 1"]}, "Did you mean total"),
        ("big", {"fds": ["orders: customer -> id"]}, r"is false: \(customer\) = \(1"),
        ("big", {"fds": ["orders: customr -> id"]}, "Did you mean customer"),
        ("big", {"fds": ["orders"]}, "takes the form"),
        ("big", {"cost": {"orders": -1}}, "not negative"),
        ("big", {"cost": {"orders": "total"}}, r"orders\(2, 1, NULL\) is NULL"),
        ("big", {"cost": {"orders": "coalesce(total, 0)"}}, r"orders\(3, 2, -1.0\) is -1"),
        ("big", {"cost": {"orders": "'nan'::DOUBLE + id"}}, "nan"),
        ("big", {"cost": {"orders": "id::TEXT"}}, "must give a number"),
        ("big", {"cost": {"orders": "sum(id)"}}, "from one row"),
        ("big", {"cost": {"orders": "0.000000000001"}}, "too fine"),
        ("big", {"foreign_keys": "cascades"}, "Did you mean cascade"),
    ],
)
def test_bad_input_names_its_cause(database, query, options, message):
    with pytest.raises(InputError, match=message):
        database.view(query, **options).resilience()


@pytest.mark.parametrize(
    ("target", "error", "message"),
    [
        ([(1,)], InputError, "has 1 value, but the view has 2 columns: id, customer"),
        ([("one", 1)], InputError, "one"),
        ([(1, 2)], NotInViewError, r"Near matches: .*\(1, 1\)"),
        (["1.4, 1"], NotInViewError, "not in the view"),
        ([(1, 1), (2, 1), (9, 9)], NotInViewError, r"\(9, 9\)"),
        ([(1, 1), (None, 1)], NotInViewError, "NULL"),
        ([], InputError, "needs a target"),
    ],
)
def test_bad_tuples(database, target, error, message):
    with pytest.raises(error, match=message):
        database.view("SELECT id, customer FROM orders").plan(*target)


def test_a_predicate_that_matches_nothing(database):
    with pytest.raises(NotInViewError, match="id > 7"):
        database.view("big").plan(where="id > 7")


def test_a_wholly_protected_witness_is_shown(database):
    view = database.view("FROM orders JOIN returns USING (id)", protect=["returns", "orders: id=2"])
    with pytest.raises(NoPlanError, match=r"orders\(2, 1, NULL\), returns\(2"):
        view.resilience()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT " + "(" * 3000 + "id" + ")" * 3000 + " FROM orders", "nested"),
        ("SELECT * FROM (" * 45 + "FROM orders" + ")" * 45, "nested"),
        ("SELECT 1 FROM " + ", ".join(f"orders t{i}" for i in range(201)), "200 tables"),
        (f"SELECT id FROM orders WHERE '{'x' * limits.SQL_CHARACTERS}' > ''", "characters"),
    ],
    ids=["parentheses", "subqueries", "tables", "length"],
)
def test_limits(database, query, message):
    with pytest.raises(LimitError, match=message):
        database.view(query).resilience()


def test_more_unions_than_flatten_go_to_the_circuit(database):
    nine = ", ".join(f"u u{i}" for i in range(9))
    view = database.view(f"WITH u AS (FROM returns UNION FROM returns) SELECT 1 FROM {nine}")
    assert view.resilience().cost == 1


def test_a_circuit_has_a_limit(database):
    view = database.view("SELECT customer FROM orders GROUP BY 1 HAVING sum(id) > 1")
    with pytest.raises(LimitError, match=r"limit of 2.*--max-witnesses"):
        view.resilience(max_witnesses=2)


def test_the_witness_limit_can_be_raised(database):
    view = database.view("SELECT 1 FROM orders a JOIN orders b USING (customer)")
    with pytest.raises(LimitError, match="--max-witnesses"):
        view.resilience(max_witnesses=4)
    assert view.resilience(max_witnesses=5).cost == 3
