"""The right answers to the recursive workloads, found by SciPy and without the product."""

from collections import defaultdict

import numpy as np

from .baselines import solve_ilp
from .data import Case, Connection


def separate_ways(case: Case, person: int, file: int) -> int:
    """How many ways lead from a person to a file that share no row. Each needs a deletion."""
    from scipy.sparse.csgraph import maximum_flow

    with case.open() as db:
        tails, heads = _arcs(
            db,
            f"""SELECT 0, b + 2 FROM membership WHERE a = {person}
            UNION ALL SELECT a + 2, b + 2 FROM nesting WHERE a <> b
            UNION ALL SELECT a + 2, 1 FROM file_grant WHERE b = {file}""",
        )
    return int(maximum_flow(_matrix(tails, heads), 0, 1).flow_value)


def edges_on_cycles(db: Connection) -> list[tuple[int, int]]:
    from scipy.sparse.csgraph import connected_components

    tails, heads = _arcs(db, "SELECT a, b FROM edge")
    _, component = connected_components(_matrix(tails, heads), connection="strong")
    inside = component[tails] == component[heads]
    return list(zip(tails[inside].tolist(), heads[inside].tolist(), strict=True))


def feedback_edges(case: Case) -> int:
    """The fewest edges that break every cycle, from a list of all cycles and HiGHS."""
    with case.open() as db:
        edges = edges_on_cycles(db)
    leaving = defaultdict(list)
    for number, (tail, head) in enumerate(edges):
        leaving[tail].append((number, head))

    # Each cycle is found from its lowest node.
    cycles, paths = [], [([start], []) for start in list(leaving)]
    while paths:
        nodes, numbers = paths.pop()
        for number, head in leaving[nodes[-1]]:
            if head == nodes[0]:
                cycles.append([*numbers, number])
            elif head > nodes[0] and head not in nodes:
                paths.append(([*nodes, head], [*numbers, number]))
    if not cycles:
        return 0
    # Shorter cycles are padded with edges that cost more than all the real ones.
    count, longest = len(edges), max(map(len, cycles))
    padded = np.array([[*cycle, *range(count, count + longest - len(cycle))] for cycle in cycles])
    return solve_ilp(padded, np.array([1] * count + [count + 1] * longest)).cost


def _arcs(db: Connection, query: str) -> list[np.ndarray]:
    return list(db.execute(f"FROM ({query}) AS arcs (tail, head)").fetchnumpy().values())


def _matrix(tails: np.ndarray, heads: np.ndarray) -> object:
    from scipy.sparse import csr_array

    size = int(max(tails.max(initial=1), heads.max(initial=1))) + 1
    return csr_array((np.ones(len(tails), dtype=np.int32), (tails, heads)), shape=(size, size))
