"""The complexity class of a view under the paper's dichotomies, and the reasons in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...base.errors import LimitError
from ...inputs.text import printable
from ...lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ...lineage.presence import absent, check_each_present
from ...methods.strategy import deletable_atoms
from ...plan.confirm import Goal
from ...query.flatten.blocks import Block
from ...query.flatten.branches import non_monotone_parts
from ...query.flatten.conjunctive import ConjunctiveQuery, conjunctive_query
from ...query.flatten.datalog import Notation
from ...query.target import Target
from ...results.explanation import Explanation, Verdict
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import has_witness
from ...theory.dependencies import closed
from ...theory.domination import dominated, fully_dominated
from ...theory.head_domination import undominated_part
from ...theory.shape import declared_dependencies, hypergraph
from ...theory.triads import find_triad, linear_order
from ..notes import notes_on
from .reasons import Reasons, difference
from .recursions import recursive_verdict

_NO_HEAD_DOMINATION = "Head domination is defined for one self-join-free query with plain columns."


def explain(inquiry: Inquiry, target: Target) -> Explanation:
    view, backend = inquiry.view, inquiry.backend
    with inquiry.reading("reading the view"):
        check_each_present(view, target)
        try:
            queries = exact_queries(ViewRows(view, target.conditions), inquiry.max_witnesses)
        except NotConjunctive as obstacle:
            if target.is_given and Goal(view, target.conditions).is_met({}, None):
                raise absent(view, target) from None
            return _not_conjunctive(inquiry, target, obstacle)
        if target.is_given and not any(has_witness(backend, [query]) for query in queries):
            raise absent(view, target)
        return _explanation(inquiry, target, queries)


def _not_conjunctive(inquiry: Inquiry, target: Target, obstacle: NotConjunctive) -> Explanation:
    view = inquiry.view
    reasons = (
        f"The dichotomy covers conjunctive queries, and here {obstacle.reason}.",
        "It is solved on a circuit: in closed form where that falls into simple parts, and "
        "otherwise by a search with a proven bound.",
    )
    verdict = Verdict("unknown", reasons=reasons)
    columns = ", ".join(column.name for column in view.columns)
    tables = ", ".join(sorted(table.name for table in view.tables))
    rule = printable(f"q({columns}) :- a circuit over {tables}")
    notes = tuple(notes_on(inquiry, target))
    return Explanation(
        rule, verdict, verdict, verdict, None, _NO_HEAD_DOMINATION, notes, inquiry.work
    )


def _explanation(
    inquiry: Inquiry, target: Target, queries: Sequence[ConjunctiveQuery]
) -> Explanation:
    view, backend = inquiry.view, inquiry.backend
    whole = view.flattened([])
    bound = [query.branch for query in queries] if target.is_given else view.with_bound_head()
    try:
        branches = view.flattened([], view.identity, narrow=False)
        selected = [conjunctive_query(branch, backend) for branch in branches]
    except LimitError:  # many outer joins, of which the question itself needs few
        selected = [conjunctive_query(branch, backend) for branch in bound]

    deletion = _verdict(inquiry, bound, full=False)
    responsibility = _verdict(inquiry, bound, full=True)
    if (deletion.complexity, responsibility.complexity) == ("PTIME", "NP-complete"):
        reasons = (*responsibility.reasons, difference(deletion, responsibility))
        responsibility = replace(responsibility, reasons=reasons)
    is_head_dominated, why = _head_domination(inquiry, selected)
    return Explanation(
        "\n".join(dict.fromkeys(r for query in selected for r in _rules(inquiry, query, "q"))),
        deletion,
        _verdict(inquiry, whole, full=False),
        responsibility,
        is_head_dominated,
        why,
        (*_notes(inquiry, queries), *notes_on(inquiry, target)),
        inquiry.work,
    )


def _notation(inquiry: Inquiry, query: ConjunctiveQuery) -> Notation:
    return Notation(query, inquiry.rules.protected, inquiry.backend.dialect)


def _rules(inquiry: Inquiry, query: ConjunctiveQuery, name: str) -> Iterator[str]:
    """The rule for `query`, and those for the recursions that it reads."""
    yield _notation(inquiry, query).rule(name)
    for recursion in filter(None, (atom.recursion for atom in query.atoms)):
        for rule in recursion.rules:
            yield from _rules(inquiry, conjunctive_query(rule, inquiry.backend), recursion.label)


def _verdict(inquiry: Inquiry, branches: Sequence[Block], *, full: bool) -> Verdict:
    """The complexity of resilience; or with `full` domination, that of responsibility."""
    protected = inquiry.rules.protected
    if len(branches) != 1:
        reason = f"The view is a union of {len(branches)} queries, and the dichotomy covers one."
        return Verdict("unknown", reasons=(reason,))
    if unmet := non_monotone_parts(branches[0], protected):
        reason = f"Deletions can create or change rows through {unmet[0].construct}."
        return Verdict("unknown", reasons=(reason,))

    query = conjunctive_query(branches[0], inquiry.backend)
    if inquiry.is_recursive([query]):
        return recursive_verdict(branches[0], protected, full=full)
    words = Reasons(query, _notation(inquiry, query))
    written = hypergraph(query, protected, bags=False)
    graph = closed(written, declared_dependencies(query, written, inquiry.rules.dependencies))
    tables = [query.atom(alias).table for alias in graph.endogenous]
    if repeated := next((table for table in tables if table and tables.count(table) > 1), None):
        reason = (
            f"The view joins {repeated.name} with itself, and the dichotomy covers self-join-free "
            "queries. Max-flow is still used if the atoms select no common row."
        )
        return Verdict("unknown", atoms=words.roles(written, {}), reasons=(reason,))

    covers = fully_dominated(graph) if full else {b: [a] for b, a in dominated(graph).items()}
    normal = graph.making_exogenous(covers)
    reasons = [*words.rewrites(written, graph), *words.dominations(covers, full=full)]
    roles = words.roles(graph, covers)
    if triad := find_triad(normal):
        reasons += words.triad(normal, triad)
        return Verdict("NP-complete", tuple(map(words.name, triad)), None, roles, tuple(reasons))
    order = tuple(map(words.name, linear_order(normal) or ()))
    if order:
        reasons.append(
            "There is no triad, so a minimum cut solves it. "
            f"The network's order is {' - '.join(order)}."
        )
    else:
        reasons.append("Every table is protected, so nothing can be deleted.")
    return Verdict("PTIME", None, order, roles, tuple(reasons))


def _head_domination(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]
) -> tuple[bool | None, str]:
    query = queries[0] if len(queries) == 1 and not inquiry.is_recursive(queries) else None
    tables = [atom.table for atom in query.atoms if atom.table] if query else []
    if not query or len(set(tables)) < len(tables) or (variables := query.head_variables) is None:
        return None, _NO_HEAD_DOMINATION
    graph = hypergraph(query, (), bags=False)
    dependencies = declared_dependencies(query, graph, inquiry.rules.dependencies)
    part = undominated_part(graph, variables, dependencies)
    deletable = hypergraph(query, inquiry.rules.protected, bags=False)
    if not undominated_part(deletable, variables, dependencies):
        verdict = "is PTIME"
    elif part and len(deletable.endogenous) == len(graph.variables):
        verdict = "is NP-complete"
    else:  # the dichotomy knows neither predicates nor protected tables
        verdict = "may be NP-complete"
    if part:
        names = ", ".join(map(Reasons(query, _notation(inquiry, query)).name, part))
        fact = (
            "The view is not head-dominated: by its keys and dependencies, no one table determines "
            f"all the view's columns that occur in {names}."
        )
    else:
        how = "functionally " if undominated_part(graph, variables) else ""
        fact = f"The view is {how}head-dominated."
    opening = "Finding" if deletable == graph else "With these tables protected, finding"
    return not part, f"{fact} {opening} the fewest side effects {verdict}."


def _notes(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]) -> list[str]:
    notes = []
    parents = {
        atom.table.name
        for query in queries
        for atom in query.atoms
        if atom.table
        and inquiry.rules.may_choose(atom.table)
        and atom.alias not in deletable_atoms(inquiry, query)
    }
    if parents:
        notes.append(
            f"The view joins along foreign keys to {', '.join(sorted(parents))}. Under "
            f"{inquiry.rules.foreign_keys} a plan takes the referencing rows instead, which can "
            "make it easier than these classes say."
        )
    if inquiry.rules.costs or inquiry.rules.protected_rows:
        notes.append(
            "The classes assume unit costs and no protected rows; yours can undo a domination."
        )
    return notes
