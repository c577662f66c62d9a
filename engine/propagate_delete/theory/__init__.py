"""Dependencies, domination, triads and linear orders: pure functions on small values."""
