"""Random nestings of `constructs`, over tables so small that every deletion can be tried."""

import re
from dataclasses import dataclass, replace

from tests.oracle.cases import INTEGER, WILD, ForeignKey, Table
from tests.oracle.constructs import AS_KEYS, CHOICES, CONSTRUCTS, ONE_ROW, Construct
from tests.oracle.deletions import Deletions, Goal, Shape

_COLUMNS = {"a": INTEGER, "b": INTEGER}
_DOMAINS = ((0, 1), (0, 1, 2), (0, 1, 2), (0, 1, None), (-1, 1, 2), (-2, 0, 1, None))
_COST = "coalesce(abs(a + 2 * b) % 4, 1)"
_HIDDEN = re.compile(r"\[(.*?)\]")


@dataclass(frozen=True)
class Nesting:
    construct: Construct
    choices: dict
    sources: dict
    """For each alias, a table's name or another nesting."""

    def sql(self, dialect, *, keyed=False):
        template = _HIDDEN.sub(r"\1" if keyed else "", self.construct.spelled(dialect))
        sources = {
            alias: f"{source if isinstance(source, str) else f'({source.sql(dialect)})'} {alias}"
            for alias, source in self.sources.items()
        }
        return template.format(**self.choices, **sources)

    @property
    def shape(self):
        return Shape(self.sql("sqlite", keyed=True), computed=("b",) * self.construct.computed)

    @property
    def tables(self):
        parts = self.sources.values()
        return set().union(*({part} if isinstance(part, str) else part.tables for part in parts))


@dataclass(frozen=True)
class Instance:
    """A view with rows, its tables (parents first), and the terms on which rows may be deleted."""

    tables: tuple
    view: Nesting
    weighted: bool
    guarded: bool

    def price(self, row):
        name, (a, b) = row
        if self.guarded and name == self.tables[-1].name and a == 1:
            return None
        return abs(a + 2 * b) % 4 if self.weighted and None not in (a, b) else 1

    def rules(self):
        """The prices as options of the product."""
        return {
            "protect": [f"{self.tables[-1].name}: a = 1"] * self.guarded,
            "cost": {table.name: _COST for table in self.tables if self.weighted},
        }

    def oracle(self):
        return Deletions(self.tables, self.view.shape, self.price)

    def statements(self):
        return [statement for table in self.tables for statement in table.statements()]


def constructs_of(dialect):
    return [name for name, each in CONSTRUCTS.items() if dialect not in each.lacking.split()]


def random_nesting(rng, construct, depth, dialect, names):
    """This construct over the named tables, with up to `depth` levels of others beneath it."""
    sources = {}
    for alias in re.findall(r"\{([xyzgh])\}", construct.sql):
        if depth and rng.random() < (0.3 if sources else 0.8):
            inner = rng.choice([ONE_ROW, *(CONSTRUCTS[name] for name in constructs_of(dialect))])
            part = random_nesting(rng, inner, depth - 1, dialect, names)
            fits = inner.is_plain or alias in "gh"
            sources[alias] = part if fits else Nesting(AS_KEYS, {}, {"g": part})
        else:
            sources[alias] = rng.choice(names)
    return Nesting(construct, {slot: rng.choice(some) for slot, some in CHOICES.items()}, sources)


def random_instance(rng, construct, depth, dialect="duckdb", *, copies=True, foreign_keys=True):
    """Of at most nine rows, which are those of the tables that the view reads or cascades to."""
    while True:
        view = random_nesting(rng, construct, depth, dialect, rng.choice(["r", "rs", "rs", "rrst"]))
        referencing = foreign_keys and rng.random() < 0.25
        names = sorted(view.tables | ({"r", "t"} if referencing else set()))
        tables = _random_tables(rng, names, copies)
        if referencing:
            tables = _with_foreign_key(rng, tables)
        instance = Instance(tuple(tables), view, rng.random() < 0.4, rng.random() < 0.25)
        if sum(len(table.rows) for table in tables) <= 9 and instance.oracle().rows():
            return instance


def random_target(rng, oracle):
    """Some of the rows that the view has now, by tuples or by a predicate."""
    rows = sorted(oracle.shown(), key=repr)
    if rng.random() < 0.25:
        tests = [random_predicate(rng) for _ in range(5)]
        if met := [test for test in tests if any(oracle.passes(test, row) for row in rows)]:
            return Goal(where=met[0])
    with_a, with_b = rng.choice([(True, True), (True, True), (True, False), (False, True)])
    some = [rng.choice(rows) for _ in range(rng.choice([1, 1, 1, 2]))]
    patterns = ((a if with_a else WILD, b if with_b else WILD) for a, b in some)
    return Goal(tuple(dict.fromkeys(patterns)))


def random_predicate(rng):
    comparison = f"{rng.choice(CHOICES['op'])} {rng.choice(CHOICES['k'])}"
    forms = ["b {}", "b {}", "b {}", "a {}", "a + b {}", "b {} OR a IS NULL", "COALESCE(b, 0) {}"]
    return rng.choice(forms).format(comparison)


def random_until(rng, oracle):
    """A goal with a predicate, which mostly does not hold yet."""
    target = rng.choice([Goal(), random_target(rng, oracle)])
    goals = [replace(target, until=random_predicate(rng)) for _ in range(4)]
    return next((goal for goal in goals if not oracle.reaches(goal, frozenset())), goals[0])


def _random_tables(rng, names, copies):
    values, tables = rng.choice(_DOMAINS), []
    for name, size in zip(names, [(7,), (5, 3), (3, 3, 2)][len(names) - 1], strict=True):
        rows = [(rng.choice(values[:2] + values), rng.choice(values)) for _ in range(size)]
        if not copies or rng.random() < 0.4:
            rows = dict.fromkeys(rows)
        tables.append(Table(name, _COLUMNS, tuple(rows)))
    return tables


def _with_foreign_key(rng, tables):
    """t gets a row for each value of one column of r, which references it."""
    r, *others, _ = tables
    column = rng.choice("ab")
    values = sorted({r.named(row)[column] for row in r.rows} - {None})
    parent = Table("t", _COLUMNS, tuple((v, rng.choice(values)) for v in values), ("a",))
    return [parent, *others, replace(r, foreign_keys=(ForeignKey((column,), "t", ("a",)),))]
