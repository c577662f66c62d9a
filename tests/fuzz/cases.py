"""A case: tables, settings, a view, and a question about it with its options."""

from dataclasses import dataclass, field

from propagate_delete import ANY
from tests.fuzz.choices import part
from tests.fuzz.expressions import SUBQUERY_TESTS, Column, Scope
from tests.fuzz.queries import Queries, Query
from tests.fuzz.sizes import LOWERED
from tests.fuzz.tables import Tables

QUESTIONS = {
    "resilience": 30,
    "plan": 52,
    "responsibility": 6,
    "causes": 3,
    "robustness": 3,
    "witness": 6,
}
_RARE = 0.001
_NOT_MONOTONE = (
    *("groups", "one total", "scalar subquery", "with windows", "LIMIT", "DISTINCT ON", "QUALIFY"),
    *("EXCEPT", "EXCEPT ALL", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "ANTI JOIN", "LATERAL"),
)
_TYPED = {"function": 3, "text": 3, "decimal": 2, "float": 2, "date": 2, "timestamp": 3}
_ONE_TABLE = {"no join": 6, "SELECT": 4, "table": 3}
# A fault mostly needs two or three productions to meet, so each case dwells on a few. An entry has
# a weight, the usual limit on the view's characters, and a factor for some productions' weights.
_THEMES = {
    "anything": (14, 180, {}),
    "joins": (
        *(28, 230),
        dict.fromkeys(_NOT_MONOTONE, _RARE) | {"no join": 0.1, "two joins": 3, "a column": 4},
    ),
    "thresholds": (22, 150, _TYPED | _ONE_TABLE | {"groups": 20, "HAVING": 5, "no WHERE": 8}),
    "subqueries": (
        *(17, 200),
        _TYPED
        | _ONE_TABLE
        | dict.fromkeys(SUBQUERY_TESTS, 3)
        | {"scalar subquery": 6, "WHERE": 5, "a column": 3},
    ),
    "ranks": (
        *(13, 220),
        _ONE_TABLE
        | {"LIMIT": 6, "DISTINCT ON": 4, "QUALIFY": 4, "with windows": 6, "derived table": 12},
    ),
    "recursions": (6, 330, {"recursion": 60, "no join": 3, "a column": 2}),
}
_ATTEMPTS = 200


class Skipped(Exception):
    """The database gives the case no single meaning, so there is nothing to compare."""


@dataclass
class Case:
    """Attributes:
    rules: The keywords of `Database.view`.
    tuples, options: The arguments of the question. Other views are `Query` objects here.
    stored: The views that are made in the database, by name.
    lowered: The size thresholds that are lowered for the second answer.
    """

    question: str
    tables: list
    settings: dict
    rules: dict
    view: Query = None
    tuples: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    stored: dict = field(default_factory=dict)
    lowered: list = field(default_factory=list)

    @property
    def keywords(self):
        """The options as the product takes them."""
        others = {n: [q.sql for q in own] for n, own in self.options.items() if type(own) is list}
        return self.options | others

    def statements(self, **how):
        made = [statement for table in self.tables for statement in table.statements(**how)]
        return made + [f"CREATE VIEW {name} AS {sql}" for name, sql in self.stored.items()]


class Cases:
    """Draws one case. It runs views on the oracle's connection, to find one that has rows."""

    def __init__(self, choose, engine):
        self.choose, self.engine = choose, engine

    def case(self):
        choose, engine = self.choose, self.engine
        question = choose.production(QUESTIONS)
        with choose.part("tables"):
            self.tables = Tables(choose, engine).drawn
        case = Case(question, self.tables, self.settings(), self.rules(), lowered=self.lowered())
        whole = {table.name for table in self.tables} & {*case.rules.get("protect", ())}
        self.grammar = Queries(choose, engine.name, self.tables, whole)
        engine.load(engine.oracle, case.settings, case.statements(foreign_keys=False))
        deletes = question in ("plan", "resilience")
        theme = choose.production({name: own[0] for name, own in _THEMES.items()})
        _, longest, choose.emphasis = _THEMES[theme]
        # The product's time grows faster than the length of a view, so few views are long.
        longest *= 2.5 if choose.chance(0.06) else 1
        case.view, rows = self.view_with_rows(longest, may_be_total=deletes)
        choose.emphasis = {}
        if question not in ("resilience", "robustness"):
            self.target(case, rows)
        if deletes:
            self.objective(case, len(set(map(repr, rows))))
        self.further_options(case)
        case.stored = self.grammar.views
        return case

    @part
    def settings(self):
        drawn = {}
        for text, values in self.engine.settings.items():
            with self.choose.part(text):
                if self.choose.chance(0.25 if values[1:] else 0):
                    drawn[text] = self.choose.pick(values[1:])
        return drawn

    @part
    def lowered(self):
        if self.choose.chance(0.4):
            return list(LOWERED)
        return [name for name in LOWERED if self.choose.chance(0.5)]

    @part
    def rules(self):
        choose, tables = self.choose, self.tables
        mode = choose.production({"cascade": 6, "restrict": 1, "ignore": 1})
        rules = {
            "cost": {table.name: cost for table in tables if (cost := self.cost())},
            "protect": [rows for table in tables if (rows := self.protection(table))],
            "only": [choose.pick(tables).name] * choose.chance(0.08),
            "fds": [f"{t.name}: g -> v" for t in tables if _g_decides_v(t) and choose.chance(0.2)],
            "foreign_keys": mode != "cascade" and mode,
            "soft_delete": [f"{table.name}.gone" for table in tables if table.is_soft],
            "references": [
                f"{table.name}(g) -> {link.parent}(id)"
                + (f" where {link.test}" if link.test else "")
                + (f" on delete {link.action}" if link.action else "")
                for table in tables
                if (link := table.link) and not link.is_declared
            ],
        }
        return {name: value for name, value in rules.items() if value}

    @part
    def cost(self):
        return self.choose.pick([None, "c", "c", "c", "c", "c", "c", "c * 0.25", 3])

    @part
    def protection(self, table):
        if not self.choose.chance(0.15):
            return None
        return table.name if self.choose.chance(0.4 if self.tables[1:] else 0) else self.rows(table)

    def rows(self, table):
        """Some rows of a table, as `--protect` and `--of` name them."""
        column = self.choose.pick(["id", "g", "v"])
        value = self.choose.pick(table.values(column) or ["1"])
        test = "IS" if value == "NULL" else self.choose.pick(["=", "=", "=", ">="])
        return f"{table.name}: {column} {test} {value}"

    def view_with_rows(self, longest, *, may_be_total):
        """An empty view is drawn again. One that the database rejects ends the case."""
        grammar, connection = self.grammar, self.engine.oracle
        for _ in range(_ATTEMPTS if self.choose.random else 1):
            known = dict(grammar.views)
            grammar.restart_aliases()
            with self.choose.part("view"):
                view = grammar.query(self.choose.pick([1, 1, 1, 2]))
            new = {name: sql for name, sql in grammar.views.items() if name not in known}
            fits = not self.choose.random or len(view.sql + "".join(new.values())) <= longest
            if fits and view.is_judgeable and (may_be_total or not view.is_total):
                for name in new:
                    connection.execute(f"DROP VIEW IF EXISTS {name}")
                    connection.execute(f"CREATE VIEW {name} AS {grammar.views[name]}")
                if grammar.tables_in(view.sql) and (
                    rows := connection.execute(view.sql).fetchall()
                ):
                    return view, rows
            grammar.views = known
            self.choose.forget_last_part()
        raise Skipped("no view with rows")

    @part
    def target(self, case, rows):
        is_optional = case.question != "plan"
        kind = self.choose.production({"tuple": 5, "where": 3, "no target": is_optional and 3})
        if kind == "tuple":
            rows = sorted(rows, key=repr)
            for _ in range(self.choose.pick([1, 1, 1, 2])):
                row = self.choose.pick(rows)
                case.tuples.append(tuple(ANY if self.choose.chance(0.2) else v for v in row))
        elif kind == "where":
            case.options["where"] = self.predicate(case.view, holds=True)

    def predicate(self, view, *, holds):
        """A test of the view's columns that some row meets, or fails, if one is soon found."""
        for attempts_left in reversed(range(4 if self.choose.random else 1)):
            with self.choose.part("predicate"):
                columns = tuple(Column(column.sql, column.type) for column in view.columns)
                test = self.grammar.test(Scope(columns, int(self.choose.chance(0.1))), 1)
            some = f"SELECT 1 FROM ({view.sql}) v WHERE {'' if holds else 'NOT '}({test})"
            if not attempts_left or self.engine.oracle.execute(some).fetchall():
                return test
            self.choose.forget_last_part()
        return None

    @part
    def objective(self, case, rows):
        choose, options = self.choose, case.options
        if choose.chance(0.2) or case.view.is_total:
            options["until"] = self.predicate(case.view, holds=False)
        if choose.chance(0.15 if len(case.tuples) != 1 else 0.02):
            options["at_least"] = min(rows, choose.pick([1, 1, 2]))
        if choose.chance(0.12):
            options["minimize"] = "view"
        for name in ("keep", "spare"):
            with choose.part(name):
                if choose.chance(0.08):
                    options[name] = [self.view_with_rows(110, may_be_total=False)[0]]
        if choose.chance(0.1):
            options["side_effects"] = False

    @part
    def further_options(self, case):
        choose, options = self.choose, case.options
        solver = choose.production({"auto": 40, "cpsat": 8, "flow": 0.5})
        if solver != "auto":
            options["solver"] = solver
        if case.question == "responsibility":
            read = self.grammar.tables_in(case.view.sql)
            options["of"] = self.rows(choose.pick(t for t in self.tables if t.name in read))
        if case.question in ("causes", "robustness") and choose.chance(0.3):
            options["top"] = choose.pick([1, 2])
        elif case.question == "causes" and choose.chance(0.2):
            options["max"] = True


def _g_decides_v(table):
    return len({*zip(table.values("g"), table.values("v"), strict=True)}) == len(
        {*table.values("g")}
    )
