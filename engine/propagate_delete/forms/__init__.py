"""The four forms in which lineage passes from `lineage/` to `solve/`, all as integer arrays."""
