"""Benchmarks of propagate-delete. Run `python -m benchmarks --help` from the repository root."""
