"""Small inputs whose answers are known, for the oracles and the product alike."""

from dataclasses import replace

from tests.oracle.cases import INTEGER, WILD, Case, Rows, Table, Target, join, parse_body


def case_of(body, head="", **rows):
    atoms = parse_body(body)
    tables = {
        name: Table(name, dict.fromkeys(variables, INTEGER), tuple(rows.get(name, ())))
        for name, variables, _ in atoms
    }
    protect = tuple(Rows(name) for name, _, protected in atoms if protected)
    return Case(tables, join(body, tables, head), protect)


def protecting(case, names):
    return replace(case, protect=tuple(map(Rows, names)))


EXAMPLE = case_of(
    "R(x,y), S(y,z,w), T(w,u)",
    head="xu",
    R=[(1, 3), (1, 4), (2, 3)],
    S=[(3, 5, 7), (3, 6, 7), (4, 5, 7)],
    T=[(7, 9)],
)
EXAMPLE_ROW = Target(((1, 9),))
EXAMPLE_PLAN_COSTS = [("", 1), ("T", 2), ("RT", 3), ("RST", None)]
"""By the tables that are protected."""

_PAIRS = [(1, 1), (1, 2), (2, 2), (3, 3)]
NETWORK = case_of("A(x), R(x,y), S(y,z)", A=[(1,), (2,), (3,)], R=_PAIRS, S=_PAIRS)

# On these two, the paper's full domination read literally gives a cost one too high.
PROTECTED_COVER = case_of(
    "A^x(x), R(x,y), S(x,z)",
    A=[(0,), (1,)],
    R=[(0, 0), (1, 0), (1, 1)],
    S=[(0, 0), (0, 1), (1, 0), (1, 1)],
)
DOMINATED_SUSPECT = case_of(
    "A(x), R(x,y), W(x,y,z)",
    A=[(0,), (1,)],
    R=[(1, 0), (1, 1)],
    W=[(0, 0, 1), (0, 1, 0), (1, 0, 0), (1, 0, 1), (1, 1, 0)],
)

CONTINGENCY_COSTS = {
    "example T(7,9)": (EXAMPLE, EXAMPLE_ROW, Rows("T", (7, 9)), 0),
    "example R(1,3)": (EXAMPLE, EXAMPLE_ROW, Rows("R", (1, 3)), 1),
    "example R(1,4)": (EXAMPLE, EXAMPLE_ROW, Rows("R", (1, 4)), 1),
    "example S(4,5,7)": (EXAMPLE, EXAMPLE_ROW, Rows("S", (4, 5, 7)), 1),
    "example S(3,5,7)": (EXAMPLE, EXAMPLE_ROW, Rows("S", (3, 5, 7)), 2),
    "example S(3,6,7)": (EXAMPLE, EXAMPLE_ROW, Rows("S", (3, 6, 7)), 2),
    "example S(3,*,7)": (EXAMPLE, EXAMPLE_ROW, Rows("S", (3, WILD, 7)), 1),
    "example R(2,3)": (EXAMPLE, EXAMPLE_ROW, Rows("R", (2, 3)), None),
    "network R(1,2)": (NETWORK, Target(), Rows("R", (1, 2)), 3),
    "network R(1,*)": (NETWORK, Target(), Rows("R", (1, WILD)), 2),
    "protected cover": (PROTECTED_COVER, Target(), Rows("S", (1, 1)), 2),
    "dominated suspect": (DOMINATED_SUSPECT, Target(), Rows("W", (1, 1, 0)), 1),
}


def triangle_of(clauses):
    """The paper's reduction from 3SAT: resilience is 6mn exactly if the formula is satisfiable.

    A clause is three literals of different variables: v or -v, with v from 1 to n. Each variable
    is a ring of 12m nodes, coloured a, b, c in turn. The edge from an even node stands for v and
    that from an odd node for -v. A chord closes a triangle over each two neighbouring edges.
    """
    ring = 12 * len(clauses)
    same = {}
    for number, clause in enumerate(clauses):
        # Of the six edges of the clause's segment, one has the literal's colour and sign.
        starts = [
            (abs(v), 12 * number + colour + 3 * ((colour % 2 == 0) != (v > 0)))
            for colour, v in enumerate(clause)
        ]
        for (variable, start), following in zip(starts, [*starts[1:], starts[0]], strict=True):
            same[variable, start + 1] = following

    def node(variable, position):
        variable, position = same.get((variable, position % ring), (variable, position % ring))
        return variable * ring + position

    edges = {"R": [], "S": [], "T": []}
    for variable in sorted({abs(v) for clause in clauses for v in clause}):
        for start in range(ring):
            for step in (1, -2):
                edges["RST"[start % 3]].append(
                    (node(variable, start), node(variable, start + step))
                )
    return case_of("R(x,y), S(y,z), T(z,x)", **edges)
