"""Row ids -> DELETE statements, their confirmation and their side effects. Never writes."""
