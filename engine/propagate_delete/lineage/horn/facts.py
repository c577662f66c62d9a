"""Numbers the rows of a recursion in the database, where they are the facts of a Horn formula."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import LimitError
from ...query.flatten.blocks import Block, Recursion
from ...query.flatten.recursions import identifying, projected, recursive_query
from ...sql.schema import Column


@dataclass(frozen=True, eq=False)
class Facts:
    """`query` has the `columns` of the recursion `label`, their keys, and an `id` from 0.

    The numbers follow from the values, so every statement in a snapshot has the same.
    """

    backend: Backend
    label: str
    columns: tuple[Column, ...]
    query: exp.Query

    @property
    def all_columns(self) -> tuple[Column, ...]:
        keys = (Column(f"key{index}", "", None) for index in range(len(self.columns)))
        return (*self.columns, *keys)

    def matching(self, alias: str, rule: Block, among: Sequence[Column]) -> list[exp.Expr]:
        """The conditions that the fact under `alias` is what `rule` selects, `among` others."""
        values = [value for c, value in zip(among, rule.head, strict=True) if c in self.columns]
        keys = identifying(self.backend, self.columns, values)
        return sql.alike(keys, sql.columns(alias, "key", len(keys)))


def facts_of(backend: Backend, recursion: Recursion, limit: int | None = None) -> Facts:
    """The numbered rows of `recursion`. With a `limit`, the database stops after so many."""
    rows, _ = recursive_query(recursion, backend)
    values = {column.name: sql.column("rows", column.name) for column in recursion.columns}
    some = sql.select(values, [sql.derived(rows, "rows")], limit=limit)
    keys = identifying(backend, recursion.columns, list(values.values()))
    outputs = {"id": sql.rank(keys), **values, **sql.numbered("key", keys)}
    query = sql.select(outputs, [sql.derived(some, "rows")], distinct=not recursion.steps)
    return Facts(backend, recursion.label, recursion.columns, query)


def starts_of(backend: Backend, recursion: Recursion, names: Collection[str]) -> Facts:
    """The values that the anchors give to some carried columns."""
    return facts_of(
        backend, projected(replace(recursion, name=f"{recursion.name}_starts", steps=()), names)
    )


def has_more_rows(backend: Backend, query: exp.Expr, limit: int) -> bool:
    """Whether `query` has more rows than `limit`. An endless recursion stops there too."""
    some = sql.select([], [sql.derived(query, "rows")], limit=limit + 1)
    return backend.count(some) > limit


def too_large(label: str, limit: int) -> LimitError:
    return LimitError(
        f"The recursion {label} has more rows or steps than the limit of {limit:,}. If it never "
        "ends on this data, give it a guard against cycles or a bound on its depth. Otherwise "
        "narrow the target, or raise --max-witnesses if memory allows."
    )
