"""Tactics that work on a list of witnesses."""
