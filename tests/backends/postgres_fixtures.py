"""Fixtures for the tests of what is PostgreSQL's own."""

from contextlib import ExitStack

import pytest

from propagate_delete import connect
from tests.conformance.engine import start


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ExitStack() as stack:
        engine = start("postgres", tmp_path_factory.mktemp("postgres"))
        stack.callback(engine.stop)
        engine.run(f"CREATE ROLE guest LOGIN PASSWORD '{engine.password}'")
        engine.run("REVOKE TEMPORARY ON DATABASE postgres FROM PUBLIC")
        yield engine


@pytest.fixture
def pg(server):
    """A server with no tables, and a role `guest` with no rights."""
    server.reset()
    return server


@pytest.fixture
def db(pg):
    with connect(pg.source(), read_only=False) as database:
        yield database


def deleted(plan):
    """Each deleted row as its table's name and its values."""
    return sorted(((row.table, *row.row.values()) for row in plan.deletions), key=repr)


def contents(pg, *tables):
    """Every row as text, with the table or partition that holds it."""
    queries = (f"SELECT tableoid::regclass::text, t::text FROM {name} t" for name in tables)
    return sorted(row for query in queries for row in pg.run(query))
