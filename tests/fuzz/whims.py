"""Whether a view's rows are up to the database, as with the order in which floats are added."""

import re
from collections import Counter

from tests.fuzz.oracle import Oracle


def is_whim(oracle):
    """Whether a run of the oracle's differs with the rows stored backwards, or by another plan."""
    case, engine = oracle.case, oracle.engine
    usual = case.statements(foreign_keys=False)
    other_way, usual_way = engine.other_evaluation
    try:
        engine.load(engine.oracle, case.settings, [*usual, other_way])
        if _differs(oracle):
            return True
        engine.oracle.execute(usual_way)
        if re.search(r"rowid|ctid", repr(case)):  # whose rows rightly depend on the storage
            return False
        # SQLite stores rows in the order of an INTEGER PRIMARY KEY.
        backwards = case.statements(foreign_keys=False, backwards=True)
        backwards = [text.replace("INTEGER PRIMARY", "INT PRIMARY") for text in backwards]
        engine.load(engine.oracle, case.settings, backwards)
        return _differs(oracle)
    finally:
        engine.load(engine.oracle, case.settings, [usual_way, *usual])


def _differs(oracle):
    again = Oracle(oracle.case, oracle.engine)
    same_row = dict(zip(_by_values(oracle), _by_values(again), strict=True))
    for (view, *changed), rows in oracle.seen.items():
        found = again.run(view, *([same_row[row] for row in own] for own in changed))
        if _bag(found) != _bag(rows):
            return True
    return False


def _by_values(oracle):
    return sorted(oracle.values, key=lambda row: (row.table, repr(oracle.values[row])))


def _bag(rows):
    return Counter((identity, row) for identity, own in rows.items() for row in own)
