"""What a catalog can tell of all its relations at once, without opening any of them."""

from collections.abc import Collection
from typing import Literal, NamedTuple, TypeAlias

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
