"""The only code that changes a database.

`live_plan` is the way in. `staleness` holds the plan against the data as it is now, and `attempt`
runs its transactions. Within them `safeguard` has `deleting` run the statements, `audit` check that
nothing else changed and `rehearsal` prove the `undo` script. `last_check` looks for the target.
`undo_file` reads an undo script back and runs it. `output` writes the files of `--data` anew.
"""
