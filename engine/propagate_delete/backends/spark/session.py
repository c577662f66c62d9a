"""One Spark session: its errors in our terms, its results as Arrow, and our scratch views."""

import logging
import re
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark.logger import PySparkLogger
from pyspark.sql import SparkSession as ClassicSession

from ...base.errors import DatabaseError, InputError, LimitError, PropagateDeleteError

MOST_ROWS = 20_000_000
"""The rows of one result. As arcs, of four 64-bit numbers each, they take 640 MB."""

SCRATCH_PREFIX = "propagate_delete_"

CHANGED = (
    "{} changed while it was being read, and Spark has no snapshot across queries. "
    "Ask again when nothing writes to it, or use a copy."
)

# The first to read two quotes within a string as one, as the parser of views does.
_OLDEST_VERSION = (4, 1)

# These wait a second in all. The client's own 15 would wait ten minutes for a mistyped port.
_RETRIES = 3

# Spark can cancel only the jobs that have begun, and a query begins several.
_SECONDS_BETWEEN_INTERRUPTS = 0.1

# PySpark logs a stack trace here for each error that it raises.
_ERROR_LOGS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")

_URL = re.compile(r"sc://(\[[\w:.]+\]|[-\w.]+)(:\d+)?(/(;[^;=]+=[^;=]*)*)?")
_TOO_LARGE = "Narrow the target, or protect a table."


class SparkError(DatabaseError):
    """`condition` is Spark's name for the error, if it has one."""

    def __init__(self, message: str, condition: str = "") -> None:
        super().__init__(message)
        self.condition = condition


class SparkClient:
    """A SparkSession, classic or Connect. No message shows one of `secrets`."""

    def __init__(self, spark: Any, *, owned: bool = False, secrets: Sequence[str] = ()) -> None:
        self.spark = spark
        self._owned, self._secrets = owned, secrets
        self._tag = f"{SCRATCH_PREFIX}{uuid.uuid4().hex}"
        self._is_running = self._is_closed = False
        self._scratch: list[str] = []
        with self.errors():
            version = spark.version
            self._add_tag, self._remove_tag, self._cancel = _tagging(spark)
        if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST_VERSION:
            raise DatabaseError(f"This is Spark {version}; version 4.1 or later is needed.")

    def close(self) -> None:
        if self._owned and not self._is_closed:
            self._is_closed = True
            with suppress(Exception):  # the server may have gone first
                self.spark.client.release_session()
            self.spark.client.close()

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Py4J, gRPC, Arrow and PySpark raise errors with no common base class."""
        if self._is_closed:
            raise DatabaseError("The connection to Spark has been closed.")
        try:
            with _quiet():
                yield
        except PropagateDeleteError:
            raise
        except Exception as error:
            raise _translated(error, self._secrets) from None

    def command(self, text: str) -> list[Any]:
        """The rows of a DESCRIBE, SHOW or EXPLAIN."""
        with self.errors():
            return list(self.spark.sql(text).collect())

    def fetch(self, text: str, prepare: Callable[[Any], Any] = lambda frame: frame) -> pa.Table:
        """Run a query, whose DataFrame goes through `prepare`, as jobs that can be interrupted."""
        with self.errors():
            self._add_tag(self._tag)
            self._is_running = True
            try:
                result = prepare(self.spark.sql(text)).toArrow()
            except KeyboardInterrupt:
                self._cancel(self._tag)
                raise
            finally:
                self._is_running = False
                self._remove_tag(self._tag)
        if result.num_rows > MOST_ROWS:
            raise LimitError(
                f"This question needs more than the limit of {MOST_ROWS:,} rows from Spark in one "
                f"result. {_TOO_LARGE}"
            )
        return result

    def interrupt(self) -> None:
        with suppress(Exception):  # the query's own thread reports a broken connection
            while self._is_running:
                self._cancel(self._tag)
                time.sleep(_SECONDS_BETWEEN_INTERRUPTS)

    def uploaded(self, rows: pa.Table) -> str:
        """The name of a scratch view of `rows`."""
        with self.errors():
            self.spark.createDataFrame(rows).createTempView(name := self._new_name())
            return name

    def cached(self, text: str) -> str:
        """The name of a scratch view of a query, which is computed once, when first read."""
        with self.errors():
            frame = self.spark.sql(text)
            # Spark finds a cache by its plan. The name keeps this one apart from the caller's.
            name = self._new_name()
            frame.where(f"'{name}' != '' OR false").persist().createTempView(name)
            return name

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """The views made within this are dropped at its end, and their caches with them."""
        kept = len(self._scratch)
        try:
            yield
        finally:
            while len(self._scratch) > kept:
                with suppress(DatabaseError), self.errors():
                    self.spark.catalog.dropTempView(self._scratch.pop())

    def _new_name(self) -> str:
        self._scratch.append(f"{SCRATCH_PREFIX}{uuid.uuid4().hex}")
        return self._scratch[-1]


def connected(url: str) -> SparkClient:
    """A new session on a Spark Connect server. It does not become the process's active one."""
    if not _URL.fullmatch(url):
        raise InputError("A Spark URL is written sc://host:port or sc://host:port/;name=value.")
    try:
        with _quiet():
            from pyspark.sql.connect.client.retries import DefaultPolicy
            from pyspark.sql.connect.session import SparkSession
    except ImportError:
        raise InputError(
            "An sc:// URL needs the Spark Connect client, which is not installed. "
            "In a clone of propagate-delete, run: pip install '.[spark]'"
        ) from None
    address, *options = url.split(";")
    # Any parameter that Spark does not know is a header, which may be a credential too.
    given = [option.partition("=")[2] for option in options if not option.startswith("use_ssl=")]
    secrets = sorted({*given, *map(unquote, given)} - {""}, key=len, reverse=True)
    spark = None
    try:
        spark = SparkSession(url)
        spark.client.set_retry_policies([DefaultPolicy(max_retries=_RETRIES)])
        return SparkClient(spark, owned=True, secrets=secrets)
    except Exception as error:
        if spark:
            spark.client.close()
        cause = error if isinstance(error, DatabaseError) else _translated(error, secrets)
        raise DatabaseError(f"Cannot connect to {address.rstrip('/')}. {cause}") from None


def _tagging(spark: Any) -> tuple[Callable[[str], object], ...]:
    """How to tag this thread's jobs, to stop tagging them, and to cancel those with a tag."""
    if not isinstance(spark, ClassicSession):
        return spark.addTag, spark.removeTag, spark.interruptTag
    # A classic session's own tags do not cancel the jobs that collect Arrow.
    context = spark.sparkContext
    return context.addJobTag, context.removeJobTag, context.cancelJobsWithTag


@contextmanager
def _quiet() -> Iterator[None]:
    logs = [PySparkLogger.getLogger(name) for name in _ERROR_LOGS]

    def never(record: logging.LogRecord) -> bool:
        return False

    for log in logs:
        log.addFilter(never)
    try:
        with warnings.catch_warnings():
            # Results come as Arrow, but PySpark still checks which pandas there is.
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
            warnings.filterwarnings("ignore", r"\[RETRIES_EXCEEDED\]")  # an error follows
            yield
    finally:
        for log in logs:
            log.removeFilter(never)


def _translated(error: Exception, secrets: Sequence[str]) -> InputError:
    text = str(error)
    for secret in secrets:
        text = text.replace(secret, "***")
    if "spark.driver.maxResultSize" in text:
        return LimitError(
            f"A result is larger than spark.driver.maxResultSize allows. {_TOO_LARGE}"
        )
    if "FAILED_READ_FILE.FILE_NOT_EXIST" in text:
        return SparkError(f"{CHANGED.format('A table')} If nothing does, run REFRESH TABLE first.")
    # The cause is one line among those of a Java stack trace, a plan or a gRPC status.
    if named := re.search(r"\[([A-Z][A-Z_0-9]+)[.A-Z_0-9]*\] .*", text):
        return SparkError(f"Spark says: {named[0].partition(' SQLSTATE')[0]}", named[1])
    found = re.search(r'details = "(.*)"', text) or re.search(r"\n: (.*)", text)
    cause = found[1] if found else text.strip().partition("\n")[0]
    return SparkError(f"Spark says: {cause or type(error).__name__}")
