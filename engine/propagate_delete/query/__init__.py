"""SQL text -> conjunctive queries. Reads the catalog, never the data."""
