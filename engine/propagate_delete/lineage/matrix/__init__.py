"""Has the database list a query's witnesses, one line for each."""
