"""Carry a plan out: all of it, or none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..backends.base import Backend
from ..backends.writer import Writer
from ..base.arrays import NOTHING, IntArray
from ..base.errors import DatabaseError, NotAppliedError, NotRestoredError, PropagateDeleteError
from ..base.immutable import immutable
from ..base.interrupts import finish_regardless, finishable, interruptible, uninterrupted
from ..plan.script import Script, ids_of, tables_of
from ..plan.steps import Step, Update
from ..sql.schema import ForeignKey, RowIds
from .safeguard import Safeguard, refuse_trigger
from .undo import discard, fresh_undo_path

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
        KeyboardInterrupt: Likewise. Once the last commit has begun, Ctrl-C is ignored.
    """
    try:
        borrowed = backend.writer.in_transaction()
        _check_applicable(backend, script, borrowed)
        if any(isinstance(step, Update) for step in script.steps):
            with backend.snapshot():
                script = script.fixed()
    except DatabaseError as error:
        raise NotAppliedError(f"{error}\nNothing was deleted.") from error
    if not script.steps:
        undo = None
    elif script.staged:
        undo = undo or fresh_undo_path()
    attempt = _Attempt(
        backend, script, borrowed, Safeguard(backend, script, borrowed, undo, allow_partial_undo)
    )
    with finishable():
        try:
            with interruptible():
                first()
                (attempt.join if borrowed else attempt.run)(before, after)
        except BaseException as error:
            finish_regardless()
            outcome = attempt.retreat(error)
            if isinstance(error, PropagateDeleteError):
                raise NotAppliedError(f"{error}\n{outcome}") from error
            error.add_note(outcome)
            raise
    return undo


def _check_applicable(backend: Backend, script: Script, borrowed: bool) -> None:
    for table, event in dict.fromkeys((step.table, step.event) for step in script.steps):
        if not table.stored:
            raise NotAppliedError(
                f"{table.name} is a file or a data frame, and those are never rewritten. "
                "Load it into a table of the database, and plan again."
            )
        if reason := backend.writer.refusal(table, event):
            raise NotAppliedError(reason)
    if borrowed and script.staged:
        raise NotAppliedError(
            f"This plan must commit in {len(script.transactions)} stages, and the connection has "
            "a transaction of yours open. Commit it or roll it back, then apply again."
        )
    # These are undone by inserting their rows again, which cannot take back what a trigger did.
    beyond_rollback = script.transactions if borrowed else script.transactions[:-1]
    for step in (step for steps in beyond_rollback for step in steps):
        if triggers := backend.triggers(step.table, step.event):
            where = "within your transaction" if borrowed else "in a later stage"
            action = "Updating" if isinstance(step, Update) else "Deleting from"
            refuse_trigger(f"{action} {step.table.name}", triggers[0], where)


@immutable
class _Located:
    """Steps, each with the ids that its rows have now."""

    steps: Sequence[Step]
    ids: Sequence[IntArray]

    @property
    def deleted(self) -> RowIds:
        return ids_of(self.steps, self.ids, lambda step: not isinstance(step, Update))

    def detached(self, key: ForeignKey) -> IntArray:
        def detaches(step: Step) -> bool:
            nulled = step.nulled if isinstance(step, Update) else ()
            return any(column.name in key.child_columns for column in nulled)

        return ids_of(self.steps, self.ids, detaches).get(key.child, NOTHING)


def _check_unreferenced(writer: Writer, located: _Located, way_out: str = _PLAN_AGAIN) -> None:
    if key := writer.blocking_key(located.deleted, located.detached):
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
        taken_back: A savepoint has undone the `lasting` steps.
    """

    backend: Backend
    script: Script
    borrowed: bool
    safeguard: Safeguard
    lasting: list[Step] = field(default_factory=list)
    in_doubt: Sequence[Step] = ()
    taken_back: bool = False

    def run(self, before: Callable[[RowIds], None], after: Callable[[], None]) -> None:
        """Run each stage in a transaction of our own."""
        writer, stages = self.backend.writer, self.script.transactions or ((),)
        self.safeguard.rehearse_apart()
        for steps in stages:
            last = steps is stages[-1]
            writer.begin()
            writer.lock(tables_of(steps))
            with self.backend.snapshot():
                if steps is stages[0]:
                    ids = self._prepare(before).ids[: len(steps)]
                else:
                    ids = [step.locate(self.backend) for step in steps]
                _check_unreferenced(writer, _Located(steps, ids))
            self.safeguard.delete(steps)
            if last:
                after()
                self.safeguard.save()
            self._check_undisturbed(steps, ids)
            if last:
                finish_regardless()
            with uninterrupted():
                self.in_doubt = steps  # a commit can fail after it has taken effect
                writer.commit()
                self.lasting += steps
                self.in_doubt = ()

    def join(self, before: Callable[[RowIds], None], after: Callable[[], None]) -> None:
        """Run within the caller's transaction, which an error or an interrupted query may abort."""
        with uninterrupted(), self.backend.snapshot():
            located = self._prepare(before)
            _check_unreferenced(self.backend.writer, located)
            self._check_committed_references(located)
        writer = self.backend.writer
        with writer.savepoint() if writer.has_savepoints else nullcontext():
            self.taken_back = writer.has_savepoints
            with uninterrupted():
                self.safeguard.delete(self.script.steps, self.lasting.extend)
                after()
                self.safeguard.save()
            finish_regardless()
            self.taken_back = False

    def _prepare(self, before: Callable[[RowIds], None]) -> _Located:
        """Find the planned rows, and make the checks that come before any deletion."""
        located = _Located(self.script.steps, self.script.locate_steps(self.backend))
        before(ids_of(located.steps, located.ids, lambda step: step.is_deletion))
        self.safeguard.prepare(located.deleted, located.detached)
        return located

    def _check_undisturbed(self, steps: Sequence[Step], ids: Sequence[IntArray]) -> None:
        """Refuse if another connection has changed or referenced the rows meanwhile."""
        if steps and (outside := self.backend.writer.outside_view(steps[0].table)):
            with closing(outside.reader), outside.reader.snapshot():
                for step, rows in zip(steps, ids, strict=True):
                    step.check_values(outside, rows)
                _check_unreferenced(outside, _Located(steps, ids))

    def _check_committed_references(self, located: _Located) -> None:
        """A reference that the caller has deleted still blocks its parent until they commit."""
        if (ids := located.deleted) and (
            outside := self.backend.writer.outside_view(next(iter(ids)))
        ):
            # A table that their transaction has made or altered cannot be read from outside.
            with closing(outside.reader), suppress(DatabaseError), outside.reader.snapshot():
                _check_unreferenced(outside, located, _COMMIT_FIRST)

    def retreat(self, cause: BaseException) -> str:
        """Bring the database back to where it was, and say so.

        Raises:
            NotRestoredError: That could not be done, or it is not known.
        """
        try:
            self._restore()
        except (DatabaseError, NotAppliedError) as error:
            raise self._stranded(cause, self._what_is_left(error)) from cause
        undone = () if self.taken_back else self.lasting
        if fired := {
            f"{step.undo_event.lower()} trigger {name}": None
            for step in undone
            for name in self.backend.triggers(step.table, step.undo_event)
        }:
            state = f"The deleted rows were put back, which fired the {', '.join(fired)}."
            raise self._stranded(cause, state) from cause
        if self.safeguard.saved:
            discard(self.safeguard.saved)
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
        for statements in self.safeguard.undo_of(self.lasting).transactions:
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
            self.backend.writer.check_deferred()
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
        if self.safeguard.saved:
            state += (
                f" The undo script {self.safeguard.saved} restores any planned row that is missing."
            )
        return NotRestoredError(f"{str(cause) or 'Interrupted.'}\n{state}")
