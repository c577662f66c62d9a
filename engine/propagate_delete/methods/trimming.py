"""Drops needless rows from a plan for a query of several independent parts.

A plan that empties one part may also empty another, with only some of its rows.
"""

from dataclasses import replace

import numpy as np

from ..forms.matrix import hit
from ..lineage.matrix.witnesses import fetch_witnesses
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import gathered
from ..solve.minimal import without_needless_rows
from ..theory.shape import independent_parts
from .answer import Answer, hitting_set, priced_cascade
from .strategy import deletable_atoms


def trimmed(inquiry: Inquiry, query: ConjunctiveQuery, answer: Answer) -> Answer:
    """`answer` without needless rows. Only a free row, or one of an unproven plan, can be so."""
    if answer.optimal and all(map(inquiry.prices.least, answer.rows)):
        return answer
    deletable = deletable_atoms(inquiry, query)
    touched = []
    for part in independent_parts(query):
        aliases = [a.alias for a in part.atoms if a.table in answer.rows and a.alias in deletable]
        if aliases:
            touched.append((part, aliases))
    for listed in touched if len(touched) > 1 else ():
        witnesses = fetch_witnesses(inquiry, [listed])
        rows = gathered([*witnesses.rows().items(), *answer.rows.items()])
        cascade = priced_cascade(inquiry, rows)
        problem = hitting_set(witnesses, cascade)
        chosen = cascade.index.mask(answer.rows)
        if hit(problem.witnesses, chosen).all():
            kept = np.flatnonzero(without_needless_rows(problem, chosen))
            cost = int(problem.cost[kept].sum())
            answer = replace(answer, rows=cascade.index.rows(kept), cost=cost, confirmed=False)
    return answer
