"""Syntax trees -> the normal form: names looked up, views and CTEs inlined, all of it checked."""
