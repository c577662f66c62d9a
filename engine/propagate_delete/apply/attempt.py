"""Carry a plan out: all of it, or none."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NoReturn

from ..arrays import IntArray
from ..backends.base import Backend
from ..errors import DatabaseError, NotAppliedError, NotRestoredError, PropagateDeleteError
from ..interrupts import interruptible, uninterrupted
from ..plan.script import Script, Step, by_table, tables_of
from ..schema import ForeignKey, RowIds, Table
from .audit import Audit, audited
from .deleting import Note, delete, delete_triggers
from .overwrites import Overwrite, foresee, overwritten_rows
from .rehearsal import WAY_OUT, rehearse
from .undo import Undo, discard, fresh_undo_path, save

_PLAN_AGAIN = "Make a new plan, with foreign keys set to cascade or restrict."
_COMMIT_FIRST = "If your transaction has deleted them, commit it first; else make a new plan."


def apply_script(
    backend: Backend,
    script: Script,
    *,
    undo: Path | None,
    before: Callable[[RowIds], None],
    after: Callable[[], None],
    first: Callable[[], None] = lambda: None,
    allow_partial_undo: bool = False,
) -> Path | None:
    """Run `script`, and return the path of its undo script if one was written.

    Args:
        undo: Where the undo script goes. A staged plan gets one even if this is None, and an
            empty plan never does.
        before: Checks the plan against the rows' current ids, before anything is deleted.
        after: Checks the outcome, before the last commit.
        first: Runs before any transaction of ours has begun.
        allow_partial_undo: Go on even if the undo script might not restore everything.

    Raises:
        NotAppliedError: The database is as it was, unless this is a `NotRestoredError`.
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
    attempt = _Attempt(backend, script, borrowed, undo, allow_partial_undo)
    try:
        with interruptible():
            first()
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
        overwritten: How often those actions change a row of each table.
        taken_back: A savepoint has undone the `lasting` steps.
    """

    backend: Backend
    script: Script
    borrowed: bool
    undo: Path | None
    allow_partial_undo: bool
    saved: Path | None = None
    lasting: list[Step] = field(default_factory=list)
    in_doubt: Sequence[Step] = ()
    overwrites: Sequence[Overwrite] = ()
    overwritten: Counter[Table] = field(default_factory=Counter)
    closing: Sequence[str] = ()
    script_to_undo: Undo | None = None
    taken_back: bool = False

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
            self._delete(steps)
            writer.check_deferred()
            if last:
                after()
                self._save()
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
        writer = self.backend.writer
        with writer.savepoint() if writer.has_savepoints else nullcontext():
            self.taken_back = writer.has_savepoints
            with uninterrupted():
                self._delete(self.script.steps, self.lasting.extend)
                after()
                self._save()
            self.taken_back = False

    def _prepare(self, before: Callable[[RowIds], None]) -> list[IntArray]:
        """Check the whole plan and save its undo script if it can be. Returns each step's ids."""
        located = self.script.locate_steps(self.backend)
        ids = by_table(self.script.steps, located)
        before(ids)
        reached = overwritten_rows(self.backend, ids)
        for key, rows in reached.items():
            self.overwritten[key.child] += len(rows)
        self.closing = self.backend.writer.undo_closing(ids)
        if self.undo or self.borrowed:
            self.overwrites = foresee(self.backend, ids, reached)
            self._check_restorable(ids)
        if not self.overwrites:  # or it has to wait for the values that the actions write
            self._save()
        return located

    def _delete(self, steps: Sequence[Step], note: Note = lambda steps: None) -> None:
        """Delete, and refuse to go on if that has lost anything for good."""
        backend, planned = self.backend, Counter[Table]()
        for step in steps:
            planned[step.table] += len(step.rows)
        expected = planned + self.overwritten
        is_explained = bool(self.overwritten or delete_triggers(backend, steps))
        if self.allow_partial_undo and is_explained:
            delete(backend, steps, note)
            return
        audit = audited(backend, expected, partial(delete, backend, steps, note))
        if self.undo and backend.writer.has_savepoints and not self.allow_partial_undo:
            originals = [step.rows for step in steps] + [each.rows for each in self.overwrites]
            rehearse(backend, [*chain(*self._undo().transactions)], originals, audit)
        else:
            self._check_losses(audit, planned, is_explained)

    def _check_losses(self, audit: Audit, planned: Counter[Table], is_explained: bool) -> None:
        """With no undo script to keep its promise, triggers and actions may update other rows."""
        for table, (lost, gone) in audit.losses(planned + self.overwritten).items():
            if self.undo or not is_explained or gone > planned[table]:
                cause = "a trigger or a foreign key's action" if is_explained else "a foreign key"
                raise NotAppliedError(
                    f"Deleting also deletes or changes {lost:,} row{'s' * (lost != 1)} of "
                    f"{table.name} that the plan does not name, by {cause}."
                    + f" {WAY_OUT}"
                    * is_explained
                )

    def _undo(self) -> Undo:
        self.script_to_undo = self.script_to_undo or self._undo_of(self.script.steps)
        return self.script_to_undo

    def _undo_of(self, steps: Sequence[Step]) -> Undo:
        with self.backend.snapshot():
            changes = [change for each in self.overwrites for change in each.changes(self.backend)]
        return Undo(self.backend, steps, changes, self.closing)

    def _save(self) -> None:
        if self.undo and not self.saved:
            text = self._undo().sql(is_proven=not self.allow_partial_undo)
            with uninterrupted():
                save(self.undo, text)
                self.saved = self.undo

    def _check_restorable(self, ids: RowIds) -> None:
        assert not (self.overwrites and self.script.staged), "no database has actions and stages"
        for overwrite in self.overwrites if self.borrowed else ():
            if overwrite.may_move:
                overwrite.refuse_move()
            if triggers := self.backend.writer.update_triggers(overwrite.table):
                action = f"The ON DELETE action on {overwrite.table.name}"
                _refuse_trigger(action, triggers[0], "within your transaction")
        for table in () if self.allow_partial_undo else ids:
            if fault := self.backend.writer.unrestorable(table, ids[table]):
                raise NotAppliedError(f"A planned row of {table.name} has {fault}. {WAY_OUT}")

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
        """Bring the database back to where it was, and say so.

        Raises:
            NotRestoredError: That could not be done, or it is not known.
        """
        try:
            self._restore()
        except (DatabaseError, NotAppliedError) as error:
            raise self._stranded(cause, self._what_is_left(error)) from cause
        inserted = () if self.taken_back else tables_of(self.lasting)
        if fired := [n for table in inserted for n in self.backend.writer.insert_triggers(table)]:
            names = ", ".join(fired)
            state = f"The deleted rows were put back, which fired the insert trigger {names}."
            raise self._stranded(cause, state) from cause
        if self.saved:
            discard(self.saved)
        return (
            "The rows that had been deleted were put back."
            if self.lasting
            else "Nothing was deleted."
        )

    def _restore(self) -> None:
        writer = self.backend.writer
        if self.borrowed and not writer.in_transaction():  # it raises if that is aborted
            raise DatabaseError("the database has rolled all of it back")
        if not self.borrowed:
            self._end_transaction()
        if not self.lasting or self.taken_back:
            return
        for statements in self._undo_of(self.lasting).transactions:
            with nullcontext() if self.borrowed else self._transaction():
                for statement in statements:
                    writer.execute(statement)
        with self.backend.snapshot():
            for step in self.lasting:
                step.locate(self.backend)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            self.backend.writer.begin()
            yield
            self.backend.writer.commit()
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

    def _what_is_left(self, error: Exception) -> str:
        if self.borrowed:
            return f"Your transaction cannot go on ({error}), so roll it back."
        if self.in_doubt and not self.lasting:
            return f"Whether the commit took effect is not known, as checking failed ({error})."
        return f"The database is NOT as it was: deleted rows could not be put back ({error})."

    def _stranded(self, cause: BaseException, state: str) -> NotRestoredError:
        if self.saved:
            state += f" The undo script {self.saved} restores any planned row that is missing."
        return NotRestoredError(f"{str(cause) or 'Interrupted.'}\n{state}")
