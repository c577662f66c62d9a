"""The only code that changes a database.

`staleness` holds the plan against the database as it is now. `attempt` runs its transactions, in
which `deleting` runs the statements, `audit` checks that nothing else changed, `rehearsal` proves
the `undo` script, and `last_check` looks for the target in the view.
"""
