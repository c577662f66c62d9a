"""One module for each command. It has `methods` answer, and makes the result."""
