"""Local Spark for the tests of what is Spark's own."""

import pytest

from propagate_delete import connect
from tests.conformance.engine import start


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    engine = start("spark", tmp_path_factory.mktemp("spark"))
    yield engine
    engine.stop()


@pytest.fixture
def spark(cluster):
    """The engine, with no tables."""
    cluster.reset()
    return cluster


@pytest.fixture
def db(spark):
    with connect(spark.session) as database:
        yield database


def frame(spark, name, query):
    """Register a DataFrame as a temporary view."""
    spark.session.sql(query).coalesce(1).createOrReplaceTempView(name)


def deleted(plan):
    return [(row.table, *row.row.values(), row.copies) for row in plan.deletions]
