"""`--output` on a large CSV file, beside reading that file."""

import tempfile
from dataclasses import replace
from pathlib import Path

import duckdb

from .measure import Measurement, apart, measure
from .product import Answer
from .results import Outcome, at_most
from .verify import require

_ORDERS = """
SELECT
    n AS id,
    hash(n) % 50000 AS customer,
    DATE '2020-01-01' + (n % 1500)::INT AS day,
    (hash(n, 1) % 100000 / 100)::DECIMAL(9, 2) AS total,
    CASE WHEN hash(n, 2) % 100 = 0 THEN 'void' ELSE 'paid' END AS status,
    CASE WHEN n % 10 = 0 THEN 'Ring twice, then wait' ELSE 'Order ' || n END AS note
FROM range(?) AS numbers (n)"""


def cleaned_csv(scale: float, repeats: int) -> Outcome:
    """One row in a hundred goes. A word in each line tells which file it belongs in."""
    rows = round(10**6 * scale)
    with tempfile.TemporaryDirectory() as folder:
        file, output = Path(folder, "orders.csv"), Path(folder, "clean")
        duckdb.sql(_ORDERS, params=[rows]).write_csv(str(file))
        baseline, ours = apart(reading, file, repeats), apart(writing, file, output, repeats)
        header, *lines = file.read_bytes().splitlines(keepends=True)
        for place, word in ((output, b",paid,"), (output / "removed", b",void,")):
            expected = header + b"".join(line for line in lines if word in line)
            require((place / file.name).read_bytes() == expected, f"{place.name} has other bytes")
    title, score = f"--output on a CSV file of {rows:,} rows", at_most(2, ours, baseline)
    return Outcome(title, ours, "reading it with --data", baseline, score, "the same bytes")


def reading(file: Path, repeats: int) -> Measurement:
    from propagate_delete import connect

    return measure(lambda _: connect(data=[file]).close(), repeats)


def writing(file: Path, output: Path, repeats: int) -> Measurement:
    """Time the writing of a finished plan's files, with their checks."""
    from propagate_delete import connect

    with connect(data=[file]) as db:
        plan = db.view("FROM orders WHERE status = 'void'").resilience(side_effects=False)
        timed = measure(lambda _: plan.write_files(output), repeats)
    return replace(timed, answer=Answer({}))
