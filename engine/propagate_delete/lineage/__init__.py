"""Query and target -> SQL -> integer arrays: a network, or witnesses."""
