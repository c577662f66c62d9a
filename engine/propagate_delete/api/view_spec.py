"""A view as the user gave it, and the same bound to one version of the catalog."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

from ..backends.base import Backend
from ..base.choices import ForeignKeyMode, Minimize, Solver
from ..base.errors import InputError, UnsupportedSQLError
from ..base.immutable import immutable
from ..lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ..lineage.horn.recursion_limits import check_recursions_end
from ..query.options import Options
from ..query.parse.definitions import Definition, Delete
from ..query.resolve.resolver import Resolver
from ..query.view import ViewQuery, view_query
from ..snapshot.file_columns import notes_on_files
from ..snapshot.rules import Cost, Rules, read_rules, with_marks
from ..snapshot.soft_deletes import blind_to_marks, check_hidden
from ..sql.schema import StoredView, Table
from .targets import TargetSpec


@immutable
class BoundView:
    """There is one of the `views` for each DELETE statement, or else just one."""

    views: Sequence[ViewQuery]
    rules: Rules
    options: Options
    stored_views: Sequence[StoredView]

    @property
    def view(self) -> ViewQuery:
        return self.views[0]


@immutable
class ViewSpec:
    """`definitions` are all views of the file, which `definition` may use.

    If there are `deletes`, they stand in its place.
    """

    definition: Definition
    definitions: Sequence[Definition]
    written_in: str
    protect: Sequence[str] = ()
    cost: Mapping[str, Cost] = field(default_factory=dict)
    fds: Sequence[str] = ()
    foreign_keys: ForeignKeyMode = "cascade"
    references: Sequence[str] = ()
    soft_delete: Sequence[str] = ()
    only: Sequence[str] = ()
    search_path: Sequence[Sequence[str]] = ()
    deletes: Sequence[Delete] = ()

    def of(self, definition: Definition, definitions: Sequence[Definition]) -> "ViewSpec":
        """Another view under the same rules."""
        return replace(self, definition=definition, definitions=definitions, deletes=())

    def asked_about(self, backend: Backend) -> BoundView:
        bound = self.bound(backend)
        for view in bound.views:
            check_hidden(backend, view.query, bound.rules.live_marks, view.title)
        return bound

    def kept(self, backend: Backend, limit: int) -> ViewQuery:
        """The view for `--keep` or `--spare`. A materialized view too hard to trace is constant."""
        try:
            bound = self.bound(backend)
            check_recursions_end(bound.view, limit)
            if bound.view.materialized(opened=True):
                exact_queries(ViewRows(bound.view, by_row=True), limit)
        except (NotConjunctive, UnsupportedSQLError):
            bound = self.bound(backend, opens_materialized=False)
        view = blind_to_marks(bound.view, bound.rules.marks) if self.soft_delete else bound.view
        check_hidden(backend, view.query, bound.rules.live_marks, view.title)
        return view

    def unprotected(self, backend: Backend) -> ViewQuery:
        """The view with every table traced."""
        return replace(self, protect=(), only=()).bound(backend).view

    def bound(
        self, backend: Backend, *, opens_materialized: bool = True, traced: Table | None = None
    ) -> BoundView:
        """The view is read as if rows of `traced` could go, even if that table is protected."""
        resolver = Resolver(backend, self.definitions, self.written_in, opens_materialized)
        options = Options(backend, resolver, self.search_path)
        rules = read_rules(
            options,
            self.protect,
            self.cost,
            self.fds,
            self.foreign_keys,
            self.references,
            self.only,
        )

        def views_under(rules: Rules) -> list[ViewQuery]:
            protected = rules.protected - {traced}
            if not self.deletes:
                return [view_query(backend, resolver, self.definition, protected)]
            from .deletes import views_of

            return views_of(self.deletes, options, protected, rules.marks)

        views = views_under(rules)
        tables = {table for view in views for table in view.tables}
        if self.soft_delete:
            rules = with_marks(rules, options, self.soft_delete, tables)
        if (rules := rules.limited_to(backend, tables)).excluded or (self.deletes and rules.marks):
            views = views_under(rules)
        for table in (table for view in views for table in view.materialized(opened=True)):
            if table in {*rules.protected, *rules.protected_rows, *rules.costs, *rules.only}:
                raise InputError(
                    f"--protect, --cost or --only names the materialized view {table.name}, which "
                    "is read through its definition. Name the tables beneath it."
                )
        # This refuses a column of a file that is in doubt. What a DELETE reads is known later.
        notes_on_files(backend, rules, [] if self.deletes else [views[0].query])
        return BoundView(views, rules, options, [*dict.fromkeys(resolver.stored_views)])


@immutable
class PlanSpec:
    """What `View.plan` or `View.resilience` is asked."""

    target: TargetSpec
    minimize: Minimize = "source"
    keep: Sequence[ViewSpec] = ()
    at_least: int | None = None
    solver: Solver = "auto"
    side_effects: bool = True
    spare: Sequence[ViewSpec] = ()
    direct: bool | None = None
    check: bool = False

    def under_only(self, table: str) -> "PlanSpec":
        keep, spare = ([replace(v, only=[table]) for v in own] for own in (self.keep, self.spare))
        return replace(self, keep=keep, spare=spare, solver="auto", side_effects=True)
