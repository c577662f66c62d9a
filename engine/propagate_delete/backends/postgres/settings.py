"""The settings under which we work, each as SQL for its value. None outlasts our transaction."""

READING = {
    "client_encoding": "'UTF8'",
    "standard_conforming_strings": "'on'",
    "array_nulls": "'on'",
    # Floats are written with all their digits.
    "extra_float_digits": "'1'",
    # A query fails if a policy would hide rows from it.
    "row_security": "'off'",
    # Compiling a statement of many parts takes longer than running it, and cannot be cancelled.
    "jit": "'off'",
    # The transaction is idle for as long as the solver searches, which the time limit bounds.
    "idle_in_transaction_session_timeout": "'0'",
    # The server drops a query whose client has been killed. Not every system can.
    "client_connection_check_interval": "CASE WHEN version() ~ 'linux' THEN '1s' ELSE '0' END",
    # An IN subquery too large for the product of these two is scanned again for every row.
    "work_mem": "CASE WHEN pg_size_bytes(current_setting('work_mem')) < 64 * 2 ^ 20 "
    "THEN '64MB' ELSE current_setting('work_mem') END",
    "hash_mem_multiplier": "greatest(current_setting('hash_mem_multiplier')::real, 8)::text",
}

PLANNING = {"transaction_read_only": "'on'"}
"""For a snapshot, besides `READING`."""

PLANNING_SINCE_17 = {"transaction_timeout": "'0'"}
"""A search may take until the time limit. An apply holds locks, so the server's limit stands."""

WRITING = {
    **READING,
    # While we wait for a lock, other writers queue behind us.
    "lock_timeout": "coalesce(nullif(current_setting('lock_timeout'), '0'), '10s')",
}

PLAIN_TEXT = {"DateStyle": "'ISO'", "IntervalStyle": "'postgres'", "bytea_output": "'hex'"}
"""Values are written in a form that every session reads alike."""
