"""What users type and save: tuples, row patterns, and text and CSV files."""
