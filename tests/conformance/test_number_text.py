"""The text of a number has all its digits."""

from contextlib import closing

from propagate_delete import sql
from propagate_delete.backends import open_backend
from tests.oracle.cases import Table


def test_numbers_survive_their_text(engine):
    rows = ((2**63 - 1, 0.1 + 0.2), (None, None))
    engine.create([Table("t", {"a": "BIGINT", "b": "DOUBLE PRECISION"}, rows)])
    with closing(open_backend(engine.source(), read_only=True)) as backend, backend.snapshot():
        texts = [backend.number_text(sql.column("t", name)) for name in "ab"]
        found = backend.rows(sql.select(texts, [backend.scan(backend.find(["t"]), "t")]))
    assert {(a and int(a), b and float(b)) for a, b in found} == set(rows)
