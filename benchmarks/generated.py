"""Small random databases with very many witnesses, or with a hard few. No row repeats."""

import numpy as np

from .data import CHAIN_TABLES, CHAIN_VIEW, Case, Connection, _cached


def star(rows: int, domain: int) -> Case:
    """R(x, a), S(x, b) and T(x, c), each of `rows` random pairs. The view's rows are the x."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(8)
        for table, column in zip("RST", "abc", strict=True):
            _store(db, table, _random_rows(random, rows, domain, ("x", column)))

    view = "SELECT R.x FROM R JOIN S ON S.x = R.x JOIN T ON T.x = R.x"
    return Case(_cached(f"star-{rows}-{domain}", fill), view, ("R", "S", "T"))


def chain5(weighted: bool = False, rows: int = 1000, domain: int = 100) -> Case:
    """Five tables (a, b) of random pairs in a chain. Weighted, a row costs from 1 to 99."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(9)
        for table in CHAIN_TABLES:
            columns = _random_rows(random, rows, domain, ("a", "b"))
            weight = random.integers(1, 100, size=len(columns["a"]))
            _store(db, table, {**columns, "weight": weight} if weighted else columns)

    name = f"chain5-{rows}-{domain}{'-weighted' if weighted else ''}"
    return Case(_cached(name, fill), CHAIN_VIEW, CHAIN_TABLES, weighted)


def tripod(triples: int = 300, domain: int = 100) -> Case:
    """A(x), B(y) and C(z) with every value, and random triples W(x, y, z)."""

    def fill(db: Connection) -> None:
        _store(db, "W", _random_rows(np.random.default_rng(10), triples, domain, ("x", "y", "z")))
        for table, column in zip("ABC", "xyz", strict=True):
            _store(db, table, {column: np.arange(domain)})

    view = """
        SELECT W.x, W.y, W.z
        FROM W JOIN A ON A.x = W.x JOIN B ON B.y = W.y JOIN C ON C.z = W.z"""
    return Case(_cached(f"tripod-{triples}-{domain}", fill), view, ("A", "B", "C", "W"))


def _random_rows(
    random: np.random.Generator, rows: int, domain: int, names: tuple[str, ...]
) -> dict[str, np.ndarray]:
    """So many draws, with the repeats dropped."""
    drawn = np.unique(random.integers(domain, size=(rows, len(names))), axis=0)
    return dict(zip(names, drawn.T, strict=True))


def _store(db: Connection, table: str, columns: dict[str, np.ndarray]) -> None:
    db.register("arrays", {name: values.astype(np.int32) for name, values in columns.items()})
    db.execute(f"CREATE TABLE {table} AS FROM arrays")
    db.unregister("arrays")
