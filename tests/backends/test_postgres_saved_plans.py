"""A server that does not answer says nothing about whether a saved plan is stale."""

import pytest

from propagate_delete import NotAppliedError, connect
from tests.backends.postgres_fixtures import db, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("statement_timeout", "statement timeout"),
        ("lock_timeout", "lock timeout"),
        ("", "onnection"),
    ],
)
@pytest.mark.parametrize("table", ["t", "price"])
def test_a_timeout_or_a_lost_connection_is_named(pg, db, tmp_path, setting, message, table):
    pg.run("CREATE TABLE t AS SELECT 1 AS n; CREATE TABLE price AS SELECT 5 AS amount")
    view = db.view("t", cost={"t": "(SELECT max(amount) FROM price)"})
    path = view.resilience().save(tmp_path / "plan.json")
    with pg.connect(autocommit=True) as connection, pg.connect() as other:
        loading = connect(connection)
        other.execute(f"LOCK {table}")
        if setting:
            connection.execute(f"SET {setting} = 500")
        else:
            other.execute(f"SELECT pg_terminate_backend({connection.info.backend_pid}, 60000)")
        with pytest.raises(NotAppliedError, match=message) as error:
            loading.load(path)
    assert "stale" not in str(error.value)
