"""The question behind a saved plan, as JSON and back, and the plan that answers it once more."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from ..apply.live_plan import Later, LivePlan
from ..apply.saved_plan import Document, foreign, script_of, well_formed
from ..apply.saved_values import decoded, encoded
from ..apply.staleness import outage_behind
from ..backends.base import Backend
from ..base.errors import InputError, NotAppliedError, NotInViewError
from ..lineage.exactness import NotConjunctive
from ..methods.chooser import RouteStep
from ..methods.request import Request
from ..plan.outcome import outcome_of
from ..plan.side_effects import SideEffects
from ..query.parse.definitions import Definition, Delete, definition_of
from ..query.parse.spellings import SOURCE
from ..query.parse.text import parse
from ..questions.deletion import described, gate_recheck
from ..results.base import Amount
from ..results.plan import Alternative, Impact, Plan
from ..snapshot.inquiry import Inquiry
from ..sql.rendering import rendered
from ..sql.schema import StoredView, Table
from .targets import TargetSpec
from .view_spec import BoundView, PlanSpec, ViewSpec

_LISTS = ("protect", "fds", "references", "soft_delete", "only", "search_path")


def to_json(spec: ViewSpec, asked: PlanSpec, bound: BoundView) -> Document:
    dialect, target = bound.view.backend.dialect, asked.target
    options = [*spec.protect, *map(str, spec.cost.values()), *spec.references]
    options += filter(None, [target.where, target.until])
    deletes = [
        {"name": own.name, "condition": own.condition, "rows": _text(own.rows, dialect)}
        for own in spec.deletes
    ]
    options += (own["rows"] for own in deletes)
    newer = {"deletes": deletes, "direct": bool(asked.direct)}
    return {
        **{name: value for name, value in newer.items() if value},
        **_view_entry(spec, options, dialect),
        "written_in": spec.written_in,
        "columns": [column.name for column in bound.view.columns],
        "stored_views": [_stored_entry(bound.view.backend, view) for view in bound.stored_views],
        "tuples": [encoded(list(given)) for given in target.tuples],
        "where": target.where,
        "until": target.until,
        "at_least": asked.at_least and int(asked.at_least),
        "minimize": asked.minimize,
        "keep": [_view_entry(kept, options, dialect) for kept in asked.keep],
        "spare": [_view_entry(spared, options, dialect) for spared in asked.spare],
        "cost": {table: encoded(cost) for table, cost in spec.cost.items()},
        "foreign_keys": spec.foreign_keys,
        **{name: list(getattr(spec, name)) for name in _LISTS},
    }


def from_json(question: Document, dialect: str) -> tuple[ViewSpec, PlanSpec]:
    def parsed(text: str) -> Definition:
        return definition_of(parse(text, dialect, "the saved view"), dialect)

    def view_in(entry: Document) -> tuple[Definition, list[Definition]]:
        return parsed(entry["view"]), [*map(parsed, entry["definitions"])]

    spec = ViewSpec(
        *view_in(question),
        deletes=[
            Delete(parsed(own["rows"]), own["name"], f"DELETE FROM {own['name']}", own["condition"])
            for own in question.get("deletes", ())
        ],
        written_in=question["written_in"],
        cost={table: decoded(cost) for table, cost in question["cost"].items()},
        foreign_keys=question["foreign_keys"],
        **{name: question[name] for name in _LISTS},
    )
    tuples = [tuple(given) for given in decoded(question["tuples"])]
    return spec, PlanSpec(
        TargetSpec(tuples, question["where"], None, question["until"]),
        question["minimize"],
        [spec.of(*view_in(entry)) for entry in question["keep"]],
        question["at_least"],
        spare=[spec.of(*view_in(entry)) for entry in question.get("spare", ())],
        direct=question.get("direct", False),
    )


@contextmanager
def resuming() -> Iterator[None]:
    """Report a saved question that no longer fits the database as a stale plan."""
    try:
        with well_formed():
            yield
    except (InputError, NotInViewError) as error:
        if outage := outage_behind(error):
            raise NotAppliedError(
                f"The plan could not be loaded: {outage}\nNothing was deleted."
            ) from error
        raise foreign(str(error).rstrip(".")) from error
    except NotConjunctive as error:
        raise foreign(
            f"deleting rows could now create others, through {error.construct}"
        ) from error


def resumed(document: Document, inquiry: Inquiry, request: Request, later: Later) -> Plan:
    """The saved plan, on rows that are still there. The other checks wait until it is applied."""
    view, backend, goals = inquiry.view, inquiry.backend, request.goals
    _check_definitions(backend, document["question"]["stored_views"])
    if [column.name for column in view.columns] != document["question"]["columns"]:
        raise foreign("the view has other columns")
    script = script_of(document, backend, inquiry.rules)
    outcome = outcome_of(inquiry, script.locate(backend))
    recheck = None
    if lineage := document["lineage"]:
        recheck = gate_recheck(request, lineage["digest"], is_fragile=lineage["fragile"])
    elif script.steps:
        goals = goals.flattened(inquiry.max_witnesses)
    if effects := document["side_effects"]:
        effects = SideEffects(**effects | {"sample": tuple(map(tuple, effects["sample"]))})
    others, spared = document.get("alternatives"), document.get("spared_lost")
    return Plan(
        cost=_amount(document["cost"]),
        optimal=document["optimal"],
        lower_bound=_amount(document["lower_bound"]),
        method=document["method"],
        route=tuple(RouteStep(**step) for step in document.get("route", ())),
        notes=tuple(document.get("notes", ())),
        warnings=tuple(document["warnings"]),
        work=inquiry.work,
        script=script,
        counted=effects,
        source=LivePlan(later, request.promise(goals, effects, spared, recheck), script),
        spared_lost=spared,
        indirect=document["indirect"],
        readers=request.readers_of(script.tables),
        alternatives=others and tuple(map(_alternative, others)),
        impact=tuple(Impact(**own) for own in document["impact"]) if "impact" in document else None,
        **described(inquiry, request, goals, script, outcome),
    )


def _stored_entry(backend: Backend, view: StoredView) -> Document:
    """The name has a schema, and a database only if it must, since a file may be renamed."""
    tails = (view.path[-length:] for length in range(2, len(view.path)))
    found = (
        tail for tail in tails if backend.catalog.locate([*map(backend.fold, tail)]) == view.path
    )
    return {"name": [*next(found, view.path)], "sql": view.sql}


def _check_definitions(backend: Backend, stored: Sequence[Document]) -> None:
    for entry in stored:
        found = backend.find([*map(backend.fold, entry["name"])])
        view = found.definition if isinstance(found, Table) else found
        if not isinstance(view, StoredView) or view.sql != entry["sql"]:
            raise foreign(f"the definition of the view {entry['name'][-1]} has changed")


def _amount(value: int | str) -> Amount:
    return value if isinstance(value, int) else Decimal(value)


def _alternative(entry: Document) -> Alternative:
    cost = entry["cost"] and _amount(entry["cost"])
    return Alternative(entry["table"], cost, entry["side_effects"], entry.get("optimal", True))


def _view_entry(spec: ViewSpec, options: Sequence[str], dialect: str) -> Document:
    """The view, and those others of its file whose names occur in it or in the `options`."""
    view = _text(spec.definition, dialect)
    others = [(d.name[-1].name.lower(), _text(d, dialect)) for d in spec.definitions if d.name]
    needed: list[str] = []
    while True:
        read = " ".join([view, *options, *needed]).lower()
        found = [text for name, text in others if not name.isidentifier() or name in read]
        if found == needed:
            return {"view": view, "definitions": [text for text in needed if text != view]}
        needed = found


def _text(definition: Definition, dialect: str) -> str:
    text, start, end = definition.query.meta[SOURCE]
    name = ".".join(rendered(part, dialect) for part in definition.name)
    columns = ", ".join(rendered(column, dialect) for column in definition.column_names)
    heading = f"CREATE VIEW {name}{f' ({columns})' if columns else ''} AS " if name else ""
    return heading + str(text[start:end])
