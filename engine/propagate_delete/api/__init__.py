"""`Database` and `View`, and what only they use."""
