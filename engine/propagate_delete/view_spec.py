"""A view as the user gave it, and the same bound to one version of the catalog."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .backends.base import Backend
from .errors import InputError, UnsupportedSQLError
from .lineage.exactness import NotConjunctive, ViewRows, exact_queries
from .lineage.recursion_limits import check_recursions_end
from .lineage.rules import Cost, ForeignKeyMode, Rules, read_rules
from .query.options import Options
from .query.parse.definitions import Definition
from .query.resolve.resolver import Resolver
from .query.view import ViewQuery, view_query


@dataclass(frozen=True)
class BoundView:
    view: ViewQuery
    rules: Rules
    options: Options


@dataclass(frozen=True)
class ViewSpec:
    """`definitions` are all views of the file, which `definition` may use."""

    definition: Definition
    definitions: Sequence[Definition]
    written_in: str
    protect: Sequence[str]
    cost: Mapping[str, Cost]
    fds: Sequence[str]
    foreign_keys: ForeignKeyMode

    def kept(self, backend: Backend, limit: int) -> ViewQuery:
        """For `--keep`, a materialized view stays constant unless its definition flattens."""
        try:
            view = self.bound(backend).view
            check_recursions_end(view, limit)
            if view.materialized(opened=True):
                exact_queries(ViewRows(view, by_row=True), limit)
        except (NotConjunctive, UnsupportedSQLError):
            return self.bound(backend, opens_materialized=False).view
        return view

    def bound(self, backend: Backend, *, opens_materialized: bool = True) -> BoundView:
        resolver = Resolver(backend, self.definitions, self.written_in, opens_materialized)
        options = Options(backend, resolver)
        rules = read_rules(options, self.protect, self.cost, self.fds, self.foreign_keys)
        view = view_query(backend, resolver, self.definition, rules.protected)
        for table in view.materialized(opened=True):
            if table in {*rules.protected, *rules.protected_rows, *rules.costs}:
                raise InputError(
                    f"--protect or --cost names the materialized view {table.name}, which is read "
                    "through its definition. Name the tables beneath it."
                )
        return BoundView(view, rules, options)
