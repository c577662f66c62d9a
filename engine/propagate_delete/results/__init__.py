"""What the questions return. Each has `to_dict()`, the JSON of the command line."""
