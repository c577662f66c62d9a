"""What a database's catalog is asked, and the outlines that it gives of all its relations."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from ..sql.schema import ForeignKey, StoredView, Table

Path: TypeAlias = tuple[str, ...]


class TableOutline(NamedTuple):
    """A table's columns, and those of them that are `referencing` in a declared foreign key."""

    path: Path
    columns: tuple[str, ...]
    referencing: Collection[str] = ()


class Read(NamedTuple):
    """A name in a query. With `only`, it does not take in the tables that inherit from it."""

    path: Path
    only: bool = False


class ViewOutline(NamedTuple):
    """A relation that shows the rows of others.

    Attributes:
        source: What it reads, by full paths, if the catalog knows. Otherwise its SQL.
        kind: A partition shows rows of its table, and an ancestor those of its heirs.
    """

    path: Path
    short_path: Path
    source: str | tuple[Read, ...]
    kind: Literal["view", "partition", "ancestor"] = "view"


class Catalog(ABC):
    """The relations that one connection sees. The defaults suit a database with no constraints."""

    @abstractmethod
    def names(self) -> list[str]:
        """The names of all tables and views, for suggestions."""

    @abstractmethod
    def find(self, path: Sequence[str], within: Sequence[str] = ()) -> Table | StoredView | None:
        """Look up a folded name, as written in the stored view `within` or else in a query."""

    def locate(self, path: Sequence[str], within: Sequence[str] = ()) -> Path | None:
        """The full path of what `find` would give, even if that is broken or cannot be read."""
        found = self.find(path, within)
        return found.path if found else None

    def table_outlines(self) -> list[TableOutline]:
        """The user's tables, unreadable ones too. Empty where listing them is slow."""
        return []

    def view_outlines(self) -> list[ViewOutline]:
        """The user's stored views, broken ones too. Empty where listing them is slow."""
        return []

    def references_to(self, parent: Table) -> list[ForeignKey]:
        return []

    def parents_of(self, child: Table) -> list[Table]:
        """The tables that the foreign keys of `child` lead to."""
        return []

    def checks(self, table: Table) -> list[str]:
        """The condition of each CHECK constraint."""
        return []

    def declared_types(self, table: Table) -> Mapping[str, str]:
        """The type of each column, as the table's definition has it."""
        return {column.name: column.type for column in table.columns}

    def hidden_columns(self, table: Table) -> Collection[str]:
        """The columns that a virtual table computes for one query, such as a search's `rank`."""
        return ()

    def triggers(self, table: Table, event: str) -> list[str]:
        return []
