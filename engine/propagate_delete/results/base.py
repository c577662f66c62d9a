"""What all results share: JSON, HTML, and conversion to tables."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, TypeAlias

from ..base.arguments import PATH, check_type
from ..methods.chooser import RouteStep
from ..plan.script import Deletion
from ..solve.solution import Method
from .frames import Series, arrow_table, data_frame
from .values import json_value as json_value

Amount: TypeAlias = int | Decimal
"""A cost: an int if it is whole."""


class Result(ABC):
    notes: tuple[str, ...]
    """What the user should know besides the answer."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's JSON has it."""

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained page that shows the result. It is also written to `path`, if given.

        Raises:
            InputError: `path` cannot be written, or is a file other than an earlier report.
        """
        check_type("to_html", path, PATH | None, "the path of a .html file")
        return self._html(path, standalone=True)

    def to_arrow(self, table: str | None = None) -> Any:
        """The result's rows as a `pyarrow.Table`.

        Source rows come as the name of their table and JSON text; or, for those of one `table`,
        in its own columns.
        """
        return arrow_table(self._series_of(table))

    def to_pandas(self, table: str | None = None) -> Any:
        """The columns of `to_arrow` as a `pandas.DataFrame`."""
        return data_frame(self._series_of(table))

    def _repr_html_(self) -> str:
        return self._html(None, standalone=False)

    def _html(self, path: str | os.PathLike[str] | None, *, standalone: bool) -> str:
        from ..report.render import render  # late, because report/ imports the results

        return render(self, path, standalone=standalone)

    def _series_of(self, table: str | None) -> list[Series]:
        check_type("table=", table, str | None, "the name of a table")
        return self._series(table)

    @abstractmethod
    def _series(self, table: str | None) -> list[Series]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Solved(Result):
    """The result of a question that has tactics. Its `route` has those that were tried."""

    route: tuple[RouteStep, ...] = field(default=(), kw_only=True)

    def _json_ending(self) -> dict[str, Any]:
        route = [{k: v for k, v in step._asdict().items() if v} for step in self.route]
        return {"route": route, **({"notes": list(self.notes)} if self.notes else {})}


def json_row(deletion: Deletion) -> dict[str, Any]:
    row = {"table": deletion.table, "row": json_value(deletion.row), "copies": deletion.copies}
    others: dict[str, object] = {
        "kept": deletion.kept,
        "marked": deletion.marked,
        "protected": deletion.protected,
    }
    others["for"] = list(deletion.needed_by)
    return row | {name: value for name, value in others.items() if value}


def json_proof(
    cost: Amount | None, optimal: bool, lower_bound: Amount | None, method: Method
) -> dict[str, Any]:
    return {
        "cost": json_value(cost),
        "optimal": optimal,
        "lower_bound": json_value(lower_bound),
        "method": method,
    }


def degree(cost: Amount | None) -> float:
    """The responsibility that goes with a contingency set's cost."""
    return 0.0 if cost is None else 1 / (1 + float(cost))


def json_degree(cost: Amount | None) -> float:
    """Four significant digits, so that no cause rounds to 0. The cost beside it is exact."""
    return float(f"{degree(cost):.4g}")


def proof(optimal: bool, lower_bound: Amount | None) -> str:
    return "optimal" if optimal else f"not proven optimal, lower bound {lower_bound}"
