"""Carry a plan out: all of it, or none."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NoReturn

from ..arrays import IntArray
from ..backends.base import Backend
from ..backends.rows import Change
from ..errors import DatabaseError, NotAppliedError, PropagateDeleteError
from ..schema import ForeignKey, RowIds
from .deleting import delete
from .interrupts import interruptible, uninterrupted
from .overwrites import Overwrite, foresee
from .script import Script, Step, by_table, tables_of
from .undo import discard, fresh_undo_path, save, undo_sql, undo_transactions

_PLAN_AGAIN = "Make a new plan, with foreign keys set to cascade or restrict."
_COMMIT_FIRST = "If your transaction has deleted them, commit it first; else make a new plan."


def apply_script(
    backend: Backend,
    script: Script,
    *,
    undo: Path | None,
    before: Callable[[RowIds], None],
    after: Callable[[], None],
) -> Path | None:
    """Run `script`, and return the path of its undo script if one was written.

    Args:
        undo: Where the undo script goes. A staged plan gets one even if this is None, and an
            empty plan never does.
        before: Checks the plan against the rows' current ids, before anything is deleted.
        after: Checks the outcome, before the last commit.

    Raises:
        NotAppliedError: The database is as it was, unless the message says otherwise.
        KeyboardInterrupt: Likewise. Once the last commit has begun, Ctrl-C is too late.
    """
    try:
        borrowed = backend.writer.in_transaction()
        _check_applicable(backend, script, borrowed)
    except DatabaseError as error:
        raise NotAppliedError(f"{error}\nNothing was deleted.") from error
    if not script.steps:
        undo = None
    elif script.staged:
        undo = undo or fresh_undo_path()
    attempt = _Attempt(backend, script, borrowed, undo)
    try:
        with interruptible():
            (attempt.join if borrowed else attempt.run)(before, after)
    except BaseException as error:
        with uninterrupted(then_raise=False):
            outcome = attempt.retreat(error)
        if isinstance(error, PropagateDeleteError):
            raise NotAppliedError(f"{error}\n{outcome}") from error
        error.add_note(outcome)
        raise
    return undo


def _check_applicable(backend: Backend, script: Script, borrowed: bool) -> None:
    for table in script.tables:
        if not table.stored:
            raise NotAppliedError(
                f"{table.name} is a file or a data frame, and those are never rewritten. "
                "Load it into a table of the database, and plan again."
            )
        if reason := backend.writer.refusal(table):
            raise NotAppliedError(reason)
    if borrowed and script.staged:
        raise NotAppliedError(
            f"This plan must commit in {len(script.transactions)} stages, and the connection has "
            "a transaction of yours open. Commit it or roll it back, then apply again."
        )
    # These are undone by inserting their rows again, which cannot take back what a trigger did.
    beyond_rollback = script.transactions if borrowed else script.transactions[:-1]
    for table in tables_of(step for steps in beyond_rollback for step in steps):
        if triggers := backend.delete_triggers(table):
            where = "within your transaction" if borrowed else "in a later stage"
            _refuse_trigger(f"Deleting from {table.name}", triggers[0], where)


def _refuse_trigger(action: str, trigger: str, where: str) -> NoReturn:
    raise NotAppliedError(
        f"{action} fires the trigger {trigger}, whose work could not be taken back after a "
        f"failure {where}. Drop the trigger for now, or run the plan's SQL yourself."
    )


def _refuse_if(key: ForeignKey | None, way_out: str) -> None:
    if key:
        raise NotAppliedError(
            f"Rows of {key.child.name} reference planned rows of {key.parent.name}, and a foreign "
            f"key protects those. {way_out}"
        )


@dataclass
class _Attempt:
    """One run of a script, and what it would take to go back.

    Attributes:
        borrowed: The transaction is the caller's, to commit or roll back.
        lasting: The steps that no rollback of ours undoes.
        in_doubt: The steps whose commit has begun, and is not known to have failed or succeeded.
        overwrites: The rows that ON DELETE actions change, if they may have to be restored.
    """

    backend: Backend
    script: Script
    borrowed: bool
    undo: Path | None
    saved: Path | None = None
    lasting: list[Step] = field(default_factory=list)
    in_doubt: Sequence[Step] = ()
    overwrites: Sequence[Overwrite] = ()

    def run(self, before: Callable[[RowIds], None], after: Callable[[], None]) -> None:
        """Run each stage in a transaction of our own."""
        writer, stages = self.backend.writer, self.script.transactions or ((),)
        for steps in stages:
            last = steps is stages[-1]
            writer.begin()
            writer.lock(tables_of(steps))
            with self.backend.snapshot():
                if steps is stages[0]:
                    ids = self._prepare(before)[: len(steps)]
                else:
                    ids = [step.locate(self.backend) for step in steps]
                _refuse_if(writer.blocking_key(by_table(steps, ids)), _PLAN_AGAIN)
            delete(self.backend, steps)
            writer.check_deferred()
            if last:
                after()
                self._save_with_changes()
            self._check_undisturbed(steps, ids)
            with uninterrupted(then_raise=not last):
                self.in_doubt = steps  # a commit can fail after it has taken effect
                writer.commit()
                self.lasting += steps
                self.in_doubt = ()

    def join(self, before: Callable[[RowIds], None], after: Callable[[], None]) -> None:
        """Run within the caller's transaction, which an error or an interrupted query may abort."""
        with uninterrupted(), self.backend.snapshot():
            ids = by_table(self.script.steps, self._prepare(before))
            _refuse_if(self.backend.writer.blocking_key(ids), _PLAN_AGAIN)
            self._check_committed_references(ids)
        with uninterrupted():
            delete(self.backend, self.script.steps, self.lasting.extend)
            after()
            self._save_with_changes()

    def _prepare(self, before: Callable[[RowIds], None]) -> list[IntArray]:
        """Check the whole plan and save its undo script if it can be. Returns each step's ids."""
        located = self.script.locate_steps(self.backend)
        ids = by_table(self.script.steps, located)
        before(ids)
        if self.undo or self.borrowed:
            self.overwrites = foresee(self.backend, ids)
            self._check_restorable(ids)
        if not self.overwrites:
            self._save(())
        return located

    def _save_with_changes(self) -> None:
        """A script that restores overwritten values has to wait until they are overwritten."""
        if self.overwrites:
            self._save(self._changes())

    def _save(self, changes: Sequence[Change]) -> None:
        if self.undo:
            text = undo_sql(self.backend, self.script, changes)
            with uninterrupted():
                save(self.undo, text)
                self.saved = self.undo

    def _changes(self) -> list[Change]:
        if not self.overwrites:
            return []
        with self.backend.snapshot():
            return [change for each in self.overwrites for change in each.changes(self.backend)]

    def _check_restorable(self, ids: RowIds) -> None:
        assert not (self.overwrites and self.script.staged), "no database has actions and stages"
        for overwrite in self.overwrites if self.borrowed else ():
            if overwrite.may_move:
                overwrite.refuse_move()
            if triggers := self.backend.writer.update_triggers(overwrite.table):
                action = f"The ON DELETE action on {overwrite.table.name}"
                _refuse_trigger(action, triggers[0], "within your transaction")
        for table in ids:
            if columns := self.backend.writer.unrestorable(table, ids[table]):
                raise NotAppliedError(
                    f"A planned row of {table.name} has a {columns[0].type} value in "
                    f"{columns[0].name} that an undo script could not restore exactly. "
                    "Copy the database, and run the plan's SQL yourself."
                )

    def _check_undisturbed(self, steps: Sequence[Step], ids: Sequence[IntArray]) -> None:
        """Look for what others have committed during this transaction."""
        if steps and (outside := self.backend.writer.outside_view(steps[0].table)):
            with closing(outside), outside.snapshot():
                for step, rows in zip(steps, ids, strict=True):
                    step.check_values(outside, rows)
                _refuse_if(outside.writer.blocking_key(by_table(steps, ids)), _PLAN_AGAIN)

    def _check_committed_references(self, ids: RowIds) -> None:
        """A reference that the caller has deleted still blocks its parent until they commit."""
        if ids and (outside := self.backend.writer.outside_view(next(iter(ids)))):
            # A table that their transaction has made or altered cannot be read from outside.
            with closing(outside), suppress(DatabaseError), outside.snapshot():
                _refuse_if(outside.writer.blocking_key(ids), _COMMIT_FIRST)

    def retreat(self, cause: BaseException) -> str:
        """Bring the database back to where it was, and say so."""
        try:
            self._restore()
        except DatabaseError as error:
            raise NotAppliedError(self._stranded(cause, error)) from cause
        if self.saved:
            discard(self.saved)
        if not self.lasting:
            return "Nothing was deleted."
        tables = tables_of(self.lasting)
        fired = [name for table in tables for name in self.backend.writer.insert_triggers(table)]
        remark = f", which fired the insert trigger {', '.join(fired)}" if fired else ""
        return f"The rows that had been deleted were put back{remark}."

    def _restore(self) -> None:
        writer = self.backend.writer
        if self.borrowed and not writer.in_transaction():  # it raises if that is aborted
            raise DatabaseError("the database has rolled all of it back")
        if not self.borrowed:
            self._end_transaction()
        if not self.lasting:
            return
        transactions = undo_transactions(self.lasting, self._changes(), lambda table: table.path)
        if self.borrowed:
            for statement in chain.from_iterable(transactions):
                writer.execute(statement)
            return
        try:
            for statements in transactions:
                writer.begin()
                for statement in statements:
                    writer.execute(statement)
                writer.commit()
        except DatabaseError:
            self._roll_back()
            raise

    def _end_transaction(self) -> None:
        """Roll back, and find out whether a commit that failed took effect all the same."""
        with suppress(DatabaseError):
            if self.in_doubt and self.backend.writer.in_transaction():
                self.in_doubt = ()
        self._roll_back()
        if self.in_doubt:
            try:
                with self.backend.snapshot():
                    self.in_doubt[0].locate(self.backend)
            except NotAppliedError:
                self.lasting += self.in_doubt
            self.in_doubt = ()

    def _roll_back(self) -> None:
        with suppress(DatabaseError):  # there may be no transaction left
            self.backend.writer.rollback()

    def _stranded(self, cause: BaseException, error: DatabaseError) -> str:
        reason = str(cause) or "Interrupted."
        if self.borrowed:
            state = f"Your transaction cannot go on ({error}), so roll it back."
        elif self.in_doubt and not self.lasting:
            state = f"Whether the commit took effect is not known, as checking failed ({error})."
        else:
            state = f"The database is NOT as it was: deleted rows could not be put back ({error})."
        if self.saved:
            state += f" The undo script {self.saved} restores any planned row that is missing."
        return f"{reason}\n{state}"
