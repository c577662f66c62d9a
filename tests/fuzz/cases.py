"""A case: tables, settings, a view, and a question about it with its options."""

from dataclasses import dataclass, field, replace

from propagate_delete import ANY
from tests.fuzz.choices import part
from tests.fuzz.queries import Queries, Query
from tests.fuzz.sizes import LOWERED
from tests.fuzz.tables import Tables
from tests.fuzz.views import THEMES, Views, theme_of

QUESTIONS = {
    "resilience": 24,
    "plan": 60,
    "responsibility": 5,
    "causes": 3,
    "robustness": 3,
    "witness": 5,
}


@dataclass
class Case:
    """Attributes:
    rules: The keywords of `Database.view`.
    tuples, options: The arguments of the question. Other views are `Query` objects here.
    stored: The views that are made in the database, by name.
    as_delete: The view and `where` are given as a DELETE statement.
    also: The rows of a table that a second statement deletes, such as `ta: v > 1`.
    sides: For each of the two answers, the size thresholds that are lowered.
    """

    question: str
    tables: list
    settings: dict
    rules: dict
    view: Query = None
    tuples: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    stored: dict = field(default_factory=dict)
    sides: list = field(default_factory=list)
    as_delete: bool = False
    also: str = ""

    @property
    def keywords(self):
        """The options as the product takes them."""
        others = {n: [q.sql for q in own] for n, own in self.options.items() if type(own) is list}
        keywords = self.options | others
        if self.as_delete:
            keywords = {"direct": False} | keywords | self.rules
            keywords.pop("where", None)
        return keywords

    @property
    def sql(self):
        if not self.as_delete:
            return self.view.sql
        where = f" WHERE {self.options['where']}" if "where" in self.options else ""
        second = self.also and f"; DELETE FROM {self.also.replace(':', ' WHERE', 1)}"
        return f"CREATE VIEW asked AS {self.view.sql}; DELETE FROM asked{where}{second}"

    def statements(self, **how):
        made = [statement for table in self.tables for statement in table.statements(**how)]
        return made + [f"CREATE VIEW {name} AS {sql}" for name, sql in self.stored.items()]


class Cases:
    """Draws one case, and leaves its tables on the engine's oracle connection."""

    def __init__(self, choose, engine, feature=None):
        self.choose, self.engine, self.feature = choose, engine, feature

    def case(self):
        choose, engine = self.choose, self.engine
        question = choose.production(QUESTIONS)
        self.theme = choose.production({name: own.weight for name, own in THEMES.items()})
        theme, feature = THEMES[self.theme], self.feature
        if feature:
            theme = theme_of(feature)
        with choose.part("tables"):
            drawn = Tables(choose, engine, feature and feature.type)
        self.tables = drawn.tables
        case = Case(question, self.tables, self.settings(), self.rules())
        engine.load(engine.oracle, case.settings, case.statements(foreign_keys=False))
        whole = {table.name for table in self.tables} & {*case.rules.get("protect", ())}
        grammar = Queries(choose, engine.name, drawn, whole)
        self.views, deletes = Views(grammar, engine), question in ("plan", "resilience")
        longest = theme.longest * (2.5 if choose.chance(0.06) else 1)
        choose.emphasis = theme.emphasis | {drawn.favourite: 8 if theme.tips else 2}
        case.view, rows, tipped = self.views.find(
            longest, tips=theme.tips, may_be_total=deletes, having=feature and feature.name
        )
        choose.emphasis = {}
        if question not in ("resilience", "robustness"):
            self.target(case, tipped or rows)
        if deletes:
            self.objective(case, len(set(map(repr, rows))))
        self.further_options(case)
        self.wrap(case)
        self.statement(case)
        case.stored, case.sides = (
            grammar.stored,
            self.sides(),
        )  # last, so a new size changes no case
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
    def sides(self):
        """A spot check can hide a wrong encoding, so most answers go without."""
        is_all = self.choose.chance(0.4)
        some = [n for n in LOWERED if is_all or n == "spot_checks" or self.choose.chance(0.5)]
        return [["spot_checks"] if self.choose.chance(0.6) else [], some]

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
        return self.choose.pick([None, *["c"] * 10, "c * 0.25", 3])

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

    @part
    def target(self, case, rows):
        is_optional = case.question != "plan"
        kind = self.choose.production({"tuple": 7, "where": 3, "no target": is_optional and 3})
        if kind == "tuple":
            for _ in range(self.choose.pick([1, 1, 1, 1, 2])):
                row = self.choose.pick(rows)
                case.tuples.append(tuple(ANY if self.choose.chance(0.15) else v for v in row))
        elif kind == "where":
            case.options["where"] = self.views.predicate(case.view, is_until=False)

    @part
    def objective(self, case, rows):
        choose, options = self.choose, case.options
        is_computed = any(column.keys is not None for column in case.view.columns)
        if choose.chance(0.45 if is_computed else 0.06) or case.view.is_total:
            options["until"] = self.views.predicate(case.view, is_until=True)
        if choose.chance(0.15 if len(case.tuples) != 1 else 0.02):
            options["at_least"] = min(rows, choose.pick([1, 1, 2]))
        if choose.chance(0.12):
            options["minimize"] = "view"
        for name in ("keep", "spare"):
            with choose.part(name):
                if choose.chance(0.08):
                    options[name] = [self.views.find(110)[0]]
        if choose.chance(0.1):
            options["side_effects"] = False

    @part
    def further_options(self, case):
        choose, options = self.choose, case.options
        may_flow = self.theme == "joins" and options.keys() <= {"where"}
        solver = choose.production({"auto": 40, "cpsat": 8, "flow": may_flow and 10})
        if solver != "auto":
            options["solver"] = solver
        if case.question == "responsibility":
            read = self.views.grammar.tables_in(case.view.sql)
            options["of"] = self.rows(choose.pick(t for t in self.tables if t.name in read))
        if case.question in ("causes", "robustness") and choose.chance(0.3):
            options["top"] = choose.pick([1, 2])
        elif case.question == "causes" and choose.chance(0.2):
            options["max"] = True

    @part
    def wrap(self, case):
        """Ways to show the same rows, of which the oracle need not know."""
        view = case.view
        is_plain = all(column.keys is None for column in view.columns)
        how = self.choose.production({"as it is": 25, "WITH": 1, "volatile column": is_plain})
        if how == "WITH":
            case.view = replace(view, sql=f"WITH shown AS ({view.sql}) SELECT * FROM shown")
        elif how == "volatile column":
            case.view = replace(view, sql=f"SELECT *, random() AS noise FROM ({view.sql}) shown")
            case.tuples = [(*row, ANY) for row in case.tuples]

    @part
    def statement(self, case):
        choose, options = self.choose, case.options
        deletes = case.question in ("plan", "resilience")
        if (deletes or case.question == "witness") and choose.chance(0.15):
            options["direct"] = True
        if deletes and choose.chance(0.05):
            options["check"] = True
        case.as_delete = deletes and not case.tuples and choose.chance(0.4)
        if (
            case.as_delete
            and options.keys().isdisjoint(("until", "at_least"))
            and choose.chance(0.5)
        ):
            case.also = self.rows(choose.pick(self.tables))


def _g_decides_v(table):
    return len({*zip(table.values("g"), table.values("v"), strict=True)}) == len(
        {*table.values("g")}
    )
