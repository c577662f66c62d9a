"""The TPC-H workloads at a small scale, for continuous integration: `python -m benchmarks.check`.

It fails on a wrong optimum, a wrong method or too much work. It never fails on time.
"""

import sys

from . import data
from .results import Record, table
from .workloads import run

SCALE = 0.1

# A row of Q3's join has at most 7 line items, one order and one customer. A few times that allows
# for any encoding of them, and is far below any table's size.
_WORK_FOR_ONE_ROW = 50


def main() -> int:
    chain = _rows("customer", "orders", "lineitem", "partsupp", "supplier")
    cycle = _rows("customer", "orders", "lineitem", "supplier")
    expectations = {
        "q3-row": (("flow", "reduction"), _WORK_FOR_ONE_ROW, _WORK_FOR_ONE_ROW),
        "q3-cascade": (("flow", "reduction"), _WORK_FOR_ONE_ROW, _WORK_FOR_ONE_ROW),
        "chain": (("flow",), 0, chain // 5),  # a sample
        # Only one line item in 25 has a supplier of its customer's nation.
        "cycle": (("flow",), 0, cycle // 25),
        "responsibility": (("flow",), chain, _WORK_FOR_ONE_ROW),
    }
    records = [run(name, SCALE, repeats=3) for name in expectations]
    print(table(records))
    found = [fault for each in records for fault in faults(each, *expectations[each.workload])]
    for fault in found:
        print(fault, file=sys.stderr)
    return int(bool(found))


def faults(record: Record, methods: tuple[str, ...], arcs: int, witnesses: int) -> list[str]:
    """Where a record departs from the allowed methods, arcs fetched and witnesses listed."""
    if record.error:
        return [f"{record.workload} failed"]
    found = [
        f"{record.workload} took {record.work[name]:,} {name}; at most {most:,} are allowed"
        for name, most in (("arcs", arcs), ("witnesses", witnesses))
        if record.work[name] > most
    ]
    if record.method not in methods:
        found.append(f"{record.workload} was solved by {record.method}, not {' or '.join(methods)}")
    return found


def _rows(*tables: str) -> int:
    with data.tpch("chain", SCALE).open() as db:
        return sum(db.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables)


if __name__ == "__main__":
    sys.exit(main())
