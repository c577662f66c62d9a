"""Writes a conjunctive query as the paper does: q(x, u) :- R(x, y), S(y, z, w), T(w, u)."""

from collections.abc import Collection, Iterable
from functools import cached_property

from sqlglot import exp

from ... import sql
from ...inputs.text import printable
from ...sql.schema import Table
from ..normal_form import as_compared, free_columns, substituted
from ..parse.text import quoted
from .blocks import Atom
from .conjunctive import ConjunctiveQuery


class Notation:
    """Names for the atoms and variables of one query. A variable is named after a column."""

    def __init__(self, query: ConjunctiveQuery, protected: Collection[Table], dialect: str) -> None:
        self._query, self._protected, self._dialect = query, protected, dialect

    @cached_property
    def _variables(self) -> dict[int, str]:
        names: dict[int, str] = {}
        for (alias, column), variable in self._query.variable_of.items():
            if variable not in names:
                name = printable(self._query.atom(alias).names.get(column, column))
                names[variable] = f"{self.name(alias)}.{name}" if name in names.values() else name
        # A predicate may read a column through a variable of its own.
        for terms in self._query.terms.values():
            for variable, value in terms.items():
                read = next(iter(free_columns(value)))
                names.setdefault(variable, names.get(self._query.variable_of[read], read[1]))
        return names

    def variables(self, variables: Iterable[int]) -> list[str]:
        return list(dict.fromkeys(self._variables[variable] for variable in sorted(variables)))

    def name(self, alias: str) -> str:
        """The table's name, or the user's alias where the table is used twice."""
        atom = self._query.atom(alias)
        twins = [other for other in self._query.atoms if other.table == atom.table]
        if atom.table and len(twins) == 1:
            return printable(atom.table.name)
        namesakes = [other.alias for other in self._query.atoms if other.label == atom.label]
        return printable(atom.label) + f"#{namesakes.index(alias) + 1}" * (len(namesakes) > 1)

    def expression(self, value: exp.Expr) -> str:
        names = {name: exp.Var(this=self._term(name)) for name in free_columns(value)}
        return quoted(_unwrapped(substituted(value, names)), self._dialect)

    def rule(self, name: str) -> str:
        query = self._query
        body = [self._atom(atom) for atom in query.atoms]
        body += (self.expression(test) for test in self._selections())
        body += (self.expression(predicate.test) for predicate in query.predicates)
        return (
            f"{printable(name)}({', '.join(map(self.expression, query.head))}) :- {', '.join(body)}"
        )

    def _atom(self, atom: Atom) -> str:
        terms = ", ".join(self._term((atom.alias, column.name)) for column in atom.columns)
        is_rule = atom.recursion or atom.previous
        exogenous = not is_rule and (atom.table is None or atom.table in self._protected)
        return (
            f"{printable(atom.table.name if atom.table else atom.label)}{'^x' * exogenous}({terms})"
        )

    def _term(self, column: tuple[str, str]) -> str:
        variable = self._query.variable_of[column]
        constant = self._query.constants.get(variable)
        return self._variables[variable] if constant is None else quoted(constant, self._dialect)

    def _selections(self) -> Iterable[exp.Expr]:
        """Those that the atoms' repeated variables and constants do not show already."""
        for test in (test for tests in self._query.selections.values() for test in tests):
            equality = isinstance(test, exp.EQ | exp.NullSafeEQ | exp.Is)
            if not equality or self.expression(test.this) != self.expression(test.expression):
                yield test


def _unwrapped(value: exp.Expr) -> exp.Expr:
    def plain(node: exp.Expr) -> exp.Expr:
        return sql.bare(node) if isinstance(sql.bare(node), exp.Var) else node

    return as_compared(value).transform(plain)
