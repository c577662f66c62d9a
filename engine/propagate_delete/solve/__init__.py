"""Solvers, one for each problem. They take integer arrays, prove a bound, and know no SQL."""
