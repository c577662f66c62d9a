"""What the database has shown of the rows that speak against deletions, as gates and clauses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...base.arrays import NOTHING, IntArray
from ...base.errors import LimitError
from ...forms.gates import Gates, Kind, gate_of
from ...forms.wiring import Wiring
from ...lineage.gates import CounterexampleFinder, Counterexamples, Grounded, Lines
from ...lineage.gates.parts import IsThere, PartRows, may_be_there, parts_of
from ...sql.schema import RowIds
from .source_rows import SHOWN, WITNESS, SourceRows

# Each takes a walk through the circuit. The others get their turn in later rounds.
_MOST_CLAUSES_A_ROUND = 200


@dataclass
class LearnedClauses:
    """Clauses for gates that rest on unknowns: one keeps its value while its rows keep theirs."""

    _clauses: list[IntArray] = field(default_factory=list)
    _supports: dict[int, IntArray] = field(default_factory=dict)
    _seen: set[bytes] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self._clauses)

    def add(self, clause: IntArray) -> None:
        if clause.tobytes() not in self._seen:
            self._seen.add(clause.tobytes())
            self._clauses.append(clause)

    def learn(self, gates: Gates, values: IntArray, true: IntArray) -> None:
        """Record that the literals of `true` hold when the choices have these `values`."""
        most = len(self._clauses) + _MOST_CLAUSES_A_ROUND
        for literal in true.tolist():
            support = self.support(gates, literal)
            self.add(np.append(np.where(values[support], ~support, support), literal))
            if len(self._clauses) == most:
                return

    def support(self, gates: Gates, literal: int) -> IntArray:
        if literal not in self._supports:
            behind = gates.behind(np.array([literal]), through_unknowns=True)
            self._supports[literal] = np.flatnonzero(behind & (gates.kind == Kind.CHOICE))[1:]
        return self._supports[literal]

    def wired(self, wiring: Wiring) -> IntArray:
        ends = np.cumsum([0, *map(len, self._clauses)])
        return wiring.any_in(np.concatenate([NOTHING, *self._clauses]), ends[:-1], ends[1:])


@dataclass
class Refinement:
    """One kind of fault in one view, and a literal for each such fault that has been seen.

    A fault is a row that is targeted but still shown, or one that is lost or gained.

    Attributes:
        is_counted: Each fault must have just one literal, so they are known by their keys. So are
            those that rest on unknowns, since the solver may bring them back.
        is_met: Whether a deletion leaves few enough, by a check that owes nothing to the circuit.
        present: The literals of the faults that there are with nothing deleted.
    """

    finder: CounterexampleFinder
    faults: Counterexamples
    rows: SourceRows
    clauses: LearnedClauses
    is_counted: bool = False
    is_met: Callable[[RowIds], bool] | None = None
    literals: IntArray = field(default_factory=lambda: NOTHING)
    present: IntArray = field(default_factory=lambda: NOTHING)
    _lines: list[Lines] = field(default_factory=list)
    _first: Grounded | None = None
    _by_key: dict[str, int] = field(default_factory=dict)

    @property
    def digest(self) -> int:
        """A hash of the lineage of the first faults that it has seen."""
        assert self._first
        return self._first.digest

    def look(self, deleted: RowIds, most_new: int | None = None) -> IntArray:
        """The literals of the faults that this deletion has.

        Raises:
            LimitError: More than `most_new` are new.
        """
        finder, faults, grounded = self.finder, self.faults, None
        known = self.rows.wiring.size
        if not self.is_counted:
            found, lines = self._added(grounded := finder.grounded(faults, deleted))
            if self.rows.wiring.is_doubtful(found).any():
                self.is_counted = True
                self._by_key = dict(zip(finder.keys(faults, deleted), found.tolist(), strict=True))
        else:
            keys = finder.keys(faults, deleted)
            new = [number for number, key in enumerate(keys) if key not in self._by_key]
            if most_new is not None and len(new) > most_new:
                raise LimitError("There are too many side effects to weigh.")
            if new:
                grounded = finder.grounded(faults, deleted, np.array(new))
                literals, lines = self._added(grounded)
                self._by_key.update(zip(map(keys.__getitem__, new), literals.tolist(), strict=True))
            found = np.array([self._by_key[key] for key in keys], dtype=np.int64)
        if len(found):
            gates = self.rows.wiring.gates()
            values = self.rows.values(gates, self.rows.mask(deleted))
            is_doubtful = self.rows.wiring.is_doubtful(found)
            if not values[found[~is_doubtful]].all():
                raise finder.not_deterministic()
            if is_doubtful.any():  # but a new one may be true whatever its unknowns are
                other = self.rows.values(gates, self.rows.mask(deleted), unknowns=True)
                is_plain = (gate_of(found) >= known) & (values[found] + other[found] == 2)
                self.clauses.learn(gates, values, found[is_doubtful & ~is_plain])
            if grounded and faults.kind == "shown":
                self._note_parts(lines, self._is_there(values), WITNESS if deleted else SHOWN)
        if not deleted:
            self.present = found
        return found

    def parts(self, values: IntArray, found: IntArray | None) -> Iterator[PartRows]:
        """What some faults are made of: those `found`, or else those that these `values` show."""
        is_there = self._is_there(values)
        for lines in self._lines:
            own = lines.presence
            if found is None:
                wanted = (values[own] > 0) & ~self.rows.wiring.is_doubtful(own)
            else:
                wanted = np.isin(own, found)
            yield from parts_of(lines, wanted, is_there) if wanted.any() else ()

    def add_every_candidate(self) -> None:
        """Ground the faults that any deletion could have, which ends the rounds."""
        _, lines = self._added(self.finder.every_candidate())
        self._note_parts(lines, may_be_there, WITNESS)

    def _added(self, grounded: Grounded) -> tuple[IntArray, Lines]:
        lines, self._first = self.rows.wired(grounded), self._first or grounded
        literals = ~lines.presence if self.faults.kind == "lost" else lines.presence
        self.literals = np.append(self.literals, literals)
        self._lines.append(lines)
        return literals, lines

    def _is_there(self, values: IntArray) -> IsThere:
        return partial(self.rows.wiring.may_hold, values)

    def _note_parts(self, lines: Lines, is_there: IsThere, least: int) -> None:
        for table, ids, is_joined in parts_of(lines, lines.every, is_there):
            self.rows.parts.append((WITNESS if is_joined else least, table, ids))
