"""The questions whose lineage is gates, because a deletion can create or change rows."""
