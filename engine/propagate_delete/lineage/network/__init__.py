"""Has the database build the layered network of a query that has no triad."""
