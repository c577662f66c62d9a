"""Has the database list the ways to derive each row of a recursion, as Horn clauses."""
