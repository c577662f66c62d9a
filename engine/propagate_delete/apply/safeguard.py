"""Keeps a deletion from losing anything for good: the undo script, its proof, and the audit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NoReturn

from ..backends.base import Backend
from ..backends.writer import Detached
from ..base.errors import NotAppliedError
from ..base.interrupts import uninterrupted
from ..plan.script import Script
from ..plan.steps import Step
from ..sql.schema import RowIds, Table
from .audit import Audit, audited
from .deleting import Note, delete, delete_triggers
from .overwrites import Overwrite, foresee, overwritten_rows
from .rehearsal import WAY_OUT, rehearse
from .undo import PARTIAL, Undo, counted, write_file


@dataclass
class Safeguard:
    """Guards one attempt at a script. Call `prepare`, then `delete` for each stage, then `save`.

    Attributes:
        borrowed: The transaction is the caller's.
        undo, saved: Where the undo script is to go, and where it is once it has been written.
        overwrites: The rows that ON DELETE actions change, if they may have to be restored.
        overwritten: How often those actions change a row of each table.
        closing: See `Writer.undo_closing`.
        is_rehearsed: `rehearse_apart` has proven the undo script.
    """

    backend: Backend
    script: Script
    borrowed: bool
    undo: Path | None
    allow_partial_undo: bool
    saved: Path | None = None
    overwrites: Sequence[Overwrite] = ()
    overwritten: Counter[Table] = field(default_factory=Counter)
    closing: Sequence[str] = ()
    is_rehearsed: bool = False

    def rehearse_apart(self) -> None:
        """Without savepoints, try an undo that fires triggers in a transaction of its own."""
        if self._fires_unseen_triggers and not self.script.staged:
            writer, steps = self.backend.writer, self.script.steps
            writer.begin()
            with self.backend.snapshot():
                self.script.locate(self.backend)
            audit = audited(self.backend, _sizes(steps), partial(delete, self.backend, steps))
            rehearse(self._whole_undo, [step.all_copies for step in steps], audit)
            writer.rollback()
            self.is_rehearsed = True

    @property
    def _fires_unseen_triggers(self) -> bool:
        if not self.undo or self.allow_partial_undo or self.backend.writer.has_savepoints:
            return False
        steps = () if self.is_rehearsed else self.script.steps
        return any(self.backend.triggers(step.table, step.undo_event) for step in steps)

    def prepare(self, ids: RowIds, detached: Detached) -> None:
        """Note what deleting these rows will overwrite, and save the undo script if it can be."""
        reached = overwritten_rows(self.backend, ids, detached)
        for key, rows in reached.items():
            self.overwritten[key.child] += len(rows)
        self.closing = self.backend.writer.undo_closing(ids)
        if self.undo or self.borrowed:
            self.overwrites = foresee(self.backend, ids, reached)
            self._check_restorable(ids)
        if not self.overwrites:  # or it has to wait for the values that the actions write
            self.save()

    def delete(self, steps: Sequence[Step], note: Note = lambda steps: None) -> None:
        """Delete, and refuse to go on if that has lost anything for good."""
        events = {(step.table, event) for step in steps for event in (step.event, step.undo_event)}
        if self.overwritten or any(self.backend.triggers(*event) for event in events):
            self.backend.writer.try_with_deferred_triggers(partial(self._delete, steps))
            vars(self).pop("_whole_undo", None)  # an action may write other values this time
        self._delete(steps, note)

    def _delete(self, steps: Sequence[Step], note: Note = lambda steps: None) -> None:
        backend, planned = self.backend, _sizes(steps)
        expected = planned + self.overwritten
        is_explained = bool(self.overwritten or delete_triggers(backend, steps))
        if (self.allow_partial_undo or self.is_rehearsed) and is_explained:
            delete(backend, steps, note)
            return
        audit = audited(backend, expected, partial(delete, backend, steps, note))
        if self.undo and backend.writer.has_savepoints and not self.allow_partial_undo:
            originals = [step.all_copies for step in steps] + [o.rows for o in self.overwrites]
            undo = self._whole_undo
            with backend.writer.savepoint() as roll_back:
                rehearse(undo, originals, audit)
                roll_back()
        else:
            self._check_losses(audit, planned, is_explained)

    def _check_losses(self, audit: Audit, planned: Counter[Table], is_explained: bool) -> None:
        """Refuse the loss of other rows. With no undo script, triggers may still update them."""
        for table, (lost, gone) in audit.losses(planned + self.overwritten).items():
            if self.undo or not is_explained or gone > planned[table]:
                cause = "a trigger or a foreign key's action" if is_explained else "a foreign key"
                fault = (
                    f"Deleting also deletes or changes {counted(lost)} of {table.name} that the "
                    f"plan does not name, by {cause}."
                )
                raise NotAppliedError(f"{fault} {WAY_OUT}" if is_explained else fault)

    @cached_property
    def _whole_undo(self) -> Undo:
        return self.undo_of(self.script.steps)

    def undo_of(self, steps: Sequence[Step]) -> Undo:
        with self.backend.snapshot():
            changes = [change for each in self.overwrites for change in each.changes(self.backend)]
        return Undo(self.backend, steps, changes, self.closing)

    def save(self) -> None:
        if self.undo and not self.saved:
            doubt = PARTIAL if self.allow_partial_undo else ""
            if self._fires_unseen_triggers:
                doubt = "Its triggers could not be tried beforehand"
            text = self._whole_undo.sql(doubt)
            with uninterrupted():
                write_file(self.undo, text)
                self.saved = self.undo

    def _check_restorable(self, ids: RowIds) -> None:
        assert not (self.overwrites and self.script.staged), "no database has actions and stages"
        for overwrite in self.overwrites if self.borrowed else ():
            if overwrite.may_move:
                overwrite.refuse_move()
            if triggers := self.backend.triggers(overwrite.table, "UPDATE"):
                action = f"The ON DELETE action on {overwrite.table.name}"
                refuse_trigger(action, triggers[0], "within your transaction")
        for table in () if self.allow_partial_undo else ids:
            if fault := self.backend.writer.unrestorable(table, ids[table]):
                raise NotAppliedError(f"A planned row of {table.name} has {fault}. {WAY_OUT}")


def _sizes(steps: Sequence[Step]) -> Counter[Table]:
    sizes = Counter[Table]()
    for step in steps:
        sizes[step.table] += len(step.rows)
    return sizes


def refuse_trigger(action: str, trigger: str, where: str) -> NoReturn:
    raise NotAppliedError(
        f"{action} fires the trigger {trigger}, whose work could not be taken back after a "
        f"failure {where}. Drop the trigger for now, or run the plan's SQL yourself."
    )
