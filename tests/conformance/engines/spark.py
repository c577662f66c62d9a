"""Spark in local mode, with a Spark Connect server in the same JVM, on the loopback interface.

The suite's tables are DataFrames registered as temporary views, which take far less time to make
than files. Spark cannot delete from those or from Parquet, so a DELETE is carried out by replacing
the table with the rows that its own WHERE clause does not match. An INSERT first makes it a file.
"""

import os
import re
import socket
from unittest.mock import patch

from tests.conformance.engine import Engine

HOST = "127.0.0.1"

_SETTINGS = {
    "spark.master": "local[2]",
    "spark.driver.host": HOST,
    "spark.driver.bindAddress": HOST,
    "spark.driver.memory": "2g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
    "spark.connect.grpc.binding.address": HOST,
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "2",
}

# For a few rows, planning in stages and compiling code take far longer than the work.
_FOR_TINY_TABLES = {
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.leafNodeDefaultParallelism": "1",
    "spark.sql.maxPlanStringLength": "1000",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.ui.explainMode": "simple",
}

_DELETE = re.compile(r"DELETE FROM ((?:`(?:[^`]|``)*`|[\w.])+) WHERE (.*);", re.DOTALL)


class Spark(Engine):
    dialect = "spark"
    can_apply = False
    has_keys = False
    has_recursive_union = False
    cases = 1
    types = {  # noqa: RUF012
        "TEXT": "STRING",
        "DOUBLE PRECISION": "DOUBLE",
        "TIMESTAMP": "TIMESTAMP_NTZ",
        "BLOB": "BINARY",
    }

    # A process has one JVM, so the engines that are running share it.
    _running = 0

    def __init__(self, directory):
        if not Spark._running:
            Spark.session, Spark.url = _started(directory)
        Spark._running += 1

    def stop(self):
        from pyspark import SparkContext

        Spark._running -= 1
        if not Spark._running:
            gateway = SparkContext._gateway
            self.session.stop()
            gateway.shutdown()
            gateway.proc.stdin.close()  # on which the JVM exits
            gateway.proc.wait()
            SparkContext._gateway = SparkContext._jvm = None

    def reset(self):
        for _, name, _ in self.run("SHOW VIEWS"):
            self.run(f"DROP VIEW {self.quote(name)}")
        for _, name, _ in self.run("SHOW TABLES"):
            self.run(f"DROP TABLE {self.quote(name)}")
        for key, value in _FOR_TINY_TABLES.items():
            self.session.conf.set(key, value)

    def source(self):
        return self.session

    def run(self, statement):
        name = statement.split()[2] if statement.startswith("INSERT INTO") else None
        if name and self.session.catalog.getTable(name).isTemporary:
            rows = self.session.table(name)
            self.session.catalog.dropTempView(name)
            rows.write.saveAsTable(name)
        return [tuple(row) for row in self.session.sql(statement).collect()]

    def load(self, name, path):
        for key in _FOR_TINY_TABLES:
            self.session.conf.unset(key)
        self.session.conf.set("spark.sql.shuffle.partitions", "2")
        self.run(f"CREATE TABLE {name} USING parquet LOCATION '{path}'")

    def delete(self, statement):
        name, condition = _DELETE.fullmatch(statement).groups()
        left = self.session.sql(f"SELECT * FROM {name} WHERE NOT coalesce({condition}, false)")
        left.createOrReplaceTempView(name)

    def create(self, tables, *, foreign_keys=True, quoted=False):
        for table in tables:
            columns = ", ".join(
                f"CAST(col{number} AS {self.types.get(type_, type_)}) AS {self.quote(name)}"
                for number, (name, type_) in enumerate(table.columns.items(), 1)
            )
            rows = table.rows or [[None] * len(table.columns)]
            values = ", ".join(f"({', '.join(map(self.literal, row))})" for row in rows)
            query = f"SELECT {columns} FROM VALUES {values} WHERE {bool(table.rows)}"
            self.session.sql(query).coalesce(1).createOrReplaceTempView(self.quote(table.name))

    def create_view(self, name, query):
        self.run(f"CREATE TEMPORARY VIEW {name} AS {query}")

    def quote(self, name):
        return "`" + name.replace("`", "``") + "`"

    def literal(self, value):
        if isinstance(value, str):
            return f"CAST(X'{value.encode().hex()}' AS STRING)"
        return super().literal(value)


def _started(directory):
    """A session, and the URL of its server."""
    from pyspark.sql import SparkSession

    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    java = [
        f"-Djava.io.tmpdir={directory}",
        f"-Dderby.system.home={directory}",
        "-Djava.net.preferIPv4Stack=true",
        "-XX:+UseSerialGC",
        "-XX:-UsePerfData",
        "-XX:TieredStopAtLevel=1",
        "-XX:ReservedCodeCacheSize=256m",
    ]
    settings = {
        **_SETTINGS,
        "spark.connect.grpc.binding.port": port,
        "spark.sql.warehouse.dir": str(directory / "warehouse"),
        "spark.local.dir": str(directory / "scratch"),
        "spark.driver.extraJavaOptions": " ".join(java),
    }
    # The caller's own variables could name a cluster.
    outside = {k: v for k, v in os.environ.items() if not k.startswith(("SPARK_", "PYSPARK_"))}
    with patch.dict(os.environ, {**outside, "SPARK_LOCAL_IP": HOST}, clear=True):
        return SparkSession.builder.config(map=settings).getOrCreate(), f"sc://{HOST}:{port}"


ENGINE = Spark
