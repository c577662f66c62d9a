"""Apache Spark, through a SparkSession or Spark Connect. It is read and never written to."""

from pyspark.sql import SparkSession

from ...base.errors import DatabaseError, NotAppliedError
from ..base import Backend
from .reader import SparkReader
from .session import SparkClient, connected
from .writer import NEVER_APPLIED, SparkWriter

__all__ = ["SparkBackend", "open_location", "wrap"]


class SparkBackend(SparkReader, Backend):
    writer_class = SparkWriter


def open_location(location: str, read_only: bool) -> SparkBackend:
    if not read_only:
        raise NotAppliedError(NEVER_APPLIED)
    return SparkBackend(connected(location))


def wrap(connection: object) -> SparkBackend:
    # A session of Spark Connect has the same name and methods, but no common base class.
    if SparkSession.__name__ not in (kind.__name__ for kind in type(connection).__mro__):
        raise DatabaseError(
            f"A {type(connection).__name__} is not a SparkSession. Pass the session, and name "
            "a DataFrame in it with createOrReplaceTempView."
        )
    return SparkBackend(SparkClient(connection))
