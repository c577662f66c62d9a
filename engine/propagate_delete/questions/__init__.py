"""One module for each question, leading a request through theory, lineage, solve and plan."""
