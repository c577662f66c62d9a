"""Fetches a sample of the witnesses of a query whose joins follow keys."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.immutable import immutable
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import Joiner
from ...sql.schema import RowIds


@immutable
class Sampler:
    """Fetches the rows of `atoms`.

    Attributes:
        lookups: All atoms. The first is the fact, each of whose rows is in at most one witness.
            Each other one is joined on a key to those before it.
    """

    inquiry: Inquiry
    query: ConjunctiveQuery
    atoms: Sequence[str]
    lookups: Sequence[str]

    def surviving(self, deleted: RowIds, stride: int, limit: int) -> IntArray:
        """The row ids of up to `limit` witnesses that hold no `deleted` row.

        Only one in `stride` rows of the fact is read, which keeps every join small.
        """
        backend, query, fact = self.inquiry.backend, self.query, self.lookups[0]
        joiner = Joiner(backend, query)
        for atom in map(query.atom, self.atoms):
            if atom.table in deleted:
                stays = backend.outside(atom.table, atom.alias, deleted[atom.table])
                query = query.selecting(atom.alias, stays)
        if stride > 1:
            place = exp.Mod(this=joiner.row_id(fact), expression=sql.number(stride))
            query = query.selecting(fact, sql.equal(place, sql.number(0)))
        join = Joiner(backend, query).along_equalities(keep=self.atoms)
        # A database that joins in the order written then multiplies no rows.
        sources = sorted(join.sources, key=lambda source: self.lookups.index(source.alias))
        outputs = sql.numbered("r", map(joiner.row_id, self.atoms))
        select = replace(join, sources=tuple(sources)).select(outputs, limit=limit)
        found = np.column_stack(backend.integers(select))
        self.inquiry.work.witnesses += len(found)
        return found
