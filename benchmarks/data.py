"""The databases and views of the benchmarks. Each database is made once and kept in `.data`."""

import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import duckdb
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / "benchmarks" / ".data"
SCRIPTS = Path(sysconfig.get_path("scripts"))
EXAMPLE = ROOT / "sql" / "examples" / "view.sql"
TPCH_SQL = ROOT / "sql" / "tpch"

TPCH_KEYS = {
    "region": ("r_regionkey",),
    "nation": ("n_nationkey",),
    "supplier": ("s_suppkey",),
    "customer": ("c_custkey",),
    "part": ("p_partkey",),
    "partsupp": ("ps_partkey", "ps_suppkey"),
    "orders": ("o_orderkey",),
    "lineitem": ("l_orderkey", "l_linenumber"),
}
"""Parents come before their children, which is the order of loading."""

CHAIN_TABLES = ("R1", "R2", "R3", "R4", "R5")
CHAIN_VIEW = """
        SELECT R1.a, R5.b
        FROM R1
        JOIN R2 ON R2.a = R1.b
        JOIN R3 ON R3.a = R2.b
        JOIN R4 ON R4.a = R3.b
        JOIN R5 ON R5.a = R4.b"""

LARGE_QUANTITY = 300

Connection: TypeAlias = duckdb.DuckDBPyConnection
Variant: TypeAlias = Literal["uniform", "skewed", "weighted"]
"""Skewed: one value is in a tenth of the rows. Weighted: a row costs from 1 to 100."""


@dataclass(frozen=True)
class Case:
    """A view of a database, in which a row costs its `weight` column if `weighted`, or else 1."""

    database: Path
    view: str
    tables: tuple[str, ...]
    weighted: bool = False

    @property
    def row_cost(self) -> str:
        return "weight" if self.weighted else "1"

    def open(self) -> Connection:
        return quietly(duckdb.connect(self.database, read_only=True))


def quietly(connection: Connection) -> Connection:
    return connection.execute("SET enable_progress_bar = false")


def example() -> Case:
    """The paper's running example."""
    database = _cached("example", lambda db: db.execute(EXAMPLE.read_text()))
    return Case(database, "SELECT * FROM q", ("R", "S", "T"))


def tpch(view: str, scale: float, *, keys: bool = False) -> Case:
    """A view of `sql/tpch`, by the stem of its file."""
    name = f"tpch-{scale:g}{'-keys' if keys else ''}"
    database = _cached(name, lambda db: load_tpch(db, scale, keys=keys))
    return Case(database, tpch_view(view), tuple(TPCH_KEYS))


def tpch_view(name: str) -> str:
    return (TPCH_SQL / f"{name}.sql").read_text().rstrip().removesuffix(";")


def load_tpch(db: Connection, scale: float, *, keys: bool = False) -> None:
    db.execute((TPCH_SQL / ("schema_with_keys.sql" if keys else "schema.sql")).read_text())
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--scale-factor={scale:g}", f"--output-dir={folder}", "--quiet"]
        subprocess.run([SCRIPTS / "tpchgen-cli", "parquet", *options], check=True)
        for table in TPCH_KEYS:
            file = str(Path(folder, f"{table}.parquet"))
            db.execute(f"INSERT INTO {table} BY NAME FROM read_parquet(?)", [file])


def long_chain(rows: int, variant: Variant = "uniform") -> Case:
    """Five tables (a, b) in a chain, with values drawn from `rows / 20`. A few rows repeat."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(1)
        for table in CHAIN_TABLES:
            a, b = random.integers(rows // 20, size=(2, rows))
            if variant == "skewed":
                for column in (a, b):
                    column[random.choice(rows, rows // 10, replace=False)] = 0
            _store(db, table, a, b, random if variant == "weighted" else None)

    database = _cached(f"long-chain-{rows}-{variant}", fill)
    return Case(database, CHAIN_VIEW, CHAIN_TABLES, variant == "weighted")


def triangle(rows: int, domain: int, variant: Variant = "uniform") -> Case:
    """R(x, y), S(y, z), T(z, x), each with `rows` distinct pairs from `domain` x `domain`.

    Skewed, one further value of x is in a tenth of the rows of R and of T. Its partners are the
    first `rows / 10` numbers: the pairs stay distinct, and where those numbers cover the domain
    every row of S gains a witness.
    """

    def fill(db: Connection) -> None:
        random = np.random.default_rng(2)
        for table in "RST":
            a, b = np.divmod(random.choice(domain**2, rows, replace=False), domain)
            if variant == "skewed" and table != "S":
                x, partner = (a, b) if table == "R" else (b, a)
                moved = random.choice(rows, rows // 10, replace=False)
                x[moved], partner[moved] = domain, np.arange(len(moved))
            _store(db, table, a, b, random if variant == "weighted" else None)

    view = """
        SELECT R.a AS x, S.a AS y, T.a AS z
        FROM R JOIN S ON S.a = R.b JOIN T ON T.a = S.b AND T.b = R.a"""
    database = _cached(f"triangle-{rows}-{domain}-{variant}", fill)
    return Case(database, view, ("R", "S", "T"), variant == "weighted")


def funnel(view_rows: int) -> Case:
    """A chain of three ever smaller tables, in which the cheapest cut differs from row to row."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(3)
        domains = (view_rows, view_rows // 5, 20, 20)
        for i, (table, fan_out) in enumerate({"R": 5, "S": 1.5, "T": 1.5}.items()):
            # Every value has a row, so that the view has exactly `view_rows`.
            further = random.integers(domains[i], size=int(domains[i] * (fan_out - 1)))
            a = np.concatenate([np.arange(domains[i]), further])
            _store(db, table, a, random.integers(domains[i + 1], size=len(a)), None)

    view = "SELECT DISTINCT R.a FROM R JOIN S ON S.a = R.b JOIN T ON T.a = S.b"
    return Case(_cached(f"funnel-{view_rows}", fill), view, ("R", "S", "T"))


def nested_groups(groups: int) -> Case:
    """Who can read what. A group is in ten others, and has two members and two files on average."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(4)
        for table, each in {"membership": 2, "nesting": 10, "file_grant": 2}.items():
            _store(db, table, *random.integers(groups, size=(2, each * groups)), None)

    database = _cached(f"nested-groups-{groups}", fill)
    return Case(database, can_read("true"), ("membership", "nesting", "file_grant"))


def can_read(people: str) -> str:
    """The view of `nested_groups`, with the recursion started from these memberships."""
    return f"""
        WITH RECURSIVE belongs (person, team) AS (
            SELECT a, b FROM membership WHERE {people}
            UNION
            SELECT person, nesting.b FROM belongs JOIN nesting ON nesting.a = team)
        SELECT DISTINCT person, file_grant.b AS file
        FROM belongs JOIN file_grant ON file_grant.a = team"""


def cycles(nodes: int) -> Case:
    """Three edges forward for each node, and one back for each hundred. None spans over 100."""

    def fill(db: Connection) -> None:
        random, forward = np.random.default_rng(5), 3 * nodes
        span = random.integers(1, 101, size=forward + nodes // 100)
        low = random.integers(nodes - span)
        is_forward = np.arange(len(span)) < forward
        _store(db, "edge", low + span * ~is_forward, low + span * is_forward, None)

    view = """
        WITH RECURSIVE reaches (origin, node) AS (
            SELECT a, b FROM edge
            UNION
            SELECT origin, edge.b FROM reaches JOIN edge ON edge.a = node)
        SELECT origin FROM reaches WHERE origin = node"""
    return Case(_cached(f"cycles-{nodes}", fill), view, ("edge",))


def people(rows: int, rules: tuple[str, ...]) -> Case:
    """The values that repeat in any of these columns. Each has five values for each row."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(6)
        email, phone = random.integers(5 * rows, size=(2, rows))
        weight = random.integers(1, 101, size=rows)
        db.register("arrays", {"id": np.arange(rows), "e": email, "p": phone, "weight": weight})
        db.execute("""
            CREATE TABLE person (id INTEGER PRIMARY KEY, email TEXT, phone TEXT, weight INTEGER);
            INSERT INTO person
            SELECT id, format('user{}@example.com', e), format('+1555{:07d}', p), weight
            FROM arrays""")

    repeated = "SELECT {0} AS repeated FROM person GROUP BY {0} HAVING count(*) > 1"
    view = " UNION ".join(map(repeated.format, rules))
    return Case(_cached(f"people-{rows}", fill), view, ("person",), weighted=True)


def orphans(rows: int) -> Case:
    """A tree in which a node has three children, less one node in 10,000. Keys are shuffled.

    Each missing node had three levels beneath it.
    """

    def fill(db: Connection) -> None:
        random = np.random.default_rng(7)
        keys, places = random.permutation(rows), np.arange(rows)
        missing = random.choice(places[rows // 81 + 1 : rows // 27 - 1], rows // 10_000, False)
        places = np.delete(places, missing)
        db.register("arrays", {"id": keys[places], "up": keys[np.maximum(places - 1, 0) // 3]})
        db.execute("""
            CREATE TABLE node (id INTEGER PRIMARY KEY, up INTEGER);
            INSERT INTO node SELECT id, nullif(up, id) FROM arrays ORDER BY id""")

    view = """
        SELECT id, up FROM node
        WHERE up IS NOT NULL
          AND NOT EXISTS (SELECT 1 FROM node AS parent WHERE parent.id = node.up)"""
    return Case(_cached(f"orphans-{rows}", fill), view, ("node",))


def large_orders(scale: float) -> Case:
    """The groups of TPC-H Q18's subquery."""
    view = f"""
        SELECT l_orderkey FROM lineitem
        GROUP BY l_orderkey HAVING sum(l_quantity) > {LARGE_QUANTITY}"""
    return Case(tpch("q18", scale).database, view, ("lineitem",))


def _store(
    db: Connection, table: str, a: np.ndarray, b: np.ndarray, weights: np.random.Generator | None
) -> None:
    columns = {"a": a, "b": b}
    if weights is not None:
        columns["weight"] = weights.integers(1, 101, size=len(a))
    db.register("arrays", {name: values.astype(np.int32) for name, values in columns.items()})
    db.execute(f"CREATE TABLE {table} AS FROM arrays")
    db.unregister("arrays")


def _cached(name: str, fill: Callable[[Connection], object]) -> Path:
    """The file gets its name only once it is whole, so an interrupted run leaves no torso."""
    path = CACHE / f"{name}.duckdb"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            draft = Path(folder, path.name)
            with quietly(duckdb.connect(draft)) as db:
                fill(db)
            draft.replace(path)
    return path
