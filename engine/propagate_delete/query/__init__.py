"""SQL text -> conjunctive queries. Reads the catalog, never the data.

`view.view_query` runs the passes: `parse`, then `resolve` into the `normal_form`, then `flatten`.
"""
