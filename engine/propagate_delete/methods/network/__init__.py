"""Tactics that end in a minimum cut, and list no witnesses or only a sample."""
