"""The tactics that answer each question, and the order in which they are tried."""
