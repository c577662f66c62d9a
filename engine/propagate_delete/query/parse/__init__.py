"""Text -> syntax trees, in which each expression remembers how it was spelled."""
